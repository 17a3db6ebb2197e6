import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from carla_agent.planning.path import fit_path, path_at, quintic, trailing


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(-4, 4), st.floats(-1.5, 1.5), st.floats(-1, 1))
def test_a_path_joins_its_start_smoothly_and_ends_at_rest_within_the_limits(y, rate, bend):
    path = fit_path((y, rate, bend), 2.0, 1.5, 3.0, 6.0)
    clocks = np.linspace(0, path.duration - 1e-9, 200)
    samples = np.array([path_at(path, clock) for clock in clocks])
    assert samples[0] == pytest.approx([y, rate, bend])
    assert samples[-1] == pytest.approx([2, 0, 0], abs=1e-6)
    assert abs(samples[:, 2]).max() <= 1.5 * 1.03
    assert abs(np.diff(samples[:, 2]) / np.diff(clocks)).max() <= 3.0 * 1.03


def test_a_trailing_axle_rolls_towards_the_nose_and_ends_in_line_with_it():
    nose = quintic((0.3, 1.0, 0.0), 3.5, 4.0, 2.2)
    axle = trailing(nose, -0.2, 3.0, 1.0)
    assert path_at(axle, 0.0)[0] == pytest.approx(-0.2)
    for clock in (0.0, 1.7, 4.0 - 1e-9, 4.0, 9.0):
        y, rate, _ = path_at(axle, clock)
        assert y + 3.0 * rate == pytest.approx(path_at(nose, clock)[0])
    assert path_at(axle, 4.0 - 1e-9) == pytest.approx(path_at(axle, 4.0))
    assert path_at(axle, 60.0) == pytest.approx((3.5, 0, 0), abs=1e-6)
