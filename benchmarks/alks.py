"""ASAM's ALKS variations, driven by the agent, the careful human and IDM+MOBIL.

    python -m benchmarks.alks FOLDER [--sample 2000] [--driver NAME]... [--workers N] [--out runs/alks]

FOLDER holds the variation files of asam-oss/OSC-ALKS-scenarios. The agent leaves most of their hazards by
changing lanes, which an ALKS may not do, so `in-lane` is the agent held in its lane.

Each driver is a campaign of its own under `--out`. So the command resumes, a larger sample adds to a smaller
one, and a driver that has changed needs only its own folder removed. The table counts the cases that all the
drivers have run. The exit status is 1 if a run of the agent crashed or left the road, had a collision that
the careful human avoids, or had one at fault that any of the drivers avoids.
"""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path

import yaml

from carla_agent import Agent
from carla_agent.evaluation.campaign.journal import JOURNAL_FILE, MANIFEST_FILE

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


def failure(ours: dict, everyone: dict[str, dict]) -> str:
    """Why a run of the agent fails the benchmark; empty if it does not."""
    avoiding = [name for name, row in everyone.items() if row["outcome"] == "completed"]
    if ours["outcome"] in ("crashed", "off-road"):
        return ours["outcome"]
    if ours["collision"] and ("careful-human" in avoiding or (ours["at_fault"] and avoiding)):
        return f"a collision{' at fault' * ours['at_fault']}, avoided by {' and '.join(avoiding)}"
    return ""


def print_failures(results: dict[str, dict[Case, dict]], cases: list[Case], out: Path) -> bool:
    """Returns whether there are any. The agent in its lane is held only to the driver that keeps it too."""
    has_failed = False
    for driver, rivals in (("agent", DRIVERS), ("in-lane", ("careful-human",))):
        lines = [
            f"row {row['row']}, {case[0]}: {why}"
            for case in (cases if driver in results else ())
            if (
                why := failure(
                    row := results[driver][case], {k: results[k][case] for k in rivals if k in results}
                )
            )
        ]
        if lines:
            command = json.loads((out / driver / MANIFEST_FILE).read_text())["command"]
            print(f"\n{len(lines):,} runs of `{driver}` fail. To run one again: {command} --row N")
            print(*lines, sep="\n")
            has_failed = True
    return has_failed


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
    sys.exit(print_failures(results, cases, options.out))


if __name__ == "__main__":
    main()
