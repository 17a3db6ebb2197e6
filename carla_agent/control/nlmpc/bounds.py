"""The bounds of a step's constraints: the vehicle's limits, and the free space around the reference."""

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP, TOP_SPEED
from carla_agent.control.nlmpc import problem
from carla_agent.planning.boxes import FRONT, REAR, SAFE_FRONT, SAFE_LEFT, SAFE_REAR, SAFE_RIGHT
from carla_agent.planning.corridor import Preview
from carla_agent.planning.gaps import CENTRE_DISTANCE
from carla_agent.vehicle.bicycle import HEADING, POSITION, SIDE_SPEED, TURN_RATE
from carla_agent.world.settings import Mission

# The planner decides. Where its reference reaches a limit, this much beyond the reference stays allowed.
LEEWAY_ACROSS, LEEWAY_ALONG, LEEWAY_SPEED, LEEWAY_ACCELERATION = 0.1, 0.3, 0.3, 0.6

FAR = 50.0
"""Stands for no bound on an error, since fatrop fixes which bounds are finite; m or m/s."""


def set_bounds(mission: Mission, preview: Preview, s: float, lower: Array, upper: Array) -> None:
    """Fill `lower` and `upper`, (steps, rows), in the rows after the dynamics."""
    vehicle, comfort = mission.vehicle, mission.vehicle.limits
    upper[:, problem.STEER] = vehicle.steering.max_angle
    upper[:, problem.STEERING_CHANGE] = min(STEP * vehicle.steering.max_rate, 2 * vehicle.steering.max_angle)
    upper[:, problem.ACCELERATION] = comfort.acceleration
    upper[:, problem.CORNERING] = comfort.lateral_acceleration
    upper[:, problem.ACROSS :] = FAR
    np.negative(upper, out=lower)
    _yield_to_reference(
        preview.lateral,
        preview.speed.copy(),
        preview.inputs,
        float(vehicle.brakes.deceleration),
        lower,
        upper,
    )
    room = vehicle.length / 2, vehicle.width / 2, *mission.road.edges(s)
    _free_space(preview.lateral, preview.x.copy(), preview.boxes, room, lower, upper)


@kernel
def _yield_to_reference(
    lateral: Array, speed: Array, inputs: Array, full_braking: float, lower: Array, upper: Array
) -> None:
    """Comfort yields only at the steps at which the reference gives it up, to avoid a collision."""
    for k in range(len(inputs)):
        if inputs[k, 1] < lower[k, problem.ACCELERATION] - 1e-6:
            lower[k, problem.ACCELERATION] = max(inputs[k, 1] - LEEWAY_ACCELERATION, -full_braking)
        turning = (speed[k] + speed[k + 1]) * (lateral[k, TURN_RATE] + lateral[k + 1, TURN_RATE]) / 4
        cornering = abs(turning + (lateral[k + 1, SIDE_SPEED] - lateral[k, SIDE_SPEED]) / STEP)
        if cornering > upper[k, problem.CORNERING]:
            upper[k, problem.CORNERING] = cornering + LEEWAY_ACCELERATION
            lower[k, problem.CORNERING] = -upper[k, problem.CORNERING]
        lower[k, problem.SPEED] = -speed[k + 1]
        upper[k, problem.SPEED] = max(TOP_SPEED - speed[k + 1], LEEWAY_SPEED)


@kernel
def _free_space(
    lateral: Array, x: Array, boxes: Array, room: tuple[float, ...], lower: Array, upper: Array
) -> None:
    """Keep to the road, and to that side of each vehicle's grown box on which the reference lies.

    `room` is half of the ego's length and of its width, and then the road's right and left edge.
    """
    half_length, half_width, right_edge, left_edge = room
    for k in range(1, len(x)):
        y, breadth = lateral[k, POSITION], half_width + half_length * abs(lateral[k, HEADING])
        right, left, ahead = y - right_edge - breadth, left_edge - y - breadth, FAR
        for box in boxes[k]:
            middle = (box[REAR] + box[FRONT]) / 2 - x[k]
            gap = min(box[SAFE_REAR] - x[k] - half_length, middle - CENTRE_DISTANCE)
            abreast = gap < 0 and (x[k] - half_length < box[SAFE_FRONT] or middle > -CENTRE_DISTANCE)
            if box[SAFE_RIGHT] > y + breadth:
                left = min(left, box[SAFE_RIGHT] - y - breadth) if abreast else left
            elif box[SAFE_LEFT] < y - breadth:
                right = min(right, y - breadth - box[SAFE_LEFT]) if abreast else right
            elif middle > 0:  # Behind the ego, keeping the distance is the follower's part.
                ahead = min(ahead, gap)
        lower[k - 1, problem.ACROSS] = -max(right, LEEWAY_ACROSS)
        upper[k - 1, problem.ACROSS] = max(left, LEEWAY_ACROSS)
        upper[k - 1, problem.ALONG] = max(ahead, LEEWAY_ALONG)
