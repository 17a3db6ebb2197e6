"""Which OpenSCENARIO scenarios in a folder, such as a checkout of esmini, play, and why the others do not.

    python -m benchmarks.other_stories FOLDER

The agent drives each for at most two minutes. Any other error than a refusal ends the benchmark.
"""

import re
import sys
from collections import Counter
from pathlib import Path

from carla_agent import InputError, load_scenario, run

REASONS = {
    "The story moves the ego": "would move the ego",
    "An element that is not played": "not played|bring code",
    "A catalogue or a map is not where the file says": "no folder|no file",
    "No road, no vehicle, or one off the ego's road": "LogicFile|no vehicle|driving lane|ego's road",
    "Other": "",
}


def main() -> None:
    counts: Counter[str] = Counter()
    for file in sorted(Path(sys.argv[1]).rglob("*.xosc")):
        content = file.read_bytes()
        if b"<Storyboard" not in content or b"<Catalog " in content:
            continue
        try:
            scenario = load_scenario(file)
            record = run(scenario.model_copy(update={"duration": min(scenario.duration, 120)}))
            print(f"{file}: {record.summary.outcome}")
            counts["Plays"] += 1
        except InputError as error:
            print(error)
            counts[next(reason for reason, words in REASONS.items() if re.search(words, str(error)))] += 1
    print(*(f"| {reason} | {count} |" for reason, count in counts.most_common()), sep="\n")


if __name__ == "__main__":
    main()
