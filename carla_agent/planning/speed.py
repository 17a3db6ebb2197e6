"""The reference's acceleration along a path: the least that the road, a mark and each vehicle ask for."""

import math

from carla_agent.arrays import Row, kernel, light_kernel
from carla_agent.planning.following import approach, braking_to_keep, follow, keep_stop
from carla_agent.planning.forecast import Box, Forecast, blocks, box_at
from carla_agent.planning.intent import NO_LANE
from carla_agent.planning.limits import Limits
from carla_agent.planning.outlook import Outlook
from carla_agent.planning.path import Path, clock_at, clock_rate
from carla_agent.planning.road_speed import bend_braking, is_too_fast, road_speed
from carla_agent.safety.capability import brakes_give
from carla_agent.safety.rules import FOLLOWER_NOTICE, safe_gap

FREE = math.inf, math.inf
"""As a wish and a demand."""


class Point(Row):
    """The reference at time `t` of a plan. Its acceleration is held until the next."""

    t: float
    x: float
    y: float
    heading: float
    speed: float
    acceleration: float
    clock: float
    """The path's."""
    held_up: bool
    """Another vehicle sets the acceleration."""


POINT = Point.dtype()


@light_kernel
def choose_acceleration(outlook: Outlook, path: Path, lane: int, now: Point, period: float) -> None:
    """Replace a point's acceleration by the one to hold for `period`, on the way to `lane`."""
    limits, route, s = outlook.limits, outlook.route, outlook.s + now.x
    unhindered, demand = _free_road(outlook, lane, now)
    if is_too_fast(route, s, now.y, now.speed):  # Comfort yields to the bend.
        demand = min(demand, -bend_braking(limits, route, s, now.speed))
    wish, drop_back = unhindered, _drop_back_speed(outlook, path, now)
    for vehicle in outlook.traffic:
        if vehicle.x + vehicle.speed * now.t > now.x:
            wished, demanded = _on_account_of(outlook, vehicle, path, lane, now, drop_back)
            wish, demand = min(wish, wished), min(demand, demanded)
    now.held_up = wish < min(unhindered, limits.acceleration)
    now.acceleration = _smoothed(limits, wish, demand, now, period)


@light_kernel
def _free_road(outlook: Outlook, lane: int, now: Point) -> tuple[float, float]:
    limits, tuning, s = outlook.limits, outlook.limits.tuning, outlook.s + now.x
    soon = s + tuning.road_preview * now.speed
    wanted = min(outlook.cruise, road_speed(limits, outlook.route, s, soon, now.y))
    if outlook.creeps and abs(now.heading) > tuning.steep_heading:  # Faster, the gate bars its steering.
        wanted = min(wanted, tuning.steep_speed)
    wish = tuning.speed_gain * (wanted - now.speed) if wanted > 4 * tuning.at_rest else -limits.acceleration
    # Once the ego is bound for the gap, the vehicles there set its speed.
    if not math.isnan(outlook.mark_x) and outlook.merging_from in (NO_LANE, lane):
        to_mark = outlook.mark_x + outlook.mark_speed * now.t - now.x
        wish = min(wish, approach(limits, to_mark, now.speed, outlook.mark_speed, tuning.passing_speed))
        wish = min(wish, tuning.speed_gain * (outlook.mark_speed + tuning.passing_speed - now.speed))
    room = min(outlook.stop_within, outlook.route.guide.end - outlook.s) - now.x - limits.half_length
    demand = -(now.speed**2) / (2 * max(room - tuning.least_gap, 0.1))
    return wish, demand if demand < -limits.acceleration else math.inf


@light_kernel
def _drop_back_speed(outlook: Outlook, path: Path, now: Point) -> float:
    """How fast the ego may open the gap ahead, without taking the safe gap of its follower."""
    limits, speed = outlook.limits, outlook.limits.tuning.drop_back_speed
    for vehicle in outlook.traffic:
        if vehicle.x < 0 and blocks(vehicle, path.target):
            gap = vehicle.gap + now.x - vehicle.speed * now.t - limits.tuning.tracking_distance
            spare = gap - safe_gap(limits.rules, vehicle.speed, vehicle.speed)
            speed = min(speed, max(spare / FOLLOWER_NOTICE, 0.0))
    return speed


