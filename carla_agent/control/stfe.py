"""Set-theoretic fast ellipsoidal MPC: the paper's Algorithm 3."""

from time import perf_counter_ns

import numpy as np

from carla_agent.control.interface import Control
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import OUTSIDE_SETS, Corridor, online_step
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command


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
