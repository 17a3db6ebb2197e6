from dataclasses import replace

import numpy as np
import pytest

from carla_agent.library.contents import arrays_of
from carla_agent.library.verification.families import Claim
from carla_agent.sets.family import hop
from carla_agent.sets.socp import ConeStep
from carla_agent.sets.synthesis import NoFamilyError, Shape, synthesize
from carla_agent.sets.system import PolytopicSystem
from carla_agent.sets.table import lay_out
from tests.sets.samples import limit_use, on_boundary, solved_by_cvxpy, worst_landing

# Three states, of which one is unstable, and two inputs.
SYSTEM = PolytopicSystem(
    A=np.array([[[1, 0.2, 0], [0, 1, c], [0, 0, 1.05]] for c in (-0.05, 0.1)]),
    B=np.array([[[0, 0], [gain, 0], [0.05, 0.2]] for gain in (0.15, 0.25)]),
    W=np.diag([0.01, 0.01, 0.02]) ** 2,
    C=np.array([[0, 0, 0], [0, 0, 0], [0, 1 / 0.8, 0]]),
    D=np.array([[1.0, 0], [0, 2], [0, 0]]),
)
SHAPE = Shape(8, np.ones(3), np.ones(2), widths={0: (0.3,), 8: (1.0,)})


@pytest.fixture(scope="module")
def family():
    return synthesize(SYSTEM, SHAPE)


def test_a_family_with_two_inputs_has_its_shape_and_passes_the_verifier(family):
    widths = family.extents([1, 0, 0])
    assert widths[0] <= 0.3
    assert 2 * widths[0] < widths[-1] <= 1
    assert min(each.value for each in Claim.of("test", arrays_of({"f": family}), "f").own_margins()) > 0
    assert family.violation() < 0 < replace(family, Q=1.1 * family.Q).violation()


def test_too_weak_an_input_gives_no_family():
    with pytest.raises(NoFamilyError):
        synthesize(replace(SYSTEM, D=100 * SYSTEM.D), SHAPE)


def test_a_hop_is_safe_and_nearly_the_longest(family):
    direction = np.array([1.0, 0, 0])
    length = hop(family.Q[0], family.Q[-1], direction)
    points = on_boundary(family.Q[0], np.random.default_rng(1), 5000)
    norms = [
        (moved @ np.linalg.inv(family.Q[-1]) * moved).sum(axis=1).max()
        for moved in (points + length * direction, points + 1.02 * length * direction)
    ]
    assert norms[0] <= 1 < norms[1]
    assert hop(family.Q[-1], family.Q[0], direction) == 0


def test_the_cone_step_lands_in_the_next_set_and_agrees_with_cvxpy(family):
    step, random = ConeStep(family), np.random.default_rng(2)
    for level, shape in enumerate(family.Q):
        for x in on_boundary(shape, random, 10):
            u, admissible, failed = step.choose(level, x, step.successors(x))
            assert (step.smallest_level(x), admissible, failed) == (level, True, False)
            assert max(worst_landing(family, level, x, u), limit_use(family, x, u)) <= 1
        if level:
            assert u == pytest.approx(solved_by_cvxpy(family, level, x), abs=2e-3)


@pytest.mark.parametrize("answer", [np.nan, 0.0, 5.0])
def test_a_wrong_answer_of_the_solver_is_replaced_by_the_stored_gain(family, answer, monkeypatch):
    step, x = ConeStep(family), family.Q[-1][2] / np.sqrt(family.Q[-1][2, 2])
    monkeypatch.setattr(step, "_solve", lambda *_: np.full(2, answer))
    choice = step.choose(family.top, x, step.successors(x))
    assert (choice.admissible, choice.solver_failed) == (True, True)
    assert choice.u == pytest.approx(family.K[-1] @ x)
    assert not step.choose(family.top, 3 * x, step.successors(3 * x)).admissible


def test_a_step_is_explained_up_to_the_edge_of_hull_and_disturbance(family):
    step, expected = ConeStep(family), np.array([[0.0, 0, 0], [0, 1, 0]])
    assert step.explained(expected, np.array([0.0099, 0.4, 0]))
    assert not step.explained(expected, np.array([0.0101, 0.4, 0]))
    assert not step.explained(expected, np.array([0, 1.0101, 0]))


def test_the_closed_form_refuses_two_inputs(family):
    with pytest.raises(ValueError, match="one input"):
        lay_out(family, np.zeros(3))
