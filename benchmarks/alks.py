"""ASAM's ALKS variations, driven by the agent, the careful human and IDM+MOBIL.

    python -m benchmarks.alks FOLDER [--sample 2000] [--controller NAME]... [--out runs/alks]

FOLDER holds the variation files of asam-oss/OSC-ALKS-scenarios. Each driver is a campaign of its own under
`--out`, so a larger sample resumes, and `--controller stfe` runs only the agent beside baselines that are
there. The table counts the cases that every driver there has run. The exit status is 1 if a run of the agent
crashed or left the road, had a collision that the careful human avoids, or had one at fault that either
baseline avoids.
"""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path

import yaml

from carla_agent.evaluation.campaign.journal import JOURNAL_FILE, MANIFEST_FILE

AGENT, HUMAN, IDM = DRIVERS = "stfe", "careful-human", "idm"
_KEPT = "row", "outcome", "collision", "at_fault", "unplayed_events"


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


def read_rows(folder: Path) -> dict[tuple[str, int], dict]:
    """By file and case. The journal is read, so that a campaign that was cut short counts too."""
    with (folder / JOURNAL_FILE).open() as lines:
        rows = (json.loads(line) for line in lines if line.endswith("\n"))
        return {(row["scenario"], row["seed"]): {key: row.get(key) for key in _KEPT} for row in rows}


def print_table(results: dict[str, dict[tuple[str, int], dict]], cases: list[tuple[str, int]]) -> None:
    print("Collisions, and in brackets those at fault and the runs with an event that never started.\n")
    print("| File | Cases |", " | ".join(results), "|\n|---|---:|" + "---:|" * len(results))
    for name in [*dict.fromkeys(name for name, _ in cases), "All"]:
        own = [case for case in cases if name in (case[0], "All")]
        cells = [
            "{:,} ({:,}; {:,})".format(*(sum(bool(rows[case][key]) for case in own) for key in _KEPT[2:]))
            for rows in results.values()
        ]
        print(f"| {name} | {len(own):,} |", " | ".join(cells), "|")


def fault_of(ours: dict, baselines: dict[str, dict]) -> str:
    """Why a run of the agent fails the benchmark; empty if it does not."""
    avoiding = [name for name, row in baselines.items() if row["outcome"] == "completed"]
    if ours["outcome"] in ("crashed", "off-road"):
        return ours["outcome"]
    if ours["collision"] and (HUMAN in avoiding or (ours["at_fault"] and avoiding)):
        return f"a collision{' at fault' * ours['at_fault']}, avoided by {' and '.join(avoiding)}"
    return ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--sample", type=int, default=2000, help="cases of each file; 0 only prints the table"
    )
    parser.add_argument("--controller", action="append", choices=DRIVERS, help="by default all three")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, default=Path("runs/alks"))
    options = parser.parse_args()
    suite = write_suite(options.folder, options.out)
    for driver in (options.controller or DRIVERS) if options.sample else ():
        command = [sys.executable, "-m", "carla_agent", "bench", str(suite), "--controller", driver]
        command += ["--sample", str(options.sample), "--out", str(options.out / driver)]
        command += ["--workers", str(options.workers)] if options.workers else []
        if (status := subprocess.run(command, stdout=subprocess.DEVNULL).returncode) > 1:
            sys.exit(status)
    results = {
        name: read_rows(options.out / name)
        for name in DRIVERS
        if (options.out / name / JOURNAL_FILE).exists()
    }
    cases = sorted(set.intersection(*map(set, results.values()))) if results else []
    print_table(results, cases)
    faults = {
        results[AGENT][case]["row"]: f"{case[0]}: {fault}"
        for case in (cases if AGENT in results else ())
        if (
            fault := fault_of(
                results[AGENT][case], {name: results[name][case] for name in results if name != AGENT}
            )
        )
    }
    if faults:
        command = json.loads((options.out / AGENT / MANIFEST_FILE).read_text())["command"]
        print(f"\n{len(faults):,} runs of the agent fail. To run one again: {command} --row N")
        print(*(f"row {row}, {fault}" for row, fault in faults.items()), sep="\n")
        sys.exit(1)


if __name__ == "__main__":
    main()
