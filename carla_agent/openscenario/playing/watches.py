"""Conditions on the entities' motion, as rows that one kernel tests at every step."""

import math

from carla_agent.arrays import Row, Rows, light_kernel
from carla_agent.openscenario.playing.distances import STRAIGHT, separation
from carla_agent.openscenario.playing.motion import Body

DISTANCE, HEADWAY, TIME_TO_COLLISION, DEPARTING_SPEED, NEAREST_PASS, SPEED_DIFFERENCE = range(6)
"""Quantities between two bodies."""
SPEED, GROUND_SPEED, ACCELERATION, TRAVELLED, LANE_LEFT = range(6, 11)
"""Those of one."""
STANDING = 1e-3
"""m/s."""

_TOLERANCE = 5e-7
"""Values that differ by less are equal."""
_LARGEST_CHANGE = 15.0
"""A value that changes more within a step has jumped, as by a teleport."""


class Watch(Row):
    """Whether a quantity of `actor`, perhaps towards `other`, has met a rule for more than `ticks` steps."""

    quantity: int
    actor: int
    other: int
    # A `Measure`.
    direction: int
    system: int
    freespace: bool
    # The rule, as the sides of the limit on which it holds.
    limit: float
    below: bool
    at: bool
    above: bool
    ticks: int
    # The quantity at the last step, and where the actor then was from the other.
    before: float
    x: float
    y: float
    ticks_met: int
    holds: bool
    has_changed: bool


@light_kernel
def look(watches: Rows, bodies: Rows, line_y: float, lap: float) -> bool:
    """Bring the watches up to date, once a step. Returns whether `holds` has changed for any."""
    any_changed = False
    for watch in watches:
        is_met = _meets_rule(watch, _quantity(watch, bodies, line_y, lap))
        watch.ticks_met = watch.ticks_met + 1 if is_met else 0
        watch.has_changed = watch.holds != (watch.ticks_met > watch.ticks)
        watch.holds = watch.ticks_met > watch.ticks
        any_changed |= watch.has_changed
    return any_changed


@light_kernel
def _meets_rule(watch: Watch, value: float) -> bool:
    """A value that has passed the limit since the last step has been there, and so has a distance at zero.

    Otherwise a step would jump over "equal to 10" or "nearer than 0.1 m".
    """
    before, watch.before, limit = watch.before, value, watch.limit
    if not abs(value - before) <= _LARGEST_CHANGE:
        before = value
    if watch.quantity == DISTANCE:
        if watch.below and limit > 0 and value * before < 0:
            return True
        value, before = abs(value), abs(before)
    if abs(value - limit) < _TOLERANCE:
        return watch.at
    if watch.at and not (watch.below or watch.above):
        return (value - limit) * (before - limit) < 0 and abs(before - limit) >= _TOLERANCE
    return (watch.below and value < limit) or (watch.above and value > limit)


@light_kernel
def _quantity(watch: Watch, bodies: Rows, line_y: float, lap: float) -> float:
    """NaN where it is not defined, which meets no rule."""
    body, other, quantity = bodies[watch.actor], bodies[watch.other], watch.quantity
    if not (body.is_present and other.is_present):
        return math.nan
    if quantity >= SPEED:
        return _own(body, quantity)
    if quantity == SPEED_DIFFERENCE:
        return body.speed - other.speed
    if quantity == NEAREST_PASS:
        return _nearest_pass(watch, complex(body.x - other.x, body.world_y - other.world_y), body.speed)
    first, second = (watch.other, watch.actor) if quantity == DEPARTING_SPEED else (watch.actor, watch.other)
    distance, closing = separation(
        bodies, first, second, watch.direction, watch.system, watch.freespace, line_y, lap
    )
    if quantity == DEPARTING_SPEED:
        return -closing * math.copysign(1.0, distance)
    if quantity == TIME_TO_COLLISION:
        return abs(distance) / closing if closing > STANDING else math.nan
    if quantity == HEADWAY:
        if math.copysign(1.0, distance) < 0:
            return math.nan
        return distance / body.speed if body.speed > STANDING else math.inf
    # A straight distance changes its sign abreast, where it is not zero.
    return abs(distance) if watch.direction == STRAIGHT else distance


@light_kernel
def _own(body: Body, quantity: int) -> float:
    if quantity == LANE_LEFT:
        return body.s - body.first_s if body.along_speed < 0 else body.last_s - body.s
    if quantity == TRAVELLED:
        return body.travelled
    if quantity == ACCELERATION:
        return body.acceleration
    return abs(body.speed) if quantity == GROUND_SPEED else body.speed


@light_kernel
def _nearest_pass(watch: Watch, place: complex, speed: float) -> float:
    """The least distance on the way since the last step, in which an entity can cross a small tolerance."""
    before = complex(watch.x, watch.y)
    way, watch.x, watch.y = before - place, place.real, place.imag
    if not 0 < abs(way) < abs(speed) or abs(before) <= watch.limit:
        return abs(place)
    return abs(place + min(max(-(place * way.conjugate()).real / abs(way) ** 2, 0.0), 1.0) * way)
