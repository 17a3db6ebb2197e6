"""The view's colours: Okabe and Ito's, which stay apart for the colour-blind. Words or shapes repeat each."""

Colour = tuple[int, int, int]

BACKGROUND: Colour = (16, 20, 28)
CARD: Colour = (26, 32, 43)
GRID: Colour = (52, 61, 77)
VERGE: Colour = (22, 30, 34)
ASPHALT: Colour = (47, 52, 61)
MARKING: Colour = (158, 165, 175)
TEXT: Colour = (238, 241, 245)
FAINT: Colour = (156, 167, 183)

EGO: Colour = (86, 180, 233)
EGO_BODY: Colour = (0, 114, 178)
TRAFFIC: Colour = (190, 196, 205)
LEAD_STOP: Colour = (222, 205, 170)
UNSEEN: Colour = (84, 90, 101)
BOX: Colour = (230, 159, 0)
SET: Colour = (0, 178, 130)
ACTIVE_SET: Colour = (240, 228, 66)
REFERENCE: Colour = TEXT
GHOST: Colour = (214, 131, 177)
GATE: Colour = (176, 160, 255)
GOAL: Colour = (150, 220, 150)
ALARM: Colour = (255, 122, 51)
ADMISSIBLE: Colour = (38, 78, 106)


def mixed(colour: Colour, ground: Colour, share: float) -> Colour:
    """`share` of `colour` over `ground`."""
    red, green, blue = (round(share * a + (1 - share) * b) for a, b in zip(colour, ground, strict=True))
    return red, green, blue
