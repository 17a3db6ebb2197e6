"""The verified command that is nearest to a refused one."""

import math

from carla_agent.arrays import light_kernel
from carla_agent.safety.capability import THROTTLE_GRIP
from carla_agent.safety.reference import Reference
from carla_agent.safety.stopping import steering_into_lane, stopping_reference
from carla_agent.safety.trial import Trial, Verifier
from carla_agent.safety.violations import is_beside_or_behind
from carla_agent.vehicle.single_track import Lateral, steering_per_curvature

Input = tuple[float, float]
"""Steering and acceleration."""

BISECTIONS = 5

GENTLE_GRIP = 0.22
"""With no command, the ego slows with this share of the grip."""

COUNTER_STEER = 0.6
"""If the stop's own steering does not let the ego keep its speed, this much more is tried, m/s²."""

NEGLIGIBLE = 0.05
"""A change of acceleration that is not worth a search for a smaller one, m/s²."""


@light_kernel
def nearest_verified(
    now: Verifier, wanted: Reference, refusal: int, stopping: Reference, stored: bool
) -> Trial:
    """It gives up acceleration or steering, whichever changes the car's acceleration less.

    For a vehicle beside or behind it gives up only the steering. `stopping` begins to stop at once.
    `now` is left holding the trial that is returned, which is refused if no command was found.
    """
    setting, ego, capability = now.setting, now.ego, now.setting.capability
    own = (
        stopping_reference(setting, ego, ego.lateral, now.band, now.stored, False)
        if now.shields
        else stopping
    )
    state, straight, full = own.lateral, own.steer, stopping.acceleration
    offered, steer, acceleration = wanted.lateral, wanted.steer, wanted.acceleration
    if not math.isfinite(steer + acceleration):
        offered, steer = state, steering_into_lane(setting, ego, state, now.band)
        acceleration = -GENTLE_GRIP * capability.grip
    acceleration = min(max(acceleration, full), THROTTLE_GRIP * capability.grip)
    wheel, lead = offered.wheel_angle, setting.car.steering_lead
    steer = min(max(steer, wheel - lead, -capability.lock), wheel + lead, capability.lock)
    cornering_per_angle = max(ego.speed, 5.0) ** 2 / abs(steering_per_curvature(setting.car, ego.speed))

    start, best, least, keeps_path = state, (straight, full), math.inf, False
    if not is_beside_or_behind(refusal):
        braked, found = _least_braking(now, offered, (steer, acceleration), full / 2, full, False)
        if found:
            start, best, least = offered, braked, acceleration - braked[1]
    away = math.copysign(min(COUNTER_STEER / cornering_per_angle, lead / 4), straight - steer)
    for safe in (straight, straight + away):
        if least > NEGLIGIBLE:
            steered, found = _bisect(now, state, (safe, acceleration), (steer, acceleration), False)
            if found:
                if abs(steer - steered[0]) * cornering_per_angle < least:
                    start, best, least = state, steered, 0.0
                break
    if least > NEGLIGIBLE and stored:  # The stored path takes no more road, so nobody behind can refuse it.
        coasting, path = min(acceleration, 0.0), now.stored.path
        most = (stopping.steer, acceleration if ego.s > path.s + path.length else coasting)
        kept, found = _least_braking(
            now, stopping.lateral, most, coasting, full if least == math.inf else coasting, True
        )
        change = acceleration - kept[1] + abs(steer - stopping.steer) * cornering_per_angle
        if found and change < least:
            start, best, least, keeps_path = stopping.lateral, kept, change, True
    if least == math.inf or (keeps_path and best[1] < min(acceleration, 0.0)):
        for safe in (steering_into_lane(setting, ego, state, now.band), straight):
            braked, found = _least_braking(now, state, (safe, acceleration), full / 2, full, False)
            if found and (least == math.inf or braked[1] >= best[1] - NEGLIGIBLE):
                start, best, keeps_path = state, braked, False
                break
    return now.verify(Reference(start, 0.0, ego.speed, *best), keeps_path)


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
