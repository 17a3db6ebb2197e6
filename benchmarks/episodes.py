"""An episode without records and metrics, for benchmarks that need many thousands."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import compress

from carla_agent import Mission, Scenario
from carla_agent.drivers import mission_of
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.evaluation.judging.fault import find_fault_in
from carla_agent.evaluation.loop import step_count
from carla_agent.simulators.builtin.simulator import BuiltinSimulator
from carla_agent.simulators.interface import Simulator
from carla_agent.simulators.sensor import Sensor
from carla_agent.world.decision import Driver
from carla_agent.world.state import LENGTH, Observation, S, Traffic

AT_FAULT, OFF_ROAD, LOST = FAILURES = "at fault", "off the road", "certificate lost"

FAR = 10.0
"""More room than this is of no interest, m."""


@dataclass
class Episode:
    """How an episode went."""

    ending: str = ""
    """`AT_FAULT`, `OFF_ROAD`, another's fault or `no command`; empty if it ran to its end."""
    lost: str = ""
    """When and why the certificate was first lost, as `reason at 1.2 s`."""
    steps: int = 0
    certified: int = 0
    refused: int = 0
    distance: float = 0.0
    gap: float = FAR
    """The least to a vehicle ahead or beside, m."""
    edge: float = FAR
    """The least to the road's edge, m."""

    @property
    def failure(self) -> str:
        """The worst of `FAILURES` that it shows; empty if none."""
        return self.ending if self.ending in FAILURES else LOST if self.lost else ""


@dataclass
class Tally:
    """Many episodes."""

    counts: Counter[str] = field(default_factory=Counter)
    lost: Counter[str] = field(default_factory=Counter)
    gap: float = FAR
    edge: float = FAR

    def add(self, episode: Episode) -> None:
        self.counts.update({"episodes": 1, episode.ending: 1, LOST: int(bool(episode.lost))})
        self.counts.update(
            steps=episode.steps, refused=episode.refused, uncertified=int(not episode.certified)
        )
        self.counts["metres"] += round(episode.distance)
        self.lost.update([episode.lost.rpartition(" at ")[0]] if episode.lost else [])
        self.gap, self.edge = min(self.gap, episode.gap), min(self.edge, episode.edge)

    HEADER = (
        "Episodes | At fault | Other collisions | Off the road | Certificate lost | Never certified | "
        "Refused % | Mean distance (m) | Least gap (m) | Least to the edge (m)"
    )

    def __str__(self) -> str:
        counts = self.counts
        others = counts["hit-from-behind"] + counts["unavoidable-cut-in"]
        cells = (
            counts["episodes"],
            counts[AT_FAULT],
            others,
            counts[OFF_ROAD],
            counts[LOST],
            counts["uncertified"],
        )
        means = 100 * counts["refused"] / counts["steps"], counts["metres"] / counts["episodes"]
        return " | ".join(
            [*map(str, cells), *(f"{x:.0f}" for x in means), f"{self.gap:.2f}", f"{self.edge:.2f}"]
        )


def print_head(*columns: str) -> None:
    """Of a Markdown table whose rows are these columns and a `Tally`."""
    head = " | ".join([*columns, Tally.HEADER])
    print(f"| {head} |\n{'|---' * (head.count('|') + 1)}|", flush=True)


def drive(
    scenario: Scenario, make_driver: Callable[[Mission], Driver], simulator: Simulator | None = None
) -> Episode:
    """The same steps as `carla_agent.run` takes, by default in the builtin simulator."""
    simulator = simulator or BuiltinSimulator(scenario)
    truths, episode = [simulator.start()], Episode()
    road, vehicle = simulator.road, simulator.vehicle
    driver = make_driver(mission_of(scenario, road, vehicle))
    sensor, boxes = Sensor(scenario.sensor, scenario.seed, scenario.outages, road), Boxes(road, vehicle)
    for episode.steps in range(1, step_count(scenario) + 1):
        truth = truths[-1]
        if not math.isfinite(sum(truth.ego)):  # Some car models break down once the car has spun.
            episode.ending = OFF_ROAD
            break
        decision, ego = driver.step(sensor.observe(truth)), truth.ego
        if episode.certified and not decision.certified and not episode.lost:
            episode.lost = f"{decision.reason} at {truth.t:.1f} s"
        episode.certified += decision.certified
        episode.refused += decision.overridden
        episode.distance = ego.s

        gap, nearest, off_road = boxes.test(truth)
        right, left = road.edges(ego.s)
        span = (abs(math.sin(ego.yaw)) * vehicle.length + abs(math.cos(ego.yaw)) * vehicle.width) / 2
        episode.edge = min(episode.edge, ego.y - span - right, left - ego.y - span)
        if gap < episode.gap:
            episode.gap = min(episode.gap, boxes.test(_not_behind(truth, vehicle.length))[0])
        if gap == 0:
            fault = find_fault_in(truths, truth.traffic.names[nearest], road, vehicle)
            episode.ending = AT_FAULT if fault == "ego" else fault
        elif off_road:
            episode.ending = OFF_ROAD
        elif not math.isfinite(sum(decision.command)):
            episode.ending = "no command"
        if episode.ending:
            break
        truths.append(simulator.step(decision.command))
    return episode


def _not_behind(truth: Observation, length: float) -> Observation:
    """Vehicles behind keep their own distance."""
    names, states = truth.traffic.names, truth.traffic.states
    counts = states[:, S] + states[:, LENGTH] / 2 > truth.ego.s - length / 2
    return Observation(truth.t, truth.ego, Traffic(tuple(compress(names, counts)), states[counts]))
