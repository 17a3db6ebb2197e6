"""The search that chose the NLMPC baselines' weights.

    .venv/bin/python benchmarks/nlmpc_tuning.py

From the shipped weights it tries each at 1.5 times and at two thirds of its size, and goes on while that
helps. Exits with 1 if it ends elsewhere than it began.
"""

import math
import sys

import numpy as np

from carla_agent import load_scenario, run
from carla_agent.agent import Agent
from carla_agent.constants import STEP
from carla_agent.control.nlmpc.controller import NonlinearController
from carla_agent.control.nlmpc.cost import Tuning
from carla_agent.evaluation.judging.metrics import accelerations
from carla_agent.world.state import EgoState

CASES = (
    ("overtake", "plant.tyre_scale=0.8", "plant.mass_scale=1.15"),
    ("overtake", "plant.tyre_scale=1.2", "plant.delay=0.05"),
    ("overtake", "plant.delay=0.15"),
    ("overtake", "plant.delay=0.1", "ego.vehicle=vehicle.tesla.model3"),
    ("bend", "plant.tyre_scale=0.9", "plant.delay=0.1"),
)
SEARCHED = [name for name in Tuning._fields if name not in ("position", "distance")]
"""Only ratios matter, so one size across the road and one along it stay fixed."""

MOST_JERK, JERK_STEPS = 3.5, 5
"""Tighter tracking pays in jerk, so the search may go no further than this mean over these steps, m/s³."""

WORTHWHILE = 0.98


def score(tuning: Tuning) -> float:
    """The geometric mean of the six RMSE over all cases; infinite if a run is unsafe or rough."""
    errors = []
    for name, *changes in CASES:
        scenario = load_scenario(name, ["duration=20", "agent.controller=nlmpc-rti", *changes])
        record = run(scenario, driver=lambda m: Agent(m, NonlinearController(m, tuning)))
        summary, both = record.summary, np.array(accelerations(record.trace, record.road))
        rough = np.abs(both[:, JERK_STEPS:] - both[:, :-JERK_STEPS]).max() > MOST_JERK * JERK_STEPS * STEP
        if rough or summary.collision or summary.off_road or summary.solver_failures:
            return math.inf
        errors += [getattr(summary, f"rmse_{state}") for state in EgoState._fields]
    return float(np.exp(np.log(errors).mean()))


def main() -> int:
    best, scores = Tuning(), {Tuning(): score(Tuning())}
    while True:
        print(f"{scores[best]:.5f} {best}", flush=True)
        start = best
        for name in SEARCHED:
            for factor in (1.5, 1 / 1.5):
                tried = best._replace(**{name: float(f"{getattr(best, name) * factor:.2g}")})
                scores[tried] = scores.get(tried) or score(tried)
                if scores[tried] < WORTHWHILE * scores[best]:
                    best = tried
        if best == start:
            return int(best != Tuning() or math.isinf(scores[best]))


if __name__ == "__main__":
    sys.exit(main())
