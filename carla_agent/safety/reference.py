"""The reference: a nominal car on which the sets are centred.

Its lateral part is stepped after the fact, at the speed and on the curvature that the ego really had, so that
the ego's error from it obeys the polytopic model.
"""

from typing import NamedTuple

from numba.extending import register_jitable

from carla_agent.arrays import Array, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego
from carla_agent.road.frame import CurvatureTable, mean_curvature
from carla_agent.vehicle.bicycle import LATERAL_STATES
from carla_agent.vehicle.single_track import KINEMATIC_SPEED, Lateral, SingleTrack, advance, course

# An error is the five lateral states, then these.
DISTANCE, SPEED_ERROR = LATERAL_STATES, LATERAL_STATES + 1
ERROR_STATES = LATERAL_STATES + 2

STIFFNESS, DAMPING = 1.6, 2.4
"""Of the nominal car's return to a path; 1/s² and 1/s."""

RETURN_DISTANCE, RETURN_SPEED = 3.0, 4.0
"""At walking pace it returns over this distance, and up to this speed over a fixed one; m and m/s."""


class Reference(NamedTuple):
    """The nominal car now, and its input over the coming step."""

    lateral: Lateral
    lead: float
    """How far it is ahead of the ego, m."""
    speed: float
    steer: float
    acceleration: float


@register_jitable
def on_the_ego(ego: Ego, steer: float, acceleration: float) -> Reference:
    """A reference from which the ego has no error. Its input is then the whole command."""
    return Reference(ego.lateral, 0.0, ego.speed, steer, acceleration)


@light_kernel
def followed(
    car: SingleTrack, road: CurvatureTable, reference: Reference, before: Ego, ego: Ego
) -> Reference:
    """The reference after the step that the ego has just taken."""
    curvature = mean_curvature(road, before.s, ego.s)
    start, end = before.speed, ego.speed
    if 0 < start + end < 2 * KINEMATIC_SPEED:  # A car that stops or starts within a step rolls less far.
        share = min(max(ego.distance / (STEP * (start + end) / 2), 0.0), 2.0)
        start, end = share * start, share * end
    lateral = advance(car, reference.lateral, reference.steer, start, end, curvature)
    speed = max(reference.speed + STEP * reference.acceleration, 0.0)
    lead = reference.lead + STEP * (reference.speed + speed) / 2 - ego.distance
    return Reference(lateral, lead, speed, reference.steer, reference.acceleration)


@kernel
def course_correction(car: SingleTrack, state: Lateral, speed: float, y: float, direction: float) -> float:
    """To add to the next course of a path that is now at `y` in this direction, so as to return to it.

    It is gentle, since a quick law oscillates once it meets the limit on the steering rate.
    """
    if speed < KINEMATIC_SPEED:
        return (y - state.y) / RETURN_DISTANCE
    pace, drift = min(speed / RETURN_SPEED, 1.0), direction - course(car, state, speed)
    return STEP * pace * (DAMPING * drift + STIFFNESS * pace * (y - state.y) / speed) - drift


@light_kernel
def write_error(reference: Reference, ego: Ego, error: Array) -> None:
    """The ego's state less the reference's."""
    for state in range(LATERAL_STATES):
        error[state] = ego.lateral[state] - reference.lateral[state]
    error[DISTANCE], error[SPEED_ERROR] = -reference.lead, ego.speed - reference.speed
