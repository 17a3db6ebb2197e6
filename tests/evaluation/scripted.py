"""A driver whose commands the tests choose."""

import numpy as np

from carla_agent.world.decision import Decision, PlanPicture
from carla_agent.world.state import Command


class Scripted:
    """Holds one command. Its reference is 0.5 m left, every fourth step uncertified, every fifth refused."""

    def __init__(self, steer=0.0, acceleration=0.0):
        self.command = Command(steer, acceleration)
        self.steps = 0
        self.sets = np.zeros((3, 4))

    def __call__(self, mission):
        return self

    def step(self, observation):
        self.steps += 1
        certified = self.steps % 4 != 0
        reference = observation.ego._replace(y=observation.ego.y + 0.5)
        decision = Decision(self.command, reference, "cruise", certified, "" if certified else "gust")
        decision.level = self.steps
        decision.steer_interval = (-0.25, 0.5) if certified else None
        if self.steps % 5 == 0:
            decision.refusal, decision.culprit, decision.stop_margin = "no room to stop", "=lead", 1.5
            decision.wanted = Command(np.nan, np.inf if self.steps == 10 else 3.0)
        return decision

    def picture(self):
        self.sets[:] = self.steps
        if self.steps == 1:
            return None
        return PlanPicture(self.sets, 1, np.ones((self.steps, 2)), np.empty((0, 4)), self.sets[:2])
