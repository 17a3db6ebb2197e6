"""The linear law that ST-FE-MPC wishes for, with no sets to keep it admissible."""

from time import perf_counter_ns

from carla_agent.arrays import Array, kernel, prepared
from carla_agent.control.interface import Control
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import CENTRE_X, CENTRE_Y, STEP_EXAMPLE, Corridor, locate
from carla_agent.safety.reference import DISTANCE
from carla_agent.sets.table import COMFORT_GAIN, row_times
from carla_agent.world.state import Command

NO_SETS = "LQR carries no certificate"


class LinearController:
    """The same gains, speed bands and reference as ST-FE-MPC's. Its input is not clipped to any interval."""

    def __init__(self) -> None:
        self._feedback = prepared(_feedback, *STEP_EXAMPLE)

    def step(self, scene: Scene, corridor: Corridor) -> Control:
        start = perf_counter_ns()
        steer, push = self._feedback(corridor.lateral, corridor.longitudinal, corridor.stages, corridor.error)
        elapsed = perf_counter_ns() - start
        origin = corridor.origin_input
        return Control(Command(origin.steer + steer, origin.acceleration + push), elapsed / 1000, NO_SETS)


@kernel
def _feedback(lateral: Array, longitudinal: Array, stages: Array, error: Array) -> tuple[float, float]:
    stage = stages[locate(lateral, longitudinal, stages, error) if len(stages) > 1 else 0]
    steer = row_times(lateral, COMFORT_GAIN, error, stage[CENTRE_Y])
    return steer, row_times(longitudinal, COMFORT_GAIN, error[DISTANCE:], stage[CENTRE_X])
