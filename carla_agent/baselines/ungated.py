"""The agent without its gate: `--driver carla_agent.baselines.ungated:Ungated`."""

import math

from carla_agent.agent import Agent
from carla_agent.arrays import kernel
from carla_agent.safety.gate import Gate, Verdict
from carla_agent.safety.reference import Reference
from carla_agent.safety.trial import fit_to_sets
from carla_agent.safety.violations import NOBODY
from carla_agent.world.decision import Decision
from carla_agent.world.state import Observation

NO_GATE = "no gate"


class OpenGate(Gate):
    """Keeps the reference and its speed band for the controller, stores no stop, and refuses nothing."""

    @kernel
    def decide(self, proposal: Reference) -> Verdict:
        self.reference, self.band, _ = fit_to_sets(self.now, proposal, False)
        self.note_error()
        self.verdict = Verdict(True, 0, 0, NOBODY, math.nan)
        return self.verdict


class Ungated(Agent):
    """The same perception, planner and controller. Every proposal is driven, and no step is certified."""

    _gate_type = OpenGate

    def step(self, observation: Observation | None) -> Decision:
        decision = super().step(observation)
        decision.certified, decision.reason = False, NO_GATE
        return decision
