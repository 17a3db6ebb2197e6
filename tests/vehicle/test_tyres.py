import numpy as np
import pytest

from carla_agent.vehicle.parameters import MagicFormula
from carla_agent.vehicle.tyres import grip_used, slip_for, stiffness_left, tabulated_stiffness, tyre_for

LATERAL = MagicFormula(shape=1.3507, peak=1.0489, curvature=-0.0075)


def test_the_formula_starts_with_slope_one_and_peaks_at_one():
    assert grip_used(1e-3, 1.6411, 0.464) == pytest.approx(1e-3, rel=1e-4)
    assert stiffness_left(0.0, 1.6411, 0.464) == 1
    assert max(grip_used(slip, 1.6411, 0.464) for slip in np.linspace(0, 10, 500)) == pytest.approx(
        1, abs=1e-4
    )


@pytest.mark.parametrize("share", [0.0, 0.3, 0.9])
def test_slip_for_inverts_the_formula(share):
    assert grip_used(
        slip_for(share, LATERAL.shape, LATERAL.curvature), LATERAL.shape, LATERAL.curvature
    ) == pytest.approx(share, abs=1e-5)


@pytest.mark.parametrize("formula", [(1.3507, -0.0075), (1.6411, 0.464)])
def test_the_table_is_the_formula(formula):
    tyre = tyre_for(*formula)
    for slip in [0.0, 4.0, *np.geomspace(1e-5, 30, 300)]:
        assert tabulated_stiffness(tyre, slip) == pytest.approx(stiffness_left(slip, *formula), abs=1e-6)
