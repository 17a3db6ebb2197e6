"""Whether the ego braked hard without need before a collision. Only true states count, not the gate's rules.

Something ahead calls for hard braking if, from a second before it to its end, the ego needed half of what
counts as hard to keep clear of it, or was very close to it.
"""

import numpy as np

from carla_agent.constants import GRAVITY, STEP
from carla_agent.evaluation.records.history import History, ego_at
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world import idm
from carla_agent.world.lane_guide import LaneGuide, allowed_speed, lane_end, lane_guide
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, WIDTH, YAW, S, Y, half_span

HARD_BRAKING, HARD_SHARE_OF_GRIP = 4.0, 0.6
"""Braking is hard above the less of the two; m/s², and a share."""
LEAST_SPEED_LOST = 2.0
"""Less is only a dab, m/s."""
LOOK_BACK, LEAD_IN = round(10 / STEP), round(1 / STEP)
"""Steps before the collision, and before the braking."""
CLOSE_TIME_GAP = 0.7
"""s."""
FORESIGHT = 2.0
"""For so long, two vehicles are expected to go on nearing or parting, s."""
SIDE_ROOM = 0.3
"""What passes nearer than this is in the way, m."""


def needless_braking(history: History, road: Road, vehicle: Vehicle) -> int | None:
    """The step at which it began, in a run that ends in a collision; `None` if there was none.

    It no longer counts once the ego has made up half of the speed that it lost.
    """
    speed = history.trace["speed"][:-1]  # The last step may hold the impact.
    hard = min(HARD_BRAKING, HARD_SHARE_OF_GRIP * GRAVITY * road.friction)
    spells = np.flatnonzero(np.diff(-np.diff(speed) / STEP > hard, prepend=False, append=False))
    guide = lane_guide(road)
    for start, end in spells.reshape(-1, 2).tolist():
        lost = speed[start] - speed[end]
        if (
            lost < LEAST_SPEED_LOST
            or end < len(speed) - LOOK_BACK
            or speed[end:].max() > speed[end] + lost / 2
        ):
            continue
        if not any(
            _traffic_calls_for(hard / 2, history, step, vehicle)
            or _road_calls_for(hard / 2, history, step, road, guide, vehicle)
            for step in range(max(start - LEAD_IN, 0), end)
        ):
            return int(start)
    return None


def _traffic_calls_for(braking: float, history: History, step: int, vehicle: Vehicle) -> bool:
    ego = np.array(idm.ego_row(ego_at(history.trace, step), vehicle.length, vehicle.width))
    now, after = history.traffic.at(step), history.traffic.at(step + 1)
    next_speeds = dict(zip(after.names, after.states[:, SPEED], strict=True))
    for name, car in zip(now.names, now.states, strict=True):
        half_length = half_span(car[YAW], car[WIDTH], car[LENGTH])
        reach = SIDE_ROOM + sum(half_span(each[YAW], each[LENGTH], each[WIDTH]) for each in (ego, car))
        beside = car[Y] - ego[Y]
        right, left = sorted((beside, beside + FORESIGHT * (car[LATERAL_SPEED] - ego[LATERAL_SPEED])))
        if car[S] + half_length < ego[S] or right > reach or left < -reach:
            continue
        gap = float(car[S] - half_length - ego[S] - ego[LENGTH] / 2 - idm.STANDSTILL_GAP)
        if gap + FORESIGHT * max(car[SPEED] - ego[SPEED], 0.0) < CLOSE_TIME_GAP * ego[SPEED]:
            return True
        its_braking = max(car[SPEED] - next_speeds.get(name, car[SPEED]), 0.0) / STEP
        if idm.least_braking(ego[SPEED], gap, car[SPEED], its_braking) >= braking:
            return True
    return False


def _road_calls_for(
    braking: float, history: History, step: int, road: Road, guide: LaneGuide, vehicle: Vehicle
) -> bool:
    """The end of the road or of the ego's lane, a bend, or a speed limit."""
    ego = ego_at(history.trace, step)
    left = min(lane_end(guide, road.lane_at(ego.y, ego.s), ego.s), road.end) - ego.s - vehicle.length / 2
    in_bends = idm.bend_speed(road.centre_line.curvature, ego.s, ego.speed, float(road.friction))
    too_fast = ego.speed > min(in_bends, allowed_speed(guide, ego.s, ego.s)) + LEAST_SPEED_LOST
    return too_fast or ego.speed**2 >= 2 * braking * left
