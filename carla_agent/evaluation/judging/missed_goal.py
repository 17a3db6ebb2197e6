"""Why a run missed its goal, in words."""

from collections import Counter

from carla_agent.constants import STEP
from carla_agent.evaluation.records.history import History
from carla_agent.road.road import Road
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import SPEED, S

_LEAST_GAIN = 0.1
"""A smaller difference of speeds gets the ego nowhere, m/s."""


def why_missed(history: History, scenario: Scenario, road: Road, along: float, across: float) -> str:
    """Where the ego ended, and what kept it from the goal. `along` and `across` are the goal's tolerances."""
    goal, trace, last = scenario.goal, history.trace, history.traffic.at(len(history) - 1)
    assert goal is not None
    if goal.vehicle not in last.names:
        return f"{goal.vehicle} was no longer on the road at the end."
    other = last.states[last.names.index(goal.vehicle)]
    s, y = float(trace["s"][-1]), float(trace["y"][-1])
    ahead, gain, lane = s - other[S], trace["speed"][-1] - other[SPEED], road.lane_at(y, s)
    counted = lane - road.first_through_lane
    short = goal.by - ahead

    place = f"{abs(ahead):.0f} m {'ahead of' if ahead >= 0 else 'behind'} {goal.vehicle} in lane {counted}"
    sentences = [f"The ego ended {place}; the goal is {goal.by:g} m ahead of it in lane {goal.lane}."]
    if counted == goal.lane and (offset := abs(y - road.lane_centre(lane, s))) > across:
        sentences.append(f"It was {offset:.1f} m off the lane's middle, and {across:g} m is allowed.")
    if short > along and scenario.set_speed < other[SPEED] + _LEAST_GAIN:
        speeds = f"{scenario.set_speed:.1f} m/s, is not above that vehicle's {other[SPEED]:.1f} m/s"
        sentences.append(f"Its set speed, {speeds}.")
    elif short > along and gain > _LEAST_GAIN:
        sentences.append(f"It was still gaining {gain:.1f} m/s when the time ran out.")
    elif short < -along and gain > _LEAST_GAIN:
        sentences.append(f"It drove on past the goal, {gain:.1f} m/s faster than that vehicle.")
    for column, what in (("held_back", "A lane change was held back"), ("refusal", "The gate refused")):
        for reason, steps in Counter(filter(None, trace[column])).most_common(1):
            sentences.append(f"{what} for {steps * STEP:.1f} s: {reason}.")
    return " ".join(sentences)
