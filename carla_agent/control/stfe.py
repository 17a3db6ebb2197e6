"""Set-theoretic fast ellipsoidal MPC: the paper's Algorithm 3."""

from time import perf_counter_ns

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.control.interface import Control
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import (
    CENTRE_X,
    CENTRE_Y,
    DISTANCE,
    LATERAL_TOP,
    LONGITUDINAL_TOP,
    OUTSIDE_SETS,
    Corridor,
    locate,
)
from carla_agent.sets.online import choose_input, smallest_level
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command


@kernel
def online_step(
    lateral: Array, longitudinal: Array, stages: Array, error: Array, min_max: bool, out: Array
) -> None:
    """Find the first set that holds the error, and an input that is sure to reach the set below it.

    `out` gets the family, the level, and (input, lowest, highest) for steering and for acceleration.
    """
    family = locate(lateral, longitudinal, stages, error)
    stage, along = stages[family], error[DISTANCE:]  # Outside every set, −1 aims at the nearest stage.
    across_level = smallest_level(lateral, int(stage[LATERAL_TOP]), error, stage[CENTRE_Y])
    along_level = smallest_level(longitudinal, int(stage[LONGITUDINAL_TOP]), along, stage[CENTRE_X])
    out[0], out[1] = family, max(across_level, along_level) if family >= 0 else -1
    out[2], out[3], out[4] = choose_input(lateral, across_level, error, stage[CENTRE_Y], min_max)
    out[5], out[6], out[7] = choose_input(longitudinal, along_level, along, stage[CENTRE_X], min_max)


class SetTheoreticController:
    """Solves nothing online: the admissible inputs are an interval with a closed form."""

    def __init__(self, mission: Mission) -> None:
        self._min_max = mission.settings.cost == "min-max"
        self._out = np.empty(8)

    def step(self, scene: Scene, corridor: Corridor) -> Control:
        start = perf_counter_ns()
        online_step(
            corridor.lateral, corridor.longitudinal, corridor.stages, corridor.error, self._min_max, self._out
        )
        elapsed = perf_counter_ns() - start
        family, level, steer, least_steer, most_steer, push, least_push, most_push = self._out.tolist()
        origin_steer, origin_push = corridor.origin_input
        return Control(
            command=Command(origin_steer + steer, origin_push + push),
            controller_us=elapsed / 1000,
            reason=OUTSIDE_SETS if family < 0 else "",
            family=int(family),
            level=int(level),
            steer_interval=(origin_steer + least_steer, origin_steer + most_steer),
            acceleration_interval=(origin_push + least_push, origin_push + most_push),
        )