@light_kernel
def _on_account_of(
    outlook: Outlook, vehicle: Forecast, path: Path, lane: int, now: Point, drop_back: float
) -> tuple[float, float]:
    """The wish and the demand for a vehicle ahead: one in the ego's way, one that soon is not, or another."""
    limits, tuning, box = outlook.limits, outlook.limits.tuning, box_at(vehicle, now.t)
    gap, middle = box.rear - now.x - limits.half_length, (box.right + box.left) / 2
    if box.rear + box.front < 2 * now.x:
        return FREE
    reach = vehicle.reach + limits.half_length * abs(now.heading)
    in_line, is_crept_round = abs(middle - now.y) < reach, vehicle.stands and path.pace <= tuning.creep_speed
    in_the_way = vehicle.lane == lane if vehicle.is_lane_end else blocks(vehicle, path.target)
    # A path that was laid round it is not given up for the sensor's error.
    if in_the_way and not (is_crept_round and abs(middle - path.target) > vehicle.reach - vehicle.side_error):
        if not in_line and braking_to_keep(gap, now.speed, box) > limits.capability.braking:
            return FREE  # Braking would only keep the ego beside it.
        return follow(outlook, gap, now.speed, box, vehicle.standstill_gap, drop_back)

    side, at_pace = math.copysign(1.0, path.target - middle), tuning.speed_gain * (path.pace - now.speed)
    clear = max(side * middle + reach, side * (vehicle.left if side > 0 else vehicle.right))
    clear = min(clear, side * path.target - tuning.side_margin / 2)
    if side * now.y >= clear and not (in_line and vehicle.moves_over):
        return _beside(outlook, vehicle, box, path.target, lane, now.speed, gap), math.inf
    if is_crept_round:
        return at_pace, math.inf
    if gap < 0:
        return FREE
    demand = follow(outlook, gap, now.speed, box, 0.0, drop_back)[1]
    if vehicle.moves_over:
        return math.inf, demand
    to_clear = clock_at(path, now.clock, side * clear) - now.clock
    time = to_clear / max(clock_rate(path, now.speed), 0.1) + 0.05
    sooner = time - tuning.drift_time  # The gate's stop drifts on sideways, and so is out of that lane first.
    leaving = keep_stop(outlook, gap, now.speed, box, sooner, sooner) if sooner > 0.5 else math.inf
    if in_line:
        closed = (now.speed - box.speed + box.braking * time / 2) * time
        leaving = min(leaving, 2 * (gap - tuning.least_gap - closed) / time**2 + limits.acceleration)
    # Below its pace the path is a fixed curve, which speeding up beyond that would stretch.
    is_slow, fastest = max(now.speed, box.speed + 1) < path.pace + 1, now.speed + limits.acceleration * time
    is_near = gap < time * (now.speed + fastest) / 2 + outlook.stopping_distance(fastest)
    return at_pace if is_slow and is_near else math.inf, max(demand, leaving)


@light_kernel
def _beside(
    outlook: Outlook, vehicle: Forecast, box: Box, y: float, lane: int, speed: float, gap: float
) -> float:
    """What comfort wishes on account of a vehicle ahead that is not in the ego's way."""
    limits, tuning, apart = outlook.limits, outlook.limits.tuning, abs(vehicle.y - y)
    surplus = gap - tuning.merging_headway * box.speed
    side_gap = apart - vehicle.half_width - limits.half_width
    rolling = vehicle.reach + limits.side_clearance - limits.creep_clearance + 0.4 * vehicle.side_error
    if outlook.creeps and box.speed < tuning.standing and apart < rolling and not vehicle.is_lane_end:
        return tuning.speed_gain * (tuning.creep_speed - speed)  # Only a creeping ego fits past it.
    if vehicle.needs_care and side_gap < tuning.careful_gap:
        careful = box.speed + tuning.careful_speed + tuning.speed_per_side_gap * max(side_gap, 0.0)
        slowing = 2 * tuning.slowing_share * limits.acceleration * max(gap - tuning.road_preview * speed, 0.0)
        return tuning.speed_gain * (math.sqrt(careful**2 + slowing) - speed)
    if vehicle.merges_into == lane and gap > 0 and braking_to_keep(gap, speed, box) < tuning.courtesy_braking:
        letting_in = approach(limits, surplus, speed, box.speed, tuning.drop_back_speed)
        return max(letting_in, -tuning.courtesy_braking)

    on_passing_side = vehicle.lane != NO_LANE and (vehicle.lane - lane) * limits.passing_side > 0
    may_pass = limits.pass_on_either_side or box.speed < tuning.queue_speed or outlook.merging_from != NO_LANE
    # Once it is too late to stay behind, slowing would only keep the ego beside it for longer.
    to_level = gap + limits.half_length + vehicle.half_length
    too_late = max(speed - box.speed, 0.0) ** 2 > 2 * limits.firm_braking * to_level
    if may_pass or too_late or not on_passing_side:
        return math.inf
    # Dropping back quickly pays only behind a slow vehicle that can then be passed on its other side.
    pays = box.speed < outlook.cruise - 1.5 and outlook.is_open(vehicle.lane + limits.passing_side)
    wish = approach(limits, surplus, speed, box.speed, 1.5 if pays else 0.3)
    return max(wish, tuning.speed_gain * (tuning.column_speed - speed)) if vehicle.in_column else wish


@kernel
def _smoothed(limits: Limits, wish: float, demand: float, now: Point, period: float) -> float:
    """`wish` within comfort, unless keeping clear has demanded less."""
    tuning, last, comfort, firm = limits.tuning, now.acceleration, limits.acceleration, -limits.firm_braking
    easing_to_rest = -math.sqrt(tuning.gentle_jerk * now.speed) - 0.1
    change = min(max(wish, -comfort, easing_to_rest), max(demand, firm, easing_to_rest), comfort) - last
    is_large = max(-change, min(wish, demand) - last) > tuning.large_change or demand < last < 0
    most = period * (tuning.jerk if is_large else tuning.gentle_jerk)
    chosen = last + min(max(change * period / (period + tuning.smoothing), -most), most)
    if last < firm:
        chosen = max(chosen, last + change * period / (period + tuning.release))
    if demand < firm:  # The further beyond comfort, the sooner.
        soonest = last - period * (tuning.jerk + tuning.urgency * max(firm - demand - 0.4, 0.0))
        chosen = min(chosen, max(demand, soonest))
    return max(chosen, -brakes_give(limits.capability, now.speed), -now.speed / period)
