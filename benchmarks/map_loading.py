"""How the loading time of an OpenDRIVE map grows with its length: python -m benchmarks.map_loading."""

import time

from carla_agent.road.opendrive import load_road
from tests.road.maps import document, road, section

REPEATS = 5


def motorway(kilometres: int) -> str:
    """Each kilometre has three lanes, a junction, and a fourth lane for 200 m."""
    roads = []
    for index in range(kilometres):
        lanes = section(4, 3) + section(3, 3, s=200)
        roads.append(road(2 * index, (1000 * index, 0, 0), 980, lanes=lanes))
        ends = 2 * index, 2 * index + 2
        roads.append(
            road(
                2 * index + 1, (1000 * index + 980, 0, 0), 20, lanes=section(3, 3), links=ends, junction=index
            )
        )
    return document(*roads[:-1])


def seconds(text: str, start: tuple[float, float] | None) -> float:
    times = []
    for _ in range(REPEATS):
        begun = time.process_time()
        load_road(text, start, 1.0, "motorway")
        times.append(time.process_time() - begun)
    return min(times)


if __name__ == "__main__":
    for start in ((300.0, 2.0), None):
        short, long = (seconds(motorway(kilometres), start) for kilometres in (10, 100))
        print(
            f"start {start}: 10 km in {short:.3f} s, 100 km in {long:.3f} s, {long / short:.1f} times as long"
        )
