"""A surface to draw on, with text that fits its room."""

import functools
from pathlib import Path
from typing import Literal, NamedTuple

import pygame

from carla_agent.viewer import style
from carla_agent.viewer.style import Colour

_LONGEST_TEXT = 200


class Label(NamedTuple):
    """A text as it was drawn."""

    text: str
    area: pygame.Rect


class Canvas:
    """One frame. Text sizes are those of a 1280 × 720 window, and are multiplied by `scale`."""

    def __init__(self, surface: pygame.Surface, scale: float) -> None:
        self.surface, self.scale = surface, scale
        self.labels: list[Label] = []

    def px(self, length: float) -> int:
        """A length of the 1280 × 720 layout in this one's pixels."""
        return max(round(length * self.scale), 1)

    def width_of(self, text: str, size: float = 14, bold: bool = False) -> int:
        """How wide a text would be, px."""
        return _rendered(text, self._points(size), bold, style.TEXT, None)[1].get_width()

    def text(
        self,
        text: str,
        x: float,
        y: float,
        colour: Colour = style.TEXT,
        size: float = 14,
        *,
        align: Literal["midleft", "center", "midright"] = "midleft",
        bold: bool = False,
        room: float | None = None,
    ) -> pygame.Rect:
        """Draw one line centred on `y`; beyond `room` pixels it ends in an ellipsis."""
        shown, image = _rendered(text, self._points(size), bold, colour, None if room is None else int(room))
        area = image.get_rect(**{align: (round(x), round(y))})
        self.surface.blit(image, area)
        self.labels.append(Label(shown, area))
        return area

    def wrapped(self, text: str, room: float, size: float = 14) -> list[str]:
        """The text in lines that fit the room, except for a single word that is longer."""
        first, *words = text[:_LONGEST_TEXT].split(" ")
        lines = [first]
        for word in words:
            if self.width_of(f"{lines[-1]} {word}", size) <= room:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        return lines

    def card(self, area: pygame.Rect, colour: Colour = style.CARD) -> None:
        """A rounded ground for a group of things; it hides what was written there."""
        pygame.draw.rect(self.surface, colour, area, border_radius=self.px(6))
        self.labels = [label for label in self.labels if not area.colliderect(label.area)]

    def disc(self, colour: Colour, centre: tuple[float, float], radius: float) -> None:
        """With a smooth edge in pygame-ce; pygame has none."""
        getattr(pygame.draw, "aacircle", pygame.draw.circle)(self.surface, colour, centre, radius)

    def _points(self, size: float) -> int:
        return max(round(size * self.scale), 8)


def signed(value: float, form: str) -> str:
    """A number with a true minus sign, and none on zero."""
    text = format(value, form)
    return text.lstrip("-") if float(text) == 0 else text.replace("-", "−")


@functools.lru_cache(maxsize=32)
def _font(size: int, bold: bool) -> pygame.font.Font:
    """A font of our own, which looks the same everywhere and has µ, ² and arrows."""
    pygame.font.init()
    pygame.register_quit(_font.cache_clear)  # a font must not outlive the library
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return pygame.font.Font(Path(__file__).with_name("fonts") / name, size)


@functools.lru_cache(maxsize=1024)
def _rendered(
    text: str, size: int, bold: bool, colour: Colour, room: int | None
) -> tuple[str, pygame.Surface]:
    font = _font(size, bold)
    shown = whole = "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST_TEXT])
    while room is not None and whole and font.size(shown)[0] > room:
        whole = whole[:-1]
        shown = whole + "…"
    # SDL refuses a text of no width, such as a lone accent.
    return shown, font.render(shown if font.size(shown)[0] else " ", True, colour)
