"""How far apart two entities are, in each of the ways that a story can ask."""

import cmath
import math
from typing import NamedTuple

from carla_agent.arrays import Rows, light_kernel
from carla_agent.openscenario.playing.motion import Body
from carla_agent.openscenario.reading.node import Node

LONGITUDINAL, LATERAL, STRAIGHT = range(3)
ENTITY, ROAD, LANE = range(3)

_DIRECTIONS = {
    "longitudinal": LONGITUDINAL,
    "lateral": LATERAL,
    "cartesianDistance": STRAIGHT,
    "euclidianDistance": STRAIGHT,
}
_SYSTEMS = {"entity": ENTITY, "road": ROAD, "lane": LANE}


class Measure(NamedTuple):
    """One way to measure."""

    direction: int
    system: int
    freespace: bool
    """Between the boxes, and not the reference points."""


def read_measure(node: Node, direction: str = "euclidianDistance") -> Measure:
    """From the attributes of a condition or an action. `alongRoute` is how version 1.0 says it."""
    along_route = node.flag("alongRoute", False) and not node.has("coordinateSystem")
    return Measure(
        _DIRECTIONS[
            node.word("relativeDistanceType", _DIRECTIONS, "longitudinal" if along_route else direction)
        ],
        _SYSTEMS[node.word("coordinateSystem", _SYSTEMS, "road" if along_route else "entity")],
        node.flag("freespace"),
    )


@light_kernel
def separation(
    bodies: Rows,
    first: int,
    second: int,
    direction: int,
    system: int,
    freespace: bool,
    line_y: float,
    lap: float,
) -> tuple[float, float]:
    """The distance, which is negative if `second` is behind `first` or to its right, and how fast it shrinks.

    `line_y` is `y` of the map's reference line, along which road distances run. `lap` is 0 on an open road.
    """
    one, other = bodies[first], bodies[second]
    if system == ENTITY or direction == STRAIGHT:
        into_frame = cmath.exp(-1j * (one.road_heading + one.yaw))
        place = complex(other.x - one.x, other.world_y - one.world_y) * into_frame
        own_axes = cmath.exp(-1j * one.yaw)
        other_axes = cmath.exp(1j * other.road_heading) * into_frame
    else:
        along, turn = other.s - one.s, other.road_heading - one.road_heading
        if lap:
            along -= lap * round(along / lap)
            turn = (turn + math.pi) % math.tau - math.pi
        own_axes = other_axes = complex(math.copysign(1.0, math.cos(one.yaw)), 0.0)
        place = complex(along - (line_y if system == ROAD else one.y) * turn, other.y - one.y) * own_axes
    velocity = complex(other.along_speed, other.across_speed) * other_axes
    velocity -= complex(one.along_speed, one.across_speed) * own_axes
    own_facing, other_facing = own_axes * cmath.exp(1j * one.yaw), other_axes * cmath.exp(1j * other.yaw)
    if freespace:
        place += complex(other.ahead, other.left) * other_facing - complex(one.ahead, one.left) * own_facing
    if direction == STRAIGHT:
        gap = _gap(place, one, other, other_facing) if freespace else abs(place)
        return math.copysign(gap, place.real), -(velocity * place.conjugate()).real / max(abs(place), 1e-9)
    axis = 1 + 0j if direction == LONGITUDINAL else -1j
    distance = (place * axis).real
    gap = abs(distance) - (
        _reach(one, own_facing * axis) + _reach(other, other_facing * axis) if freespace else 0.0
    )
    return math.copysign(max(gap, 0.0), distance), -(velocity * axis).real * math.copysign(1.0, distance)


@light_kernel
def _reach(body: Body, facing: complex) -> float:
    """Half the extent of its box along the real axis."""
    return (abs(facing.real) * body.length + abs(facing.imag) * body.width) / 2


@light_kernel
def _gap(centre: complex, one: Body, other: Body, facing: complex) -> float:
    """Between two boxes, the second with this centre and facing in the first's frame; 0 if they touch."""
    nearest, are_apart = math.inf, False
    for _ in range(2):
        are_apart |= abs(centre.real) > one.length / 2 + _reach(other, facing)
        are_apart |= abs(centre.imag) > one.width / 2 + _reach(other, -1j * facing)
        for signs in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
            corner = centre + facing * complex(signs.real * other.length, signs.imag * other.width) / 2
            beyond = max(abs(corner.real) - one.length / 2, 0.0), max(abs(corner.imag) - one.width / 2, 0.0)
            nearest = min(nearest, math.hypot(*beyond))
        one, other, centre, facing = other, one, -centre * facing.conjugate(), facing.conjugate()
    return nearest if are_apart else 0.0
