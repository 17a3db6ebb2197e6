"""A search for hostile episodes that break the guarantee.

    .venv/bin/python benchmarks/counterexamples.py --budget 2000

Differential evolution moves through the episodes of the `hostile` generator, towards the least room: the
ego's gap to a vehicle ahead or beside, or its distance to the road's edge. A counterexample is a collision
at fault, leaving the road, or a lost certificate. Each is written as a scenario file. Exits with 1 if a
driver with the gate has one, or if the ungated agent has none, since the search then shows nothing.
"""

import argparse
import math
import sys
from collections import Counter
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

import numpy as np
import yaml
from scipy.optimize import differential_evolution

from carla_agent import Scenario, run
from carla_agent.arrays import Array
from carla_agent.evaluation.driver_choice import DriverChoice
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.evaluation.loop import Moment
from carla_agent.evaluation.records.summary import Summary
from carla_agent.world.generators.hostile import DIMENSIONS, case_at
from carla_agent.world.state import LENGTH, Observation, S, Traffic, half_span

DRIVERS = {
    "agent": DriverChoice(),
    "shielded-ram": DriverChoice("carla_agent.baselines.reckless:Ram", shield=True),
    "shielded-weave": DriverChoice("carla_agent.baselines.reckless:Weave", shield=True),
    "ungated": DriverChoice("carla_agent.baselines.ungated:Ungated"),
}

POPULATION, LEAST_POPULATION = 40, 5

SEEDS = 16
"""A point's last number picks one of so many seeds, which set the tactics, the gusts and the noise."""

SCORES = {"at fault": -3.0, "off the road": -2.0, "certificate lost": -1.0}
"""Below any room, so that the search stays near a counterexample and looks for a worse one."""

OTHER_AIM_WEIGHT = 0.1
"""The larger of the two rooms counts a little, or a start near the edge would hide progress on the gap."""

FAR = 10.0
"""More room than this is of no interest, m."""


@dataclass
class Room:
    """An observer that keeps an episode's least gap and least distance to the edge, m."""

    gap: float = FAR
    edge: float = FAR
    boxes: Boxes | None = None

    def __call__(self, moment: Moment) -> None:
        ego, traffic = moment.truth.ego, moment.truth.traffic
        road, vehicle = moment.simulator.road, moment.simulator.vehicle
        right, left = road.edges(ego.s)
        span = float(half_span(ego.yaw, vehicle.length, vehicle.width))
        self.edge = min(self.edge, ego.y - span - right, left - ego.y - span)
        if moment.gap < self.gap:  # Vehicles behind keep their own distance, and do not count.
            self.boxes = self.boxes or Boxes(road, vehicle)
            counts = traffic.states[:, S] + traffic.states[:, LENGTH] / 2 > ego.s - vehicle.length / 2
            others = Traffic(tuple(compress(traffic.names, counts)), traffic.states[counts])
            self.gap = min(self.gap, self.boxes.test(Observation(0.0, ego, others))[0])


@dataclass
class Search:
    """The function to minimise for one driver, and what it has met."""

    name: str
    first_seed: int
    out: Path
    episodes: int = 0
    gap: float = math.inf
    edge: float = math.inf
    found: Counter[str] = field(default_factory=Counter)

    def __call__(self, point: Array) -> float:
        seed = self.first_seed + min(int(point[-1] * SEEDS), SEEDS - 1)
        scenario, room = case_at(point[:-1].tolist(), seed).scenario, Room()
        kind = broken_promise(run(scenario, driver=DRIVERS[self.name], observer=room).summary)
        self.episodes += 1
        self.gap, self.edge = min(self.gap, room.gap), min(self.edge, room.edge)
        if not kind:
            return min(room.gap, room.edge) + OTHER_AIM_WEIGHT * max(room.gap, room.edge)
        self.found[kind] += 1
        self._write(scenario, kind)
        return SCORES[kind]

    def _write(self, scenario: Scenario, kind: str) -> None:
        path = self.out / f"{self.name}-{self.first_seed // SEEDS}-{self.episodes}.yaml"
        command = " ".join(["carla-agent run", path.name, *DRIVERS[self.name].options])
        tree = scenario.model_dump(mode="json", by_alias=True)
        self.out.mkdir(parents=True, exist_ok=True)
        path.write_text(f"# {kind}: {command}\n{yaml.safe_dump(tree, sort_keys=False)}", encoding="utf-8")


def broken_promise(summary: Summary) -> str:
    """The worst of `SCORES` that a run shows; empty if none."""
    shown = summary.at_fault, summary.off_road, summary.certificate_lost_at is not None
    return next(compress(SCORES, shown), "")


def search(name: str, budget: int, seed: int, out: Path) -> Search:
    """Drive at most `budget` episodes."""
    random, objective = np.random.default_rng(seed), Search(name, seed * SEEDS, out)
    population = max(min(POPULATION, budget // 4), LEAST_POPULATION)
    differential_evolution(
        objective,
        [(0, 1)] * (DIMENSIONS + 1),
        strategy="rand1bin",
        init=random.random((population, DIMENSIONS + 1)),
        maxiter=budget // population - 1,
        recombination=0.2,  # An episode changes in a few numbers at a time, and so resembles its parent.
        tol=0,
        polish=False,
        seed=random,
    )
    return objective


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--budget", type=int, default=2000, help="episodes for each driver")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--driver", action="append", choices=list(DRIVERS), help="by default all")
    parser.add_argument("--out", type=Path, default=Path("runs/counterexamples"))
    options = parser.parse_args()
    if options.budget < LEAST_POPULATION or options.seed < 0:
        parser.error(f"--budget must be at least {LEAST_POPULATION}, and --seed at least 0")

    print("| Driver | Episodes | Least gap (m) | Least to the edge (m) |", " | ".join(SCORES), "|")
    print("|---" * (4 + len(SCORES)) + "|")
    as_claimed = True
    for name in options.driver or DRIVERS:
        result = search(name, options.budget, options.seed, options.out)
        counts = " | ".join(str(result.found[kind]) for kind in SCORES)
        print(f"| {name} | {result.episodes} | {result.gap:.2f} | {result.edge:.2f} | {counts} |", flush=True)
        as_claimed &= bool(result.found) == (name == "ungated")
    print(f"Counterexamples, if any, are in {options.out}.")
    return int(not as_claimed)


if __name__ == "__main__":
    sys.exit(main())
