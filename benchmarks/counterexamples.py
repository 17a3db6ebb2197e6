"""A search for hostile episodes that break the guarantee.

    .venv/bin/python -m benchmarks.counterexamples --episodes 20000
    .venv/bin/python -m benchmarks.counterexamples --episodes 0 --budget 600

The episodes go through the seeds of `hostile` and `hostile-wide`, and through shielded drivers in turn: two
that search for the least room, and the reckless ones. With `--budget`, differential evolution then moves
through the episodes themselves, towards the least gap and the least distance to the road's edge.

A counterexample is a collision at fault, leaving the road, or a lost certificate. Each is printed with a
command that repeats it. Exits with 1 if there is one, or if a driver without a gate has none, since the
search then shows nothing.
"""

import argparse
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import yaml
from scipy.optimize import differential_evolution

from benchmarks.episodes import AT_FAULT, LOST, OFF_ROAD, Episode, Tally, drive, print_head
from carla_agent.arrays import Array
from carla_agent.baselines import reckless
from carla_agent.evaluation.driver_choice import DriverChoice
from carla_agent.world.generators import GENERATORS
from carla_agent.world.generators.hostile import DIMENSIONS, USUAL, WIDE, case_at

RANGES = {"hostile": USUAL, "hostile-wide": WIDE}
SEARCHERS = {name: DriverChoice(f"benchmarks.proposers:{name}") for name in ("Prober", "Climber")}
RECKLESS = {
    each.__name__: DriverChoice(f"{reckless.__name__}:{each.__name__}", shield=True)
    for each in reckless.DRIVERS
}
DRIVERS = SEARCHERS | RECKLESS | {"agent": DriverChoice()}
IN_TURN = (*["Prober"] * 4, *["Climber"] * 2, *RECKLESS)
CONTROL, CONTROL_EPISODES = DriverChoice(f"{reckless.__name__}:Ram"), 20

POPULATION, LEAST_POPULATION = 40, 5

SEEDS = 16
"""A point's last number picks one of so many seeds, which set the tactics, the gusts and the noise."""

SCORES = {AT_FAULT: -3.0, OFF_ROAD: -2.0, LOST: -1.0}
"""Below any room, so that the search stays near a counterexample and looks for a worse one."""

OTHER_AIM_WEIGHT = 0.1
"""The larger of the two rooms counts a little, or a start near the edge would hide progress on the gap."""


@dataclass
class Findings:
    """A tally for each generator and driver, and the number of counterexamples."""

    tallies: defaultdict[tuple[str, str], Tally] = field(default_factory=lambda: defaultdict(Tally))
    count: int = 0

    def add(self, generator: str, driver: str, episode: Episode, vehicle: str, command: str) -> None:
        self.tallies[generator, driver].add(episode)
        if episode.failure:
            self.count += 1
            what = ", ".join(filter(None, (episode.ending, episode.lost and f"{LOST}: {episode.lost}")))
            print(f"{' '.join([command, *DRIVERS[driver].options])}  # {vehicle}: {what}", flush=True)


def sweep(findings: Findings, generator: str, seeds: range, drivers: list[str]) -> None:
    """Drive each seed with the driver whose turn it is."""
    for seed in seeds:
        scenario, driver = GENERATORS[generator].make(seed).scenario, drivers[seed % len(drivers)]
        command = f"carla-agent bench {generator} --row {seed}"
        findings.add(generator, driver, drive(scenario, DRIVERS[driver]), scenario.ego.vehicle, command)


def evolve(findings: Findings, generator: str, driver: str, budget: int, seed: int, out: Path) -> None:
    """Drive at most `budget` episodes, and write each counterexample into `out`."""
    random, population = np.random.default_rng(seed), max(min(POPULATION, budget // 4), LEAST_POPULATION)

    def room_at(point: Array) -> float:
        own_seed = seed * SEEDS + min(int(point[-1] * SEEDS), SEEDS - 1)
        scenario = case_at(point[:-1].tolist(), own_seed, ranges=RANGES[generator]).scenario
        episode, path = drive(scenario, DRIVERS[driver]), out / f"{driver}-{seed}-{findings.count}.yaml"
        findings.add(
            f"{generator}, evolved", driver, episode, scenario.ego.vehicle, f"carla-agent run {path}"
        )
        if not episode.failure:
            return min(episode.gap, episode.edge) + OTHER_AIM_WEIGHT * max(episode.gap, episode.edge)
        out.mkdir(parents=True, exist_ok=True)
        tree = scenario.model_dump(mode="json", by_alias=True)
        path.write_text(yaml.safe_dump(tree, sort_keys=False), encoding="utf-8")
        return SCORES[episode.failure]

    differential_evolution(
        room_at,
        [(0, 1)] * (DIMENSIONS + 1),
        strategy="rand1bin",
        init=random.random((population, DIMENSIONS + 1)),
        maxiter=budget // population - 1,
        recombination=0.2,  # An episode changes in a few numbers at a time, and so resembles its parent.
        tol=0,
        polish=False,
        seed=random,
    )


def report(findings: Findings) -> None:
    """Print the tallies, and the reasons of the lost certificates."""
    print_head("Generator", "Driver")
    for (generator, driver), tally in sorted(findings.tallies.items()):
        print(f"| {generator} | {driver} | {tally} |")
    for reason, count in sum((tally.lost for tally in findings.tallies.values()), Counter()).most_common():
        print(f"Certificates lost: {count} for '{reason}'")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--episodes", type=int, default=20_000, help="in all")
    parser.add_argument(
        "--budget", type=int, default=0, help="evolved episodes for each generator and driver"
    )
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--generator", action="append", choices=list(RANGES), help="by default both")
    parser.add_argument("--driver", action="append", choices=list(DRIVERS))
    parser.add_argument("--out", type=Path, default=Path("runs/counterexamples"))
    options = parser.parse_args()
    if min(options.episodes, options.seed, options.budget) < 0 or 0 < options.budget < LEAST_POPULATION:
        parser.error(f"no number may be negative, and a budget must be at least {LEAST_POPULATION}")

    findings, generators = Findings(), options.generator or list(RANGES)
    for index, generator in enumerate(generators):
        count = len(range(index, options.episodes, len(generators)))
        sweep(findings, generator, range(options.seed, options.seed + count), options.driver or list(IN_TURN))
        for driver in (options.driver or ("agent", "Prober", "Weave")) if options.budget else ():
            evolve(findings, generator, driver, options.budget, options.seed, options.out)
    report(findings)
    cases = (GENERATORS[generators[0]].make(seed) for seed in range(CONTROL_EPISODES))
    control = sum(bool(drive(case.scenario, CONTROL).failure) for case in cases)
    print(f"Counterexamples: {findings.count}. Unshielded Ram has {control} in {CONTROL_EPISODES} episodes.")
    return int(findings.count > 0 or control == 0)


if __name__ == "__main__":
    sys.exit(main())
