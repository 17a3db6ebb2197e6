"""What the agent costs: a process, a step in a crowd or on varying lanes, growth, and a plan.

    .venv/bin/python benchmarks/agent_cost.py [PART...]

`PARTS` has the names; without any, all are measured. Run it on an idle machine.
Exits with 1 if a figure is beyond its target.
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
from carla_agent.world.loading import with_overrides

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


def step_cost_ratio(scenario: Scenario, baseline: Scenario) -> float:
    """Of the mean steps. The two take turns, and runs repeat exactly, so each step counts at its quickest."""
    records = [[run(one) for one in (scenario, baseline)] for _ in range(7)]
    assert all(record.summary.succeeded for record in records[0]), "a run that ends early would look cheap"
    cost, base = (
        np.min([one.trace["agent_us"] for one in runs], axis=0).mean() for runs in zip(*records, strict=True)
    )
    return float(cost / base)


def varying_lanes() -> Iterator[Figure]:
    """Each road against the same scenario with all its lanes running through."""
    ramps = [{"lane": 0, "from": start, "until": start + 400} for start in (800, 1500)]
    spans = [{"lane": 0, "until": 500}, *ramps, {"lane": 3, "until": 1300}]
    scenarios = {name: load_scenario(name) for name in ("lane-drop", "on-ramp")}
    scenarios["20 vehicles, two lane drops and two ramps"] = with_overrides(
        crowd(20), [f"road.lane_spans={spans}"]
    )
    for name, scenario in scenarios.items():
        plain = with_overrides(scenario, ["road.lane_spans=[]"])
        yield f"mean agent step over that on plain lanes, {name}", step_cost_ratio(scenario, plain), 1.3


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


# The processes come first, since a child's peak memory starts at its parent's.
PARTS = {part.__name__: part for part in (whole_process, steps_in_a_crowd, varying_lanes, growth, plans)}


def main(names: list[str]) -> int:
    if not set(names) <= set(PARTS):
        sys.exit(f"The parts are {', '.join(PARTS)}.")
    missed = False
    for measure in (part for name, part in PARTS.items() if name in names or not names):
        for what, value, target in measure():
            print(f"{what}: {value:.3g} (target {target:g})", flush=True)
            missed |= value > target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
