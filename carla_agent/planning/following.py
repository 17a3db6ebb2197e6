"""The law for following: what comfort wishes behind a lead, and what keeping clear of it demands."""

import math

from carla_agent.arrays import kernel, light_kernel
from carla_agent.planning.forecast import Box
from carla_agent.planning.limits import Limits
from carla_agent.planning.outlook import Outlook
from carla_agent.safety.rules import CLEARANCE


@light_kernel
def follow(
    outlook: Outlook, gap: float, speed: float, lead: Box, standstill: float, drop_back: float
) -> tuple[float, float]:
    """The wished and the demanded acceleration. A short gap is opened at the speed `drop_back`."""
    limits, tuning = outlook.limits, outlook.limits.tuning
    surplus = gap - following_gap(outlook, lead.speed, standstill)
    wish = approach(limits, surplus, speed, lead.speed, drop_back) - tuning.copied_braking * lead.braking

    # Even braking that begins early spares the gate's full braking later.
    final_speed = lead.speed - lead.braking * lead.braking_time
    least = min(tuning.least_gap + 0.3 * final_speed, gap / 2)
    roomy = least + max(standstill - 0.1 - least, 0.0) * max(1 - final_speed / tuning.queue_speed, 0.0)
    needed = braking_to_keep(gap - least, speed, lead)
    # A lead that is still fast may yet let go, and those behind should not be made to brake for nothing.
    extra = tuning.pulling_out_braking * min(speed / 2, 1.0, max(2 - lead.speed / tuning.queue_speed, 0.0))
    needed = min(braking_to_keep(gap - roomy, speed, lead), needed + extra)
    demand = keep_stop(outlook, gap, speed, lead, tuning.stop_horizon, 0.0)
    if lead.braking > 0:  # It may not let go, and that is worth firm braking.
        foreseen = speed**2 / max(2 * (gap - standstill) + lead.speed**2 / lead.braking, 0.1)
        needed = max(needed, min(foreseen, max(limits.firm_braking, tuning.foreseen_braking)))
    return wish, min(demand, -needed) if needed > 0.9 * limits.acceleration else demand


@light_kernel
def following_gap(outlook: Outlook, lead_speed: float, standstill: float) -> float:
    """The wanted gap behind a steady lead. The standstill gaps blend into the headway as the speed grows."""
    tuning, headway = outlook.limits.tuning, outlook.limits.time_gap * lead_speed
    for_stop = tuning.stop_reserve + gap_for_stop(outlook, lead_speed, lead_speed)
    return max(tuning.standstill_gap + 0.75 * headway, standstill + 0.3 * headway, 2 + headway, for_stop)


@light_kernel
def gap_for_stop(outlook: Outlook, speed: float, lead_speed: float) -> float:
    """The least gap that the gate accepts. It adds the sensor's errors to measurements that have them too."""
    tuning, rules = outlook.limits.tuning, outlook.limits.rules
    lead_stop = max(lead_speed - 2 * rules.speed_error, 0.0) ** 2 / (2 * rules.braking)
    closing = max(outlook.stopping_distance(speed + tuning.tracking_speed) - lead_stop, 0.0)
    return closing + 2 * rules.position_error + CLEARANCE + tuning.tracking_distance


@light_kernel
def keep_stop(outlook: Outlook, gap: float, speed: float, lead: Box, time: float, held_for: float) -> float:
    """The largest acceleration with which the gate's gap lasts for `time`, if it is `held_for` so long."""
    limits = outlook.limits
    spare = gap - gap_for_stop(outlook, speed, lead.speed)
    lead_loses = lead.braking * (lead.speed / limits.rules.braking + held_for / 2)
    metres_per_speed = limits.reaction + (speed + limits.tuning.tracking_speed) / outlook.stop_braking
    return (spare / time + lead.speed - speed - lead_loses) / (metres_per_speed + held_for / 2)


@kernel
def approach(limits: Limits, distance: float, speed: float, mark_speed: float, drop_back: float) -> float:
    """The acceleration that brings the ego to a moving mark `distance` ahead.

    The closing speed follows a braking parabola far from the mark, and a straight line near it.
    """
    tuning, braking = limits.tuning, 0.8 * limits.acceleration
    knee = braking / tuning.gap_gain
    root = math.sqrt(knee**2 + 2 * braking * abs(distance))
    closing = max(math.copysign(root - knee, distance), -drop_back)
    if max(mark_speed, mark_speed + closing) < 4 * tuning.at_rest + limits.rules.speed_error / 3:
        return -0.1 - tuning.speed_gain * speed  # Stop, and do not creep up for ever.
    slowing = (speed - mark_speed) * braking / root if closing > -drop_back else 0.0
    return tuning.speed_gain * (mark_speed + closing - speed) - slowing


@kernel
def braking_to_keep(room: float, speed: float, lead: Box) -> float:
    """The even deceleration with which the ego gains at most `room` on a lead that moves as forecast."""
    room, closing, lasts = max(room, 0.05), speed - lead.speed, lead.braking_time
    if closing > 0 and 2 * room / closing < lasts:
        return lead.braking + closing**2 / (2 * room)
    lost = lead.braking * lasts
    return max(closing + lost, 0.0) ** 2 / (2 * room + lost * lasts)
