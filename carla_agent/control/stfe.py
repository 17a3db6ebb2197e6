"""Set-theoretic fast ellipsoidal MPC: the paper's Algorithm 3."""

from typing import Final

from carla_agent.arrays import Array, Compiled, kernel
from carla_agent.compiling.clock import clock_ns
from carla_agent.control.interface import Control
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import Corridor, online_step, tracking_sets
from carla_agent.safety.gate import Gate
from carla_agent.safety.violations import PHRASES, Violation
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command

_OUTSIDE_SETS = PHRASES[Violation.OUTSIDE_SETS]


class SetTheoreticController(Compiled):
    """Solves nothing online: the admissible inputs are an interval with a closed form. It keeps no state."""

    min_max: Final[bool]

    def __init__(self, mission: Mission) -> None:
        self.min_max = mission.settings.cost == "min-max"

    @kernel
    def track(self, gate: Gate) -> Control:
        """The command that keeps the ego near the reference that the gate has decided on."""
        lateral, longitudinal, stages = tracking_sets(gate.setting, gate.band)
        origin = Command(gate.reference.steer, gate.reference.acceleration)
        return self.solve(lateral, longitudinal, stages, gate.error, origin)

    def step(self, scene: Scene, corridor: Corridor) -> Control:
        """The same within any corridor."""
        sets = corridor.lateral, corridor.longitudinal, corridor.stages
        return self.solve(*sets, corridor.error, corridor.origin_input)

    @kernel
    def solve(
        self, lateral: Array, longitudinal: Array, stages: Array, error: Array, origin: Command
    ) -> Control:
        """The arguments are a `Corridor`'s."""
        start = clock_ns()
        found = online_step(lateral, longitudinal, stages, error, self.min_max)
        elapsed = max(clock_ns() - start, 1)
        steer, least_steer, most_steer = found.steer
        push, least_push, most_push = found.acceleration
        return Control(
            Command(origin.steer + steer, origin.acceleration + push),
            elapsed / 1000,
            _OUTSIDE_SETS if found.family < 0 else "",
            found.family,
            found.level,
            (origin.steer + least_steer, origin.steer + most_steer),
            (origin.acceleration + least_push, origin.acceleration + most_push),
            False,
        )
