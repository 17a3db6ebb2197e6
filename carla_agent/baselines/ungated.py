"""The agent without its gate: `--driver carla_agent.baselines.ungated:Ungated`."""

import math

import numpy as np

from carla_agent.agent import Agent
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import Tracking
from carla_agent.safety.gate import Gate, Verdict
from carla_agent.safety.reference import Reference, write_error
from carla_agent.safety.trial import Situation, Workspace, verify
from carla_agent.safety.violations import NOBODY
from carla_agent.world.decision import Decision
from carla_agent.world.settings import Mission
from carla_agent.world.state import Observation

NO_GATE = "no gate"


class Ungated(Agent):
    """The same perception, planner and controller. Every proposal is driven, and no step is certified."""

    def __init__(self, mission: Mission) -> None:
        super().__init__(mission)
        self._gate = _OpenGate(mission)
        self._tracking = Tracking(self._gate)

    def step(self, observation: Observation | None) -> Decision:
        decision = super().step(observation)
        decision.certified, decision.reason = False, NO_GATE
        return decision


class _OpenGate(Gate):
    """Keeps the reference and its speed band for the controller, stores no stop, and refuses nothing."""

    def decide(self, scene: Scene, proposal: Reference) -> Verdict:
        nobody = np.empty((0, 2))
        now = Situation(scene.motion, scene.others[:0], nobody, self._band, self._pedals[1])
        trial = verify(self.setting, now, proposal, Workspace(self.cells, nobody, self.error))
        self.reference, self._band = trial.reference, trial.band  # What the trial found is ignored.
        write_error(self.reference, scene.motion, self.error)
        self.verdict = Verdict(self.reference, self._band, True, 0, 0, NOBODY, math.nan)
        return self.verdict
