"""Whether a run ends with the ego standing although a way is open. Only true states count."""

import numpy as np

from carla_agent.constants import STEP
from carla_agent.evaluation.records.history import History
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.lane_guide import LaneGuide, centre_at, lane_end, lane_guide
from carla_agent.world.state import LENGTH, SPEED, WIDTH, YAW, S, Y, half_span

PATIENCE = round(10 / STEP)
"""For so many steps the way must have been open."""
LEAST_PROGRESS = 1.0
"""An ego that gets less far in that time stands, m."""
FREE_AHEAD = 100.0
"""A way is a lane that is free for so far, m."""
SIDE_ROOM = 0.3
"""On either side of the ego, m."""
SLOW = 2.0
"""A faster vehicle ahead can be followed, m/s."""
PULLING_OUT = 5.0
"""A vehicle that would come up within this time closes its lane, s."""


def is_stuck(history: History, road: Road, vehicle: Vehicle) -> bool:
    """A way is the ego's own lane, or one that it can reach across lanes in which nobody is coming."""
    s, y = history.trace["s"], history.trace["y"]
    if len(s) <= PATIENCE or s[-1] - s[-1 - PATIENCE] >= LEAST_PROGRESS:
        return False
    cars = history.traffic.states[np.searchsorted(history.traffic.step, len(s) - 1 - PATIENCE) :]
    guide, own, place = lane_guide(road), road.lane_at(y[-1], s[-1]), float(s[-1])
    for side in (1, -1):
        for lane in range(own, road.lanes if side > 0 else -1, side):
            is_busy, is_free = _look_along(lane, place, cars, guide, vehicle)
            if lane != own and is_busy:
                break
            if is_free:
                return True
    return False


def _look_along(
    lane: int, s: float, cars: np.ndarray, guide: LaneGuide, vehicle: Vehicle
) -> tuple[bool, bool]:
    """Whether the ego cannot enter a lane, and whether that is free ahead. `cars` holds several steps."""
    middles = np.array([centre_at(guide, lane, place)[0] for place in cars[:, S].tolist()])
    reach = half_span(cars[:, YAW], cars[:, LENGTH], cars[:, WIDTH]) + vehicle.width / 2 + SIDE_ROOM
    cars = cars[np.abs(cars[:, Y] - middles) < reach]
    ahead, bodies = (
        cars[:, S] - s,
        half_span(cars[:, YAW], cars[:, WIDTH], cars[:, LENGTH]) + vehicle.length / 2,
    )
    coming = (ahead < bodies) & (ahead + PULLING_OUT * cars[:, SPEED] > -bodies)
    blocking = (ahead > 0) & (ahead - bodies < FREE_AHEAD) & (cars[:, SPEED] < SLOW)
    left = min(lane_end(guide, lane, s), guide.end) - s
    return bool(coming.any() or left < 0), bool(left > FREE_AHEAD and not blocking.any())
