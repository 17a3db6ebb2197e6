"""The way out when braking in comfort no longer keeps the ego clear."""

import math
from typing import NamedTuple

from carla_agent.arrays import kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.planning.following import braking_to_keep
from carla_agent.planning.forecast import blocks, box_at
from carla_agent.planning.gaps import objection_to
from carla_agent.planning.outlook import Outlook
from carla_agent.planning.path import Path, path_at
from carla_agent.planning.rollout import BRAKING, BY_LAW, PRESSING_ON, hardest_braking, roll_out, room_along
from carla_agent.planning.shaping import path_to
from carla_agent.road.lanes import narrowest_edges, nearest_lane

STEPS = 60

NEAR_MISS = 0.6
"""A forecast can be wrong by this much, m."""

# Harm is counted in m/s² of braking. A contact or leaving the road outweighs all else.
CONTACT, PER_METRE_TOO_NEAR, PER_IMPACT_SPEED, NO_GAP, NEW_PATH = 1000.0, 300.0, 10.0, 20.0, 3.0

COMMITMENT = 120.0
"""While a contact is expected, braking or pressing on is kept up unless another way is this much better."""


class Way(NamedTuple):
    """A plan."""

    path: Path
    lane: int
    pedal: int


@light_kernel
def is_threatened(outlook: Outlook, path: Path) -> bool:
    """Whether a vehicle may be coming into the ego's side, or calls for hard braking."""
    y = path_at(path, path.clock)[0]
    for vehicle in outlook.traffic:
        in_the_way = blocks(vehicle, path.target) or (vehicle.moves_over and blocks(vehicle, y))
        if in_the_way and not vehicle.follows:
            needed = braking_to_keep(vehicle.gap, outlook.speed, box_at(vehicle, 0.0)) * (vehicle.x > 0)
            is_near = vehicle.gap < 2 + 3 * abs(vehicle.speed - outlook.speed)
            if needed > outlook.stop_braking / 2 or (vehicle.moves_over and is_near):
                return True
    return False


@kernel
def least_harm(outlook: Outlook, now: Way, origin: int) -> Way:
    """`now` by the law if that is clear. Else the best of braking, pressing on, and a swerve with either."""
    limits, best = outlook.limits, Way(now.path, now.lane, BY_LAW)
    least, touches = _harm(outlook, best)
    if least < PER_METRE_TOO_NEAR * 0.05 + limits.capability.braking:
        return best
    for index, (lane, target) in enumerate(_targets(outlook, now)):
        if math.isnan(target) or (index and abs(target - now.path.target) < 0.1):
            continue
        path = (
            path_to(outlook, now.path, target, math.inf, limits.tuning.urgent_jerk, 0.0)
            if index
            else now.path
        )
        for pedal in (BY_LAW, PRESSING_ON, BRAKING):
            way = Way(path, lane, pedal)
            harm, still_touches = _harm(outlook, way)
            harm += NEW_PATH if index else 0.1
            harm -= COMMITMENT if pedal == now.pedal != BY_LAW and touches else 0.0
            in_vain = index and still_touches and lane != origin
            if harm < least and not in_vain:
                best, least = way, harm
    return best


@kernel
def _targets(outlook: Outlook, now: Way) -> list[tuple[int, float]]:
    """Lanes and places to make for: the present one first, the lane's sides, a shoulder, the next lanes."""
    limits, lanes, s = outlook.limits, outlook.route.guide.table, outlook.s
    here = nearest_lane(lanes, path_at(now.path, now.path.clock)[0], s)
    room = limits.half_width + limits.side_clearance
    place, aside = outlook.places[here], limits.lane_width / 2 - room - limits.tuning.side_margin
    targets = [(now.lane, now.path.target), (here, place - aside), (here, place + aside)]
    edges = narrowest_edges(lanes, s, s)
    paved = narrowest_edges(outlook.route.paved, s, s + 3 * outlook.speed)
    for side, edge, shoulder in ((-1, edges[0], paved[0]), (1, edges[1], paved[1])):
        if side * shoulder > side * edge and abs(edge - place) < limits.lane_width:
            way = side * (shoulder - place) - room - limits.tuning.edge_comfort
            targets.append((here, place + side * min(way, limits.lane_width)))
    return targets + [
        (lane, outlook.places[lane]) for lane in range(here - 1, here + 2) if outlook.is_open(lane)
    ]


@kernel
def _harm(outlook: Outlook, way: Way) -> tuple[float, bool]:
    """And whether it ends in a contact."""
    limits, tuning, target = outlook.limits, outlook.limits.tuning, way.path.target
    points = roll_out(outlook, way.path, way.lane, way.pedal, STEPS, STEP)
    room, harm = room_along(outlook, points, False), max(hardest_braking(points) - limits.acceleration, 0.0)
    too_near = min(max(NEAR_MISS - room.to_vehicles, 0.0), 2.0) + max(-room.to_edges, 0.0) / 3
    harm += PER_METRE_TOO_NEAR * too_near
    harm += CONTACT * (-room.to_edges > limits.side_clearance - tuning.side_margin)
    if abs(target - points[0].y) > 1 and objection_to(outlook, points, target, tuning.abort_ratio):
        harm += NO_GAP
    if room.contact_time < math.inf:
        harm += CONTACT + PER_IMPACT_SPEED * (room.impact_speed - room.contact_time)
    return harm, room.contact_time < math.inf
