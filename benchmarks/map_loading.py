"""How the loading time of an OpenDRIVE map grows with its length: python -m benchmarks.map_loading."""

import gc
import statistics
import time

from carla_agent.road.opendrive import load_road
from tests.road.maps import document, road, section

ROUNDS = 3
SHORT, LONG = 10, 100
"""km."""


def motorway(kilometres: int) -> str:
    """Each kilometre has three lanes each way, a fourth lane for 200 m, and a junction."""
    roads = []
    for index in range(kilometres):
        x, name = 1000 * index, 3 * index
        lanes, ends = section(3, 3), (name, name + 2)
        roads += [
            road(name, (x, 0, 0), 500, lanes=section(4, 3) + section(3, 3, s=200), links=(name - 1,)),
            road(name + 1, (x + 500, 0, 0), 20, lanes=lanes, links=ends, junction=index),
            road(name + 2, (x + 520, 0, 0), 480, lanes=lanes),
        ]
    return document(*roads)


def seconds(text: str, start: tuple[float, float] | None, loads: int) -> float:
    """The mean CPU time of a load."""
    gc.collect()  # so that no load pays for what another map left behind
    begun = time.process_time()
    for _ in range(loads):
        load_road(text, start, 1.0, "motorway")
    return (time.process_time() - begun) / loads


if __name__ == "__main__":
    short_map, long_map = motorway(SHORT), motorway(LONG)
    for start in ((300.0, 2.0), None):
        assert load_road(short_map, start, 1.0, "motorway").end > 900 * SHORT, "a part would look cheap"
        # The two take turns, and for equally long, so that the machine's load slows both alike.
        rounds = [
            (seconds(short_map, start, LONG // SHORT), seconds(long_map, start, 1)) for _ in range(ROUNDS)
        ]
        short, long = map(statistics.median, zip(*rounds, strict=True))
        ratios = sorted(slow / quick for quick, slow in rounds)
        print(
            f"start {start}: {SHORT} km in {short:.3f} s, {LONG} km in {long:.3f} s; "
            f"{statistics.median(ratios):.1f} times as long ({ratios[0]:.1f} to {ratios[-1]:.1f})"
        )
