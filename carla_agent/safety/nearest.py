"""The verified command that is nearest to a refused one."""

import math
from typing import NamedTuple

from carla_agent.arrays import light_kernel
from carla_agent.safety.capability import THROTTLE_GRIP
from carla_agent.safety.reference import Reference
from carla_agent.safety.stopping import steering_into_lane, stopping_reference
from carla_agent.safety.trial import Trial, Verifier
from carla_agent.safety.violations import Violation, is_beside_or_behind
from carla_agent.vehicle.single_track import Lateral, steering_per_curvature

Input = tuple[float, float]
"""Steering and acceleration."""

BISECTIONS = 5

GENTLE_GRIP = 0.22
"""With no command, the ego slows with this share of the grip."""

COUNTER_STEER = 0.6
"""If the stop's own steering does not let the ego keep its speed, this much more is tried, m/s²."""

ESCAPES = 1.0, 0.0, 2.0, 3.5, -1.0
"""And before it brakes, these multiples of it."""

WEDGED_SPEED = 1.5
"""m/s."""

NEGLIGIBLE = 0.05
"""A change of acceleration that is not worth a search for a smaller one, m/s²."""


class Choice(NamedTuple):
    """A verified command for a nominal car."""

    state: Lateral
    command: Input
    keeps_path: bool
    change: float
    """How much it changes the car's wanted acceleration, along and across, m/s²; inf if none was found."""


@light_kernel
def nearest_verified(
    now: Verifier, wanted: Reference, refusal: int, stopping: Reference, stored: bool
) -> Trial:
    """It gives up acceleration or steering, whichever changes the car's acceleration less.

    For a vehicle beside or behind it gives up only the steering. `stopping` begins to stop at once.
    `now` is left holding the trial that is returned, which is refused if no command was found.
    """
    setting, ego, own, full = now.setting, now.ego, stopping, stopping.acceleration
    if now.shields:  # A driver's commands start from the ego itself.
        own = stopping_reference(setting, ego, ego.lateral, now.band, now.stored, False)
    wanted = _feasible(now, wanted, own.lateral, full)
    best = Choice(own.lateral, (own.steer, full), False, math.inf)

    if now.shields and _is_wedged(now, wanted):
        inwards = steering_into_lane(setting, ego, own.lateral, now.band)
        freed = _by_braking(now, own.lateral, inwards, wanted.acceleration, full)
        if freed.change < math.inf:
            return now.verify(Reference(freed.state, 0.0, ego.speed, *freed.command), False)
    if not is_beside_or_behind(refusal):
        best = _better(best, _by_braking(now, wanted.lateral, wanted.steer, wanted.acceleration, full))
    if best.change > NEGLIGIBLE:
        steered = _by_steering(now, wanted, own)
        if steered.change < best.change:
            return now.verify(Reference(steered.state, 0.0, ego.speed, *steered.command), False)
    if now.traffic.way_out and best.change == math.inf:  # The stored path leads on into that lane.
        escape = _steering_away(now, wanted, own, now.traffic.way_out)
        if not escape.finding.violation:
            return escape
    if best.change > NEGLIGIBLE and stored:
        best = _better(best, _on_stored_path(now, wanted, stopping, best.change == math.inf))
    if best.change == math.inf or best.command[1] < min(wanted.acceleration, 0.0) - NEGLIGIBLE:
        escape = _steering_away(now, wanted, own, own.steer - wanted.steer)
        is_milder = best.keeps_path or _change_of(now, wanted, escape.reference) < best.change
        if is_milder and not escape.finding.violation:
            return escape
    if best.change == math.inf or (best.keeps_path and best.command[1] < min(wanted.acceleration, 0.0)):
        for steer in (steering_into_lane(setting, ego, own.lateral, now.band), own.steer):
            both = _by_braking(now, own.lateral, steer, wanted.acceleration, full)
            is_as_mild = best.change == math.inf or both.command[1] >= best.command[1] - NEGLIGIBLE
            if both.change < math.inf and is_as_mild:
                best = both
                break
    return now.verify(Reference(best.state, 0.0, ego.speed, *best.command), best.keeps_path)


@light_kernel
def _feasible(now: Verifier, wanted: Reference, state: Lateral, full: float) -> Reference:
    """The nearest that the actuators can do. For no command at all, gentle braking within a lane."""
    setting, capability = now.setting, now.setting.capability
    offered, steer, acceleration = wanted.lateral, wanted.steer, wanted.acceleration
    if not math.isfinite(steer + acceleration):
        offered, steer = state, steering_into_lane(setting, now.ego, state, now.band)
        acceleration = -GENTLE_GRIP * capability.grip
    acceleration = min(max(acceleration, full), THROTTLE_GRIP * capability.grip)
    wheel, lead = offered.wheel_angle, setting.car.steering_lead
    steer = min(max(steer, wheel - lead, -capability.lock), wheel + lead, capability.lock)
    return Reference(offered, 0.0, now.ego.speed, steer, acceleration)


