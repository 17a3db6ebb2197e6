"""Where across each lane the ego would drive: its middle, unless an edge or a vehicle needs room."""

import math

from carla_agent.arrays import Rows, kernel, light_kernel
from carla_agent.planning.forecast import Forecast, order_along_road
from carla_agent.planning.gaps import follower_gap
from carla_agent.planning.outlook import Outlook
from carla_agent.road.edges import curvature_range
from carla_agent.road.lanes import LaneTable, lane_bounds, narrowest_edges
from carla_agent.world.lane_guide import centre_at, lane_end


@kernel
def place_in_lanes(outlook: Outlook) -> None:
    """Set the outlook's places."""
    places, order, closed = outlook.places, order_along_road(outlook.traffic), True
    lanes = outlook.route.guide.table
    for lane in range(len(places)):
        places[lane] = math.nan
        if lane_end(outlook.route.guide, lane, outlook.s - outlook.limits.half_length) > outlook.s:
            places[lane], blocked = _place(outlook, order, lanes, lane, False)
            closed = closed and blocked
    for lane in range(len(places) if closed or outlook.makes_way else 0):  # There may be a way between.
        if outlook.is_open(lane):
            y, blocked = _place(
                outlook, order, outlook.route.paved if outlook.makes_way else lanes, lane, True
            )
            places[lane] = places[lane] if blocked else y


@light_kernel
def _place(outlook: Outlook, order: Rows, edges: LaneTable, lane: int, astride: bool) -> tuple[float, bool]:
    """The place, and whether something stands in its way. `astride` lets the body cross the lane's lines."""
    limits, tuning, guide, s = outlook.limits, outlook.limits.tuning, outlook.route.guide, outlook.s
    preview, end = tuning.road_preview * outlook.speed, lane_end(guide, lane, s)
    ahead, room = min(s + preview, end), limits.half_width + limits.side_clearance
    right, left = lane_bounds(guide.table, lane, ahead)
    middle = centre_at(guide, lane, ahead)[0]
    reach = max((left - right) / 2 - (0.0 if astride else limits.half_width), 0.0)
    # A tight spot is lined up for early, and all of the body has to get through it.
    farthest = min(s + 2 * preview + 3 * limits.half_length, end)
    right, left = narrowest_edges(edges, s - limits.half_length, farthest)
    if not 2 * (limits.half_width + limits.creep_clearance) < left - right < 2 * room:
        right, left = narrowest_edges(edges, ahead - limits.half_length, ahead)
    if left - right < 2 * room:
        return _in_narrows(outlook, (right + left) / 2, farthest), False
    to_edge = limits.half_width + limits.creep_clearance + 0.04 if outlook.creeps else room
    lowest = min(max(middle - reach, right + to_edge), left - to_edge)
    highest = max(min(middle + reach, left - to_edge), lowest)

    low, high, blocked = lowest, highest, False  # Between these there is also room for comfort.
    for row in order:
        vehicle: Forecast = outlook.traffic[row]
        least, wanted = _passing_distances(outlook, vehicle)
        if not least or vehicle.right < middle < vehicle.left:
            continue
        if vehicle.y < middle and vehicle.y + least <= highest:
            lowest = max(lowest, vehicle.y + least, min(vehicle.left, highest))
            low = max(low, vehicle.y + wanted)
        elif vehicle.y > middle and vehicle.y - least >= lowest:
            highest = min(highest, vehicle.y - least, max(vehicle.right, lowest))
            high = min(high, vehicle.y - wanted)
        elif vehicle.x > 0 and vehicle.stands and not vehicle.is_lane_end:
            blocked = True
    y = middle if blocked else min(max(middle, low), high) if low <= high else (low + high) / 2
    # A move towards an edge turns the nose there first, so only a creeping ego in need goes near it.
    if not outlook.creeps or low <= middle <= high:
        y = max(y, min(max(middle, right + room), right + (room + tuning.edge_comfort)))
        y = min(y, max(min(middle, left - room), left - (room + tuning.edge_comfort)))
    return min(max(y, lowest), highest), blocked


@light_kernel
def _passing_distances(outlook: Outlook, vehicle: Forecast) -> tuple[float, float]:
    """The least and the wanted, between centres; 0 for a vehicle that is not to be made room for now."""
    limits, tuning = outlook.limits, outlook.limits.tuning
    closing = max(outlook.cruise - vehicle.speed, 0.0) + vehicle.reversing
    notice, least = 3 * limits.standstill_gap + tuning.notice_time * closing, vehicle.reach + 0.03
    if vehicle.x < 0:  # It counts for as long as the gate would not let the ego come nearer to it.
        notice = follower_gap(limits, 0.0, vehicle.speed, outlook.speed, 0.0)
    if vehicle.moves_over or vehicle.gap >= notice:
        return 0.0, 0.0
    if vehicle.reversing:
        return least, least + tuning.reversing_room
    if outlook.creeps or vehicle.is_lane_end:  # All that it can spare goes to what it has to get round.
        return least, least + 1.4 * vehicle.side_error * vehicle.stands
    is_passed = vehicle.x < 0 <= vehicle.gap
    return least, least + 0.8 * vehicle.side_error + tuning.comfort_per_speed * closing * (not is_passed)


@light_kernel
def _in_narrows(outlook: Outlook, middle: float, farthest: float) -> float:
    """Where the road up to `farthest` has room only for a creeping ego."""
    limits, start = outlook.limits, outlook.s - outlook.limits.half_length
    least, most = curvature_range(outlook.route.curvature, start, farthest)
    # In a bend the nose runs wide, and the rear axle cuts in.
    swept = (limits.half_length + limits.pivot) ** 2 - 2 * limits.pivot**2
    y = middle + (most if most > -least else least) * swept / 4
    room = limits.half_width + limits.side_clearance
    right, left = narrowest_edges(outlook.route.guide.table, start, outlook.s + limits.half_length)
    if outlook.creeps or left - right >= 3 * room:
        return y
    slack = max((left - right) / 2 - room, 0.0) / 2  # Until it creeps, its tube has to fit where it is.
    return min(max(y, (right + left) / 2 - slack), (right + left) / 2 + slack)
