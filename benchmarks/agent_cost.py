"""What the agent costs: a step in a crowd, growth with vehicles and duration, a plan, and a whole process.

    .venv/bin/python benchmarks/agent_cost.py

Run it on an idle machine. Exits with 1 if a figure is beyond its target.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np

from carla_agent import Scenario, load_scenario, run
from carla_agent.world.generators import GENERATORS

Figure = tuple[str, float, float]
"""What was measured, its value and its target."""


def crowd(vehicles: int, duration: float = 60, planner: str = "trajectory") -> Scenario:
    """Reactive traffic on four lanes, all within the sensor's range at the start."""
    random = np.random.default_rng(0)
    traffic = [
        {"lane": n % 4, "s": 40 * (n // 4 - vehicles // 10) + 20, "speed": random.uniform(19, 25)}
        for n in range(vehicles)
    ]
    return Scenario.model_validate(
        {
            "duration": duration,
            "road": {"lanes": 4, "lane_width": 3.75},
            "ego": {"lane": 0, "speed": 20, "set_speed": 33},
            "sensor": {"range": 2000},
            "agent": {"planner": planner},
            "traffic": [car | {"driver": "idm"} for car in traffic],
        }
    )


def seconds(scenario: Scenario) -> float:
    """The best of three whole runs."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        record = run(scenario)
        times.append(time.perf_counter() - start)
    assert record.summary.succeeded, "a run that ends early would look cheap"
    return min(times)


def steps_in_a_crowd() -> Iterator[Figure]:
    cases = (GENERATORS["random"].make(seed) for seed in range(1000))
    crowded = [crowd(40), *(case.scenario for case in cases if case.labels["vehicles"] == 40)]
    times = np.concatenate([run(scenario).trace["agent_us"] for scenario in crowded]) / 1000
    yield f"agent step among 40 vehicles, 99th percentile of {len(times)}, ms", np.percentile(times, 99), 5
    yield "agent step among 40 vehicles, maximum, ms", times.max(), 20


def growth() -> Iterator[Figure]:
    base = seconds(crowd(20))
    yield "cost of 200 vehicles over that of 20", seconds(crowd(200)) / base, 10
    yield "cost of 600 s over that of 60 s", seconds(crowd(20, 600)) / base, 10


def plans() -> Iterator[Figure]:
    scenarios = [load_scenario(name, ["agent.planner=waypoints"]) for name in ("overtake", "two-leads")]
    slowest = max(run(scenario).summary.agent_us_max for scenario in scenarios)
    yield "slowest step of the waypoints planner in the paper's scenarios, ms", slowest / 1000, 20
    yield (
        "the same among 40 vehicles, ms",
        run(crowd(40, planner="waypoints")).summary.agent_us_max / 1000,
        20,
    )


def whole_process() -> Iterator[Figure]:
    times = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            command = [sys.executable, "-m", "carla_agent", "run", "overtake", "--out", folder]
            subprocess.run(command, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
    yield "`run overtake` as a process, median of 5, s", float(np.median(times)), 3
    yield "its peak memory, MB", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6, 400


def main() -> int:
    missed = False
    # The processes come first, since a child's peak memory starts at its parent's.
    for measure in (whole_process, steps_in_a_crowd, growth, plans):
        for what, value, target in measure():
            print(f"{what}: {value:.3g} (target {target:g})")
            missed |= value > target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