@light_kernel
def _is_wedged(now: Verifier, wanted: Reference) -> bool:
    """Whether a driver pulls away towards an edge. Braking is the smaller change then, but lasts for good."""
    if now.ego.speed > WEDGED_SPEED or wanted.acceleration <= 0:
        return False
    return now.verify(wanted, False).finding.violation in (Violation.OFF_ROAD.value, Violation.HEADING.value)


@light_kernel
def _by_braking(now: Verifier, state: Lateral, steer: float, acceleration: float, full: float) -> Choice:
    command, found = _least_braking(now, state, (steer, acceleration), full / 2, full, False)
    return Choice(state, command, False, acceleration - command[1] if found else math.inf)


@light_kernel
def _by_steering(now: Verifier, wanted: Reference, own: Reference) -> Choice:
    """At the wanted acceleration, between the wanted steering and that of the `own` stop."""
    gain, acceleration = _cornering_per_angle(now), wanted.acceleration
    for safe in (own.steer, own.steer + _counter_steer(now, own.steer - wanted.steer)):
        command, found = _bisect(now, own.lateral, (safe, acceleration), (wanted.steer, acceleration), False)
        if found:
            return Choice(own.lateral, command, False, abs(wanted.steer - command[0]) * gain)
    return Choice(own.lateral, (own.steer, acceleration), False, math.inf)


@light_kernel
def _steering_away(now: Verifier, wanted: Reference, own: Reference, side: float) -> Trial:
    """Without braking, and into the stop's reserve. It is refused if none of a few angles is verified."""
    away, coasting = _counter_steer(now, side), min(wanted.acceleration, 0.0)
    kept, now.keeps_reserve = now.keeps_reserve, False
    for times in ESCAPES:
        trial = now.verify(
            Reference(own.lateral, 0.0, now.ego.speed, own.steer + times * away, coasting), False
        )
        if not trial.finding.violation:
            break
    now.keeps_reserve = kept
    return trial


@light_kernel
def _counter_steer(now: Verifier, side: float) -> float:
    most = min(COUNTER_STEER / _cornering_per_angle(now), now.setting.car.steering_lead / 4)
    return math.copysign(most, side)


@light_kernel
def _change_of(now: Verifier, wanted: Reference, taken: Reference) -> float:
    return (
        wanted.acceleration - taken.acceleration + abs(wanted.steer - taken.steer) * _cornering_per_angle(now)
    )


@light_kernel
def _on_stored_path(now: Verifier, wanted: Reference, stopping: Reference, may_brake: bool) -> Choice:
    """The stored stop, put off. It takes no more road, so nobody behind can refuse it."""
    coasting, path = min(wanted.acceleration, 0.0), now.stored.path
    most = stopping.steer, wanted.acceleration if now.ego.s > path.s + path.length else coasting
    least = stopping.acceleration if may_brake else coasting
    command, found = _least_braking(now, stopping.lateral, most, coasting, least, True)
    change = _change_of(now, wanted, Reference(stopping.lateral, 0.0, now.ego.speed, *command))
    return Choice(stopping.lateral, command, True, change if found else math.inf)


@light_kernel
def _better(first: Choice, second: Choice) -> Choice:
    return second if second.change < first.change else first


@light_kernel
def _cornering_per_angle(now: Verifier) -> float:
    return max(now.ego.speed, 5.0) ** 2 / abs(steering_per_curvature(now.setting.car, now.ego.speed))


@light_kernel
def _least_braking(
    now: Verifier, state: Lateral, wanted: Input, mild: float, full: float, keeps_path: bool
) -> tuple[Input, bool]:
    """`_bisect` over the acceleration. `mild` braking comes first, since it leaves more for steering."""
    command, found = _bisect(now, state, (wanted[0], min(mild, wanted[1])), wanted, keeps_path)
    if found or full >= mild:
        return command, found
    return _bisect(now, state, (wanted[0], full), (wanted[0], min(wanted[1], mild)), keeps_path)


@light_kernel
def _bisect(
    now: Verifier, state: Lateral, safe: Input, wanted: Input, keeps_path: bool
) -> tuple[Input, bool]:
    """The last verified input on the line from `safe` to `wanted`; False if `safe` is not."""
    best, low, high = safe, 0.0, 1.0
    for attempt in range(BISECTIONS + 2):
        share = float(attempt) if attempt < 2 else (low + high) / 2
        command = safe[0] + share * (wanted[0] - safe[0]), safe[1] + share * (wanted[1] - safe[1])
        if not now.verify(Reference(state, 0.0, now.ego.speed, *command), keeps_path).finding.violation:
            best, low = command, share
        elif attempt:
            high = share
        else:
            return safe, False
        if low == 1 or safe == wanted:
            break
    return best, True
