import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from carla_agent import Mission, Road, load_vehicle
from carla_agent.planning.escape import (
    REACTION,
    REST_GAP,
    escape_margin,
    full_braking,
    speed_to_stop_within,
    stopping_distance,
)
from carla_agent.planning.trajectory import TrajectoryPlanner

LIMITS = [
    TrajectoryPlanner(
        Mission(load_vehicle(name), Road(lanes=2, lane_width=4.0, friction=friction), 30.0)
    ).limits
    for name, friction in [("sedan", 1.0), ("sedan", 0.3), ("vehicle.tesla.model3", 1.0)]
]
TICK = 0.002
SURGE = 2.3  # The limit of 2 m/s², and the error of the achieved acceleration.


def ego_positions(limits, speed):
    """Accelerating through the reaction time, then braking fully to rest."""
    positions = [0.0]
    while speed > 0 or len(positions) * TICK <= REACTION:
        reacting = len(positions) * TICK <= REACTION
        after = max(speed + TICK * (SURGE if reacting else -full_braking(limits, speed)), 0.0)
        positions.append(positions[-1] + TICK * (speed + after) / 2)
        speed = after
    return np.array(positions)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from(LIMITS), st.floats(0, 37), st.floats(0, 45))
def test_with_no_margin_left_the_worst_case_still_ends_short_of_the_lead(limits, speed, lead_speed):
    gap = -escape_margin(limits, 0.0, speed, lead_speed)
    ego = ego_positions(limits, speed)
    braked = np.minimum(TICK * np.arange(len(ego)), lead_speed / limits.traffic_braking)
    lead = gap + lead_speed * braked - limits.traffic_braking * braked**2 / 2
    assert (lead - ego).min() > REST_GAP - 0.05


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("speed", [1.0, 12.0, 36.0])
def test_the_stopping_distance_is_that_of_a_simulated_stop(limits, speed):
    distance = stopping_distance(limits, speed)
    assert distance == pytest.approx(ego_positions(limits, speed)[-1], rel=0.005, abs=0.01)
    assert speed - 0.01 < speed_to_stop_within(limits, distance) <= speed
