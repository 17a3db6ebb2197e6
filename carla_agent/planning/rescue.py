"""The way out when the plan has become dangerous."""

import math

from carla_agent.arrays import kernel
from carla_agent.planning.assessment import Assessment, cost
from carla_agent.planning.candidates import (
    CHANGING_STEPS,
    URGENT_JERK,
    Candidate,
    Outlook,
    evaluate,
    path_to,
)
from carla_agent.planning.limits import (
    SIDE_MARGIN,
    Limits,
)
from carla_agent.planning.path import Path
from carla_agent.planning.rollout import FULL_BRAKING, NORMAL, PRESS_ON
from carla_agent.road.lanes import nearest_lane

COMMITMENT = 120.0
"""While a contact is expected, braking or pressing on is kept up unless the other is this much better."""

NEW_PATH_COST, NEW_POLICY_COST = 3.0, 0.1
"""A new way out has to be clearly better, or two bad ones would take turns."""


@kernel
def is_emergency(limits: Limits, found: Assessment) -> bool:
    """Whether the body is expected to touch a vehicle, or nearly, or to leave the road."""
    return found.nearness > 0 or found.overhang > limits.side_clearance


@kernel
def rescue(outlook: Outlook, path: Path, lane: int, origin: int, last_policy: int) -> Candidate:
    """The least harmful of going on, going back and, in an emergency, anything else."""
    limits, table, s = outlook.limits, outlook.route.guide.table, outlook.task.s
    best = evaluate(outlook, path, lane, NORMAL, CHANGING_STEPS)
    least, contact = cost(limits, best.found), is_emergency(limits, best.found)
    expects_contact = best.found.contact_time < math.inf
    here = nearest_lane(table, best.points[0].y, s)
    aside = limits.lane_width / 2 - limits.half_width - limits.side_clearance - SIDE_MARGIN
    ways = [(lane, path.target), (origin, outlook.places[origin])]
    if contact:
        ways += [
            (other, outlook.places[other])
            for other in range(max(here - 1, 0), min(here + 2, len(outlook.places)))
        ]
        ways += [(here, outlook.places[here] - aside), (here, outlook.places[here] + aside)]
    for way, (other, target) in enumerate(ways):
        if math.isnan(target) or (way and abs(target - path.target) < 0.1):
            continue
        swerve = path_to(outlook, path, target, math.inf, URGENT_JERK) if way else path
        for policy in (NORMAL, PRESS_ON, FULL_BRAKING):
            if (policy != NORMAL and not contact) or (policy == NORMAL and not way):
                continue
            candidate = evaluate(outlook, swerve, other, policy, CHANGING_STEPS)
            total = cost(limits, candidate.found) + (NEW_PATH_COST if way else NEW_POLICY_COST)
            if policy == last_policy != NORMAL and expects_contact:
                total -= COMMITMENT
            in_vain = way > 1 and candidate.found.contact_time < math.inf
            if total < least and not in_vain:
                best, least = candidate, total
    return best
