"""ASAM's ALKS variations, driven by the agent, the careful human and IDM+MOBIL.

    python -m benchmarks.alks FOLDER [--sample 2000] [--driver NAME]... [--workers N] [--out runs/alks]

FOLDER holds the variation files of asam-oss/OSC-ALKS-scenarios. The agent leaves most of their hazards by
changing lanes, which an ALKS may not do, so `in-lane` is the agent held in its lane.

Each driver is a campaign of its own under `--out`. So the command resumes, a larger sample adds to a smaller
one, and a driver that has changed needs only its own folder removed. The table counts the cases that all the
chosen drivers have run.

The exit status is 1 if a run of the agent crashed or left the road, had a collision that the careful human
avoids, or had one at fault that any of the drivers avoids. They drive those cases even if they were not
chosen, so `--driver agent` alone decides that.
"""

import argparse
import functools
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import yaml

from carla_agent import Agent
from carla_agent.evaluation.campaign.journal import JOURNAL_FILE, MANIFEST_FILE
from carla_agent.evaluation.campaign.loading import load_plan
from carla_agent.evaluation.campaign.plan import Plan
from carla_agent.evaluation.campaign.rows import run_job
from carla_agent.evaluation.driver_choice import DriverChoice
from carla_agent.simulators.interface import Connection

DRIVERS = {
    "agent": ("--controller", "stfe"),
    "in-lane": ("--driver", "benchmarks.alks:InLane"),
    "careful-human": ("--controller", "careful-human"),
    "idm": ("--controller", "idm"),
}
_KEPT = "row", "outcome", "collision", "at_fault", "unplayed_events"

Case = tuple[str, int]
"""A variation file, and a number among its combinations."""


class InLane:
    """The agent, asked to keep the lane in which it takes over."""

    def __init__(self, mission):
        self.agent, self.road = Agent(mission), mission.road

    def step(self, observation):
        if self.agent.asked_lane is None:
            self.agent.asked_lane = self.road.lane_at(observation.ego.y, observation.ego.s)
        return self.agent.step(observation)

    def picture(self):
        return self.agent.picture()


def write_suite(folder: Path, out: Path) -> Path:
    files = sorted(folder.resolve().glob("*_variation*.xosc"))
    if not files:
        sys.exit(f"{folder} holds no variation files")
    sources = [
        {"name": str(file), "label": re.sub("^alks_scenario_|_variation", "", file.stem)} for file in files
    ]
    out.mkdir(parents=True, exist_ok=True)
    suite = out / "alks.yaml"
    suite.write_text(
        yaml.safe_dump({"scenarios": sources, "sections": ["overview", "parameters", "failures"]})
    )
    return suite


def read_rows(folder: Path) -> dict[Case, dict]:
    """The journal is read, so that a campaign that was cut short counts too."""
    with (folder / JOURNAL_FILE).open() as lines:
        rows = (json.loads(line) for line in lines if line.endswith("\n"))
        return {(row["scenario"], row["seed"]): {key: row.get(key) for key in _KEPT} for row in rows}


def print_table(results: dict[str, dict[Case, dict]], cases: list[Case]) -> None:
    def count(driver: str, key: str, among: list[Case]) -> str:
        return f"{sum(bool(results[driver][case][key]) for case in among):,}"

    print("Collisions, and in brackets those at fault.\n")
    print("| File | Cases |", " | ".join(results), "|\n|---|---:|" + "---:|" * len(results))
    for name in [*dict.fromkeys(name for name, _ in cases), "All"]:
        own = [case for case in cases if name in (case[0], "All")]
        cells = [f"{count(each, 'collision', own)} ({count(each, 'at_fault', own)})" for each in results]
        print(
            f"| {name} | {len(own):,} |", " | ".join("0" if cell == "0 (0)" else cell for cell in cells), "|"
        )
    unplayed = (count(each, "unplayed_events", cases) for each in results)
    print("| Runs with an event that never started | |", " | ".join(unplayed), "|")


@functools.cache
def plan_of(driver: str, suite: Path) -> Plan:
    option, name = DRIVERS[driver]
    return (
        load_plan(suite, driver=DriverChoice(name)) if option == "--driver" else load_plan(suite, (), [name])
    )


def avoids(driver: str, suite: Path, row: int) -> bool:
    return run_job(plan_of(driver, suite).job(row), Connection(), None)["outcome"] == "completed"


def failures(results: dict[str, dict[Case, dict]], suite: Path) -> Iterator[str]:
    """The runs of the agent that fail the benchmark."""
    for case, ours in results.get("agent", {}).items():
        where = f"row {ours['row']}, {case[0]}"
        if ours["outcome"] in ("crashed", "off-road"):
            yield f"{where}: {ours['outcome']}"
        elif ours["collision"]:
            rivals = list(DRIVERS)[1:] if ours["at_fault"] else ["careful-human"]
            if avoiding := [name for name in rivals if avoids(name, suite, ours["row"])]:
                yield f"{where}: a collision, avoided by {', '.join(avoiding)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--sample", type=int, default=2000, help="cases of each file; 0 only prints the table"
    )
    parser.add_argument("--driver", action="append", choices=DRIVERS, help="by default all")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("runs/alks"))
    options = parser.parse_args()
    suite, drivers = write_suite(options.folder, options.out), options.driver or DRIVERS
    for driver in drivers if options.sample else ():
        command = [sys.executable, "-m", "carla_agent", "bench", str(suite), *DRIVERS[driver]]
        command += ["--sample", str(options.sample), "--out", str(options.out / driver)]
        command += ["--workers", str(options.workers)] if options.workers else []
        if (status := subprocess.run(command, stdout=subprocess.DEVNULL).returncode) not in (0, 1):
            sys.exit(status)
    results = {
        name: read_rows(options.out / name)
        for name in drivers
        if (options.out / name / JOURNAL_FILE).exists()
    }
    cases = sorted(set.intersection(*map(set, results.values()))) if results else []
    print_table(results, cases)
    if failed := list(failures(results, suite)):
        again = json.loads((options.out / "agent" / MANIFEST_FILE).read_text())["command"]
        print(f"\nThese runs of the agent fail. To repeat one: {again} --row N", *failed, sep="\n")
        sys.exit(1)


if __name__ == "__main__":
    main()
