"""The pedals' limit in a bend, against the Magic Formula itself."""

import math

import pytest

from carla_agent import load_vehicle
from carla_agent.constants import GRAVITY
from carla_agent.safety.tyre_load import BUDGET, Tyres, spare_grip
from carla_agent.vehicle.tyres import slip_for

FORMULA = load_vehicle("sedan").tyres.lateral


@pytest.mark.parametrize(("friction", "cornering"), [(1, 1.0), (1, 2.0), (1, 2.6), (0.5, 1.9), (0.3, 1.3)])
@pytest.mark.parametrize("error", [0.1, 0.2])
def test_braking_with_the_spare_grip_just_uses_the_budget(friction, cornering, error):
    tyres = Tyres(FORMULA.peak * friction * GRAVITY, error, 0.4)
    carried = cornering + tyres.side_force
    share = math.hypot(carried, spare_grip(tyres, 2.6, cornering)) / tyres.peak
    softening = slip_for(share, FORMULA.shape, FORMULA.curvature) / share - 1
    missed = error * cornering + softening * carried + tyres.side_force
    assert missed == pytest.approx(BUDGET * (error * 2.6 + tyres.side_force), rel=0.04)


def test_nothing_is_spare_beyond_what_the_sets_cover():
    assert spare_grip(Tyres(10.0, 0.2, 0.4), 2.6, 4.0) == 0
