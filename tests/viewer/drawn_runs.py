"""Short runs whose decisions and plans are known, so that tests can say what must be drawn."""

from dataclasses import replace

import numpy as np

from carla_agent.baselines.idm import IdmDriver
from carla_agent.evaluation.run import run
from carla_agent.world.decision import PlanPicture
from carla_agent.world.loading import load_scenario
from carla_agent.world.state import Command

REASON, HELD_BACK = "residual beyond the disturbance bound", "a faster car is closing in the target lane"
REFUSAL = "no room to stop"


class Illustrated:
    """IDM with a made-up plan: uncertified from 1 s to 2 s, held back from 2 s, refused from 3 s to 4 s."""

    def __init__(self, mission):
        self._driver = IdmDriver(mission)

    def step(self, observation):
        self._seen = observation
        decision, step = self._driver.step(observation), round(10 * observation.t)
        steer, acceleration = decision.command
        refused = 30 <= step < 40
        return replace(
            decision,
            certified=not 10 <= step < 20,
            reason=REASON if 10 <= step < 20 else "",
            held_back=HELD_BACK if step >= 20 else "",
            refusal=REFUSAL if refused else "",
            culprit="lead" if refused else "",
            stop_margin=12.5,
            wanted=Command(np.nan if step == 36 else steer, 3.25) if refused else None,
            family=2,
            level=max(40 - step, 0),
            steer_interval=(steer - 0.01, steer + 0.02),
            acceleration_interval=(acceleration - 0.5, acceleration + 0.25),
        )

    def picture(self):
        ego, others = self._seen.ego, self._seen.traffic.states
        sets = np.array([(ego.s + 8 * ahead, ego.y, 3.0, 0.6) for ahead in range(6)])
        boxes = others[:, [0, 1, 5, 6]] / (1, 1, 2, 2) + (0, 0, 3, 0.5)
        stop = np.array([(ego.s + 6 * ahead, ego.y, 3.0, 1.0) for ahead in range(5)])
        return PlanPicture(sets, 0, sets[:, :2], boxes, stop)


def short_scenario(*overrides):
    return load_scenario("overtake", ["duration=8", "agent.controller=idm", "traffic.0.s=40", *overrides])


def drive(out=None, *overrides, **options):
    return run(short_scenario(*overrides), out, **{"name": "short", "driver": Illustrated, **options})
