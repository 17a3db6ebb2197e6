"""Small OpenDRIVE files for tests."""

import math


def lane(number, kind="driving", width=3.5, slope=0.0):
    return (
        f'<lane id="{number}" type="{kind}"><width sOffset="0" a="{width}" b="{slope}" c="0" d="0"/></lane>'
    )


def section(right=2, left=0, s=0):
    sides = [
        "".join(lane(sign * n) for n in range(1, lanes + 1)) if isinstance(lanes, int) else lanes
        for sign, lanes in ((1, left), (-1, right))
    ]
    return (
        f'<laneSection s="{s}"><left>{sides[0]}</left><center><lane id="0" type="none"/></center>'
        f"<right>{sides[1]}</right></laneSection>"
    )


def road(name=1, pose=(0, 0, 0), length=500, shape="<line/>", lanes=None, links=(), junction=-1, more=""):
    ends = "".join(
        f'<{end} elementType="road" elementId="{other}"/>'
        for end, other in zip(("predecessor", "successor"), links, strict=False)
    )
    return (
        f'<road id="{name}" length="{length}" junction="{junction}"><link>{ends}</link><planView>'
        f'<geometry s="0" x="{pose[0]}" y="{pose[1]}" hdg="{pose[2]}" length="{length}">{shape}</geometry>'
        f"</planView><lanes>{lanes or section()}</lanes>{more}</road>"
    )


def document(*roads):
    return f"<OpenDRIVE><header/>{''.join(roads)}</OpenDRIVE>"


def arc(radius):
    return f'<arc curvature="{1 / radius}"/>'


def keeping_left(text):
    return text.replace("junction=", 'rule="LHT" junction=')


def limit(s, kmh):
    return f'<type s="{s}" type="motorway"><speed max="{kmh}" unit="km/h"/></type>'


def lane_drop(lanes, at, length=2000):
    """The rightmost lane tapers out over 70 m."""
    others = "".join(lane(-number) for number in range(1, lanes))
    taper = section(others + lane(-lanes, slope=-0.05), s=at)
    return road(length=length, lanes=section(lanes) + taper + section(lanes - 1, s=at + 70))


def added_lane(at, length=2000):
    """One lane, and a second that opens to its right over 70 m."""
    taper = section(lane(-1) + lane(-2, width=0, slope=0.05), s=at)
    return road(length=length, lanes=section(1) + taper + section(2, s=at + 70))


def lane_shift(before, after, left_edge, links, onward=500):
    """Lanes of 3.5 m along +x, as netconvert writes them: a junction from x = 500 to 508, with a road a link.

    The left edge moves from y = 0 to `left_edge`. Each link is a pair of lanes, counted from the left.
    """
    roads = [road(1, lanes=section(before)), road(2, (508, left_edge, 0), onward, lanes=section(after))]
    for number, (start, end) in enumerate(links, 10):
        jog = left_edge - 3.5 * (end - start)
        cubic = f'<paramPoly3 aU="0" bU="8" cU="0" dU="0" aV="0" bV="0" cV="{3 * jog}" dV="{-2 * jog}"/>'
        length = math.hypot(8, 1.1 * jog)
        roads.append(road(number, (500, -3.5 * start, 0), length, cubic, section(1), (1, 2), junction=9))
    return roads


def exit_ramp(at=600, radius=200):
    """Two lanes along +x. A ramp leaves the right one at x = `at`, turns by 0.2 rad and runs on for 400 m."""
    turn = 0.2
    ramp = (at + radius * math.sin(turn), -3.5 - radius * (1 - math.cos(turn)), -turn)
    return (
        road(1, length=at),
        road(10, (at, 0, 0), 40, links=(1, 2), junction=9),
        road(11, (at, -3.5, 0), radius * turn, arc(-radius), section(1), links=(1, 3), junction=9),
        road(2, (at + 40, 0, 0), 800),
        road(3, ramp, 400, lanes=section(1)),
    )
