"""What a run of an OpenSCENARIO story costs beside a YAML scenario with the same road and traffic.

    python -m benchmarks.story_cost

Each vehicle of the story waits for a condition on its distance to the ego, which is looked at in every step,
and then changes its speed; in the YAML scenario it does so at a set time. The figures are medians of the
processor time in 25 pairs of runs of 60 s, reading the file included. The exit status is 1 above 1.5.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from carla_agent import load_scenario, run
from tests.openscenario.stories import act, after, event, in_lane, saved, speed, story, tag, teleport, when


def write_files(folder: Path, vehicles: int) -> tuple[Path, Path]:
    """The ego drives at 8 m/s and the others at 6, two abreast in the lanes to its left."""
    starts, acts, traffic = {"Ego": [teleport(in_lane(-3, 20)), speed(8)]}, [], []
    for number in range(vehicles):
        name, lane, ahead = "A" + "'" * number, 1 + number % 2, 70 + 12 * (number // 2)
        starts[name] = [teleport(in_lane(lane - 3, 20 + ahead)), speed(6)]
        near = tag(
            "RelativeDistanceCondition",
            entityRef=name,
            relativeDistanceType="longitudinal",
            freespace=False,
            rule="lessThan",
            value=ahead - 100 if ahead > 100 else 1,
        )
        acts.append(act(event(speed(7, "linear", "rate", 1), when(near)), actor=name))
        events = [{"at": min(ahead - 1, 100) / 2, "speed": 7, "acceleration": 1}]
        traffic.append({"lane": lane, "s": ahead, "speed": 6, "length": 5, "width": 2, "events": events})
    played = saved(folder, story(*acts, stop=after(60), **starts))
    settings = load_scenario(played).model_dump(mode="json", include={"duration", "road", "ego", "agent"})
    (folder / "same.yaml").write_text(yaml.safe_dump(settings | {"traffic": traffic}))
    return played, folder / "same.yaml"


def cost(file: Path) -> float:
    started = time.process_time()
    summary = run(load_scenario(file)).summary
    assert (summary.outcome, summary.steps) == ("completed", 601)
    return time.process_time() - started


def main() -> None:
    print("| Vehicles | Story, ms | YAML, ms | Ratio |\n|---:|---:|---:|---:|")
    worst = 0.0
    for vehicles in (1, 3, 10, 30):
        with tempfile.TemporaryDirectory() as folder:
            files = write_files(Path(folder), vehicles)
            pairs = np.array([[cost(file) for file in files] for _ in range(25)])
        (played, plain), ratio = 1000 * np.median(pairs, axis=0), float(np.median(pairs[:, 0] / pairs[:, 1]))
        print(f"| {vehicles} | {played:.0f} | {plain:.0f} | {ratio:.2f} |")
        worst = max(worst, ratio)
    sys.exit(worst > 1.5)


if __name__ == "__main__":
    main()
