"""The ego under CARLA's Traffic Manager, as a baseline."""

from carla_agent.baselines.common import NO_GUARANTEE
from carla_agent.carla.ego import Ego
from carla_agent.world.decision import Decision
from carla_agent.world.state import Observation


class AutopilotDriver:
    """A `Driver` that decides nothing: it reports what the Traffic Manager did in the last step."""

    def __init__(self, ego: Ego, first: Observation) -> None:
        self._ego, self._state = ego, first.ego

    def step(self, observation: Observation | None) -> Decision:
        if observation is not None:
            self._state = observation.ego
        return Decision(self._ego.achieved, self._state, "cruise", reason=NO_GUARANTEE)

    def picture(self) -> None:
        return None
