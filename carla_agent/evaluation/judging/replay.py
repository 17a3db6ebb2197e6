"""What two reference drivers would have made of a cut-in, replayed against the other vehicle's true track.

Both take over from the ego's true state at the cut-in's first sign, and keep its place in the lane.
"""

from collections.abc import Callable

import numpy as np

from carla_agent.arrays import Array
from carla_agent.baselines.careful_human import CarefulHuman
from carla_agent.constants import GRAVITY, STEP
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.road.frame import curvature_at
from carla_agent.road.road import Road
from carla_agent.simulators.builtin.plant import USABLE_GRIP
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.lane_change import towed_yaw
from carla_agent.world.settings import Mission
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, YAW, EgoState, Observation, S, Traffic, Y

SEQUEL = 15.0
"""A record ends at the collision; the replay goes on for this long, s."""

Response = Callable[[Observation], float]
"""A reference driver's acceleration, m/s²."""


def is_avoidable(ego: EgoState, track: Array, road: Road, vehicle: Vehicle) -> bool:
    """Whether full braking at once, or the careful human, stays clear of the other vehicle.

    `track` holds its states a step apart, from the instant of `ego` to the collision.
    """
    brakes, human = vehicle.brakes, CarefulHuman(Mission(vehicle, road, ego.speed))

    def brake_fully(now: Observation) -> float:
        fading = np.inf if brakes.at_rest is None else brakes.at_rest + brakes.per_speed * now.ego.speed
        return -min(brakes.deceleration, fading)

    def drive_carefully(now: Observation) -> float:
        return human.step(now).command.acceleration

    # The human takes what it sees at its first look as long known, so that look is at an empty road.
    human.step(Observation(-STEP, ego))
    track = _continued(track, road, road.lane_at(ego.y, ego.s))
    return any(_stays_clear(each, ego, track, road, vehicle) for each in (brake_fully, drive_carefully))


def _stays_clear(respond: Response, ego: EgoState, track: Array, road: Road, vehicle: Vehicle) -> bool:
    boxes, lane = Boxes(road, vehicle), road.lane_at(ego.y, ego.s)
    s, speed, offset = ego.s, ego.speed, ego.y - road.lane_centre(lane, ego.s)
    grip = road.friction * max(USABLE_GRIP * GRAVITY, vehicle.brakes.deceleration)
    for step, other in enumerate(track):
        y = road.lane_centre(lane, s) + offset
        now = Observation(step * STEP, EgoState(s, y, 0.0, speed, 0.0, 0.0), Traffic(("other",), other[None]))
        if boxes.test(now)[0] == 0:
            return False
        distance, speed = _after_step(speed, max(respond(now), -grip))
        s += distance / (1 - curvature_at(road.centre_line.curvature, s) * y)
    return True


def _continued(track: Array, road: Road, lane: int) -> Array:
    """The track and its sequel: it moves on to the middle of `lane`, and brakes if it was braking."""
    # The last step may hold the impact.
    before, after = track[-3:-1] if len(track) > 2 else track[[0, -1]]
    acceleration = min(after[SPEED] - before[SPEED], 0.0) / STEP
    sideways = abs(after[Y] - before[Y])
    rows, car = [], track[-1].copy()
    car[SPEED] = after[SPEED] + acceleration * STEP
    for _ in range(round(SEQUEL / STEP)):
        car = car.copy()
        distance, car[SPEED] = _after_step(max(car[SPEED], 0.0), acceleration)
        shift = min(max(road.lane_centre(lane, car[S]) - car[Y], -sideways), sideways) if distance else 0.0
        car[YAW] = towed_yaw(car[YAW], car[LENGTH], distance, shift)
        car[S] += distance / (1 - curvature_at(road.centre_line.curvature, car[S]) * car[Y])
        car[Y], car[LATERAL_SPEED] = car[Y] + shift, shift / STEP
        rows.append(car)
    return np.vstack([track, rows])


def _after_step(speed: float, acceleration: float) -> tuple[float, float]:
    """The distance and the new speed; braking ends at rest."""
    lasts = min(STEP, speed / -acceleration) if acceleration < 0 else STEP
    return speed * lasts + acceleration * lasts**2 / 2, max(speed + acceleration * lasts, 0.0)
