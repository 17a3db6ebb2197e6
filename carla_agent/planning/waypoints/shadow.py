"""A corridor's reference: the nominal car, driven through it by the online step."""

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP
from carla_agent.planning.corridor import online_step
from carla_agent.safety.reference import DISTANCE, ERROR_STATES, SPEED_ERROR
from carla_agent.vehicle.single_track import Lateral, SingleTrack, advance


@kernel
def roll_shadow(
    car: SingleTrack,
    tables: tuple[Array, Array, Array],
    min_max: bool,
    error: Array,
    speed: float,
    stray: float,
    steps: int,
) -> tuple[Array, Array]:
    """Errors from the origin, (steps + 1, 7), and inputs beyond the origin's, (steps, 2).

    `tables` are a corridor's lateral and longitudinal tables and its stages; `speed` is the origin's.
    """
    errors, inputs = np.empty((steps + 1, ERROR_STATES)), np.empty((steps, 2))
    errors[0] = error
    for step in range(steps):
        now, after = errors[step], errors[step + 1]
        found = online_step(tables[0], tables[1], tables[2], now, min_max)
        steer, acceleration = inputs[step] = found.steer[0], found.acceleration[0]
        after[SPEED_ERROR] = now[SPEED_ERROR] + STEP * acceleration
        after[DISTANCE] = now[DISTANCE] + STEP * ((now[SPEED_ERROR] + after[SPEED_ERROR]) / 2 - stray)
        start, end = speed + now[SPEED_ERROR], speed + after[SPEED_ERROR]
        lateral = advance(car, Lateral(now[0], now[1], now[2], now[3], now[4]), steer, start, end, 0.0)
        for state in range(DISTANCE):
            after[state] = lateral[state]
    return errors, inputs
