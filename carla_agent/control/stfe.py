"""Set-theoretic fast ellipsoidal MPC: the paper's Algorithm 3."""

from time import perf_counter_ns

from carla_agent.arrays import prepared
from carla_agent.control.interface import Control
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import STEP_EXAMPLE, Corridor, online_step
from carla_agent.safety.violations import PHRASES, Violation
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command


class SetTheoreticController:
    """Solves nothing online: the admissible inputs are an interval with a closed form."""

    def __init__(self, mission: Mission) -> None:
        self._min_max = mission.settings.cost == "min-max"
        self._online_step = prepared(online_step, *STEP_EXAMPLE, False)

    def step(self, scene: Scene, corridor: Corridor) -> Control:
        start = perf_counter_ns()
        found = self._online_step(
            corridor.lateral, corridor.longitudinal, corridor.stages, corridor.error, self._min_max
        )
        elapsed = perf_counter_ns() - start
        steer, least_steer, most_steer = found.steer
        push, least_push, most_push = found.acceleration
        origin_steer, origin_push = corridor.origin_input
        return Control(
            command=Command(origin_steer + steer, origin_push + push),
            controller_us=elapsed / 1000,
            reason=PHRASES[Violation.OUTSIDE_SETS] if found.family < 0 else "",
            family=found.family,
            level=found.level,
            steer_interval=(origin_steer + least_steer, origin_steer + most_steer),
            acceleration_interval=(origin_push + least_push, origin_push + most_push),
        )
