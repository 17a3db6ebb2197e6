"""The verdict on a cut-in agrees with what the two reference drivers do when they really drive it."""

import pytest

from carla_agent.baselines.careful_human import CarefulHuman
from carla_agent.evaluation.run import run
from carla_agent.world.generators import GENERATORS
from carla_agent.world.state import LATERAL_SPEED

CUT_INS = GENERATORS["r157-cut-in"]


class BrakesAfter(CarefulHuman):
    """Holds its speed, and brakes fully from `delay` after the first sign of a cut-in."""

    def __init__(self, mission, delay):
        super().__init__(mission)
        self.delay, self.sign = delay, float("inf")

    def step(self, observation):
        if (abs(observation.traffic.states[:, LATERAL_SPEED]) > 0.1).any():
            self.sign = min(self.sign, observation.t)
        decision = super().step(observation)
        braking = observation.t >= self.sign + self.delay
        decision.command = decision.command._replace(acceleration=-9.0 if braking else 0.0)
        return decision


def fault(case, delay=None):
    driver = CarefulHuman if delay is None else lambda mission: BrakesAfter(mission, delay)
    return run(CUT_INS.make(case).scenario, driver=driver).summary.fault


def test_a_collision_is_excused_exactly_when_both_reference_drivers_have_one():
    verdicts = {case: fault(case, delay=100) for case in range(0, CUT_INS.cases, 44)}
    assert set(verdicts.values()) == {None, "ego", "unavoidable-cut-in"}
    for case, verdict in verdicts.items():
        if verdict:
            assert (verdict == "unavoidable-cut-in") == bool(fault(case, delay=0) and fault(case)), case


@pytest.mark.parametrize("delay", [1.1, 1.7])
def test_braking_late_beside_a_car_that_cuts_in_is_no_hit_from_behind(delay):
    assert (fault(140), fault(140, delay=0), fault(140, delay)) == (None, None, "ego")
