"""Single steps on a made-up corridor."""

from types import SimpleNamespace

import numpy as np
import pytest

from carla_agent.control.nlmpc import problem
from carla_agent.control.nlmpc.controller import NO_CERTIFICATE, SOLVER_FAILED, NonlinearController, _cruising
from carla_agent.planning import boxes as prediction
from carla_agent.road.road import Road
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.single_track import Lateral
from carla_agent.world.settings import AgentSettings, Mission
from carla_agent.world.state import Command

SOLVERS = {
    "fatrop": {"controller": "nlmpc"},
    "ipopt": {"controller": "nlmpc", "nlp_solver": "ipopt"},
    "osqp": {"controller": "nlmpc-rti"},
}
every_solver = pytest.mark.parametrize("solver", SOLVERS)


def made(solver):
    settings = AgentSettings(**SOLVERS[solver])
    return NonlinearController(Mission(load_vehicle("sedan"), Road(3, 4.0), 30.0, settings=settings))


def step(controller, preview=None, y=0.0, yaw=0.0, faster=0.0):
    preview = preview or _cruising()
    ego = SimpleNamespace(s=0.0, speed=preview.speed[0] + faster)
    scene = SimpleNamespace(
        ego=ego, motion=SimpleNamespace(lateral=Lateral(*preview.lateral[0] + [y, yaw, 0, 0, 0]))
    )
    return controller.step(scene, SimpleNamespace(preview=lambda _: preview, origin_input=Command(0, -1)))


def with_vehicle(ahead, right):
    """Cruising, with a 4 × 2 m box that keeps pace."""
    preview = _cruising()
    boxes = np.zeros((len(preview.x), 1, prediction.BOX_COLUMNS))
    boxes[:, 0, :8] = np.tile([ahead - 2, ahead + 2, right, right + 2], 2) + np.outer(
        preview.x, [1, 1, 0, 0] * 2
    )
    return preview._replace(boxes=boxes)


def planned(controller, state):
    return controller._instance.stages[:, state]


@every_solver
def test_near_the_reference_the_optimum_is_the_lqr_s(solver):
    controller = made(solver)
    control = step(controller, y=0.02, yaw=0.001, faster=0.03)
    expected = controller._regulator.at(25)[1] @ [0.02, 0.001, 0, 0, 0, 0, 0.03]
    assert control.command == pytest.approx(expected, rel=0.02)
    assert (control.reason, control.solver_failed) == (NO_CERTIFICATE, False)


@every_solver
def test_comfort_yields_only_where_the_reference_brakes_harder(solver):
    for braking, expected in ((0.0, -2.0), (2.0, -2.0), (5.0, -5.6)):
        preview = _cruising()
        preview.inputs[:, 1] = -braking
        preview.speed[:] -= 0.1 * braking * np.arange(len(preview.x))
        control = step(made(solver), preview, faster=1.0)
        assert not control.solver_failed
        assert expected <= control.command.acceleration < expected + 0.01


@every_solver
def test_the_plan_keeps_the_lateral_limit(solver):
    controller = made(solver)
    for _ in range(3):
        assert not step(controller, y=1.0, yaw=0.1).solver_failed
    yaw, lateral_speed = planned(controller, 1), planned(controller, 2)
    assert np.abs(np.diff(lateral_speed + 25 * yaw) / 0.1).max() == pytest.approx(4.0, abs=0.25)


@every_solver
@pytest.mark.parametrize(("y", "yaw", "faster"), [(-1, 0.2, 0), (0.3, 0.1, 0), (0.3, 0.2, 2), (1, 0.2, 2)])
def test_a_sudden_large_error_is_solved_for(solver, y, yaw, faster):
    control = step(made(solver), y=y, yaw=yaw, faster=faster)
    assert not control.solver_failed
    assert control.command.steer < -0.02


@every_solver
def test_the_plan_stays_out_of_a_box_beside_it(solver):
    free, hemmed = made(solver), made(solver)
    step(free, yaw=0.03)
    assert not step(hemmed, with_vehicle(0, 0.805 + 0.16), yaw=0.03).solver_failed
    assert planned(free, 0).max() > 0.18
    assert planned(hemmed, 0).max() < 0.17


@pytest.mark.parametrize(
    ("ahead", "right", "room"),
    [
        (13.0, -1, (-5.195, 5.195, 1.0)),  # A lead: 12 m between centres.
        (-8.0, -1, (-5.195, 5.195, 50)),  # A follower keeps its own distance.
        (5.0, -4, (-1.195, 5.195, 50)),
        (-5.0, 2, (-5.195, 1.195, 50)),
        (30.0, 2, (-5.195, 5.195, 50)),
        (6.0, -1, (-5.195, 5.195, 0.3)),  # The planner has chosen to be this close.
    ],
)
def test_the_free_space_around_the_reference(ahead, right, room):
    controller = made("osqp")
    step(controller, with_vehicle(ahead, right))
    lower, upper = controller._instance.bounds
    found = np.column_stack([lower[:, problem.ACROSS], upper[:, problem.ACROSS], upper[:, problem.ALONG]])
    assert found == pytest.approx(np.tile(room, (problem.HORIZON, 1)))


@every_solver
@pytest.mark.parametrize("damage", [0.5, np.nan])
def test_a_wrong_solution_is_refused_although_the_solver_reports_success(solver, damage, monkeypatch):
    controller = made(solver)
    honest = controller._solver.solve

    def lying():
        elapsed = honest()
        controller._instance.stages[0, problem.INPUTS] += damage
        return elapsed

    with monkeypatch.context() as patch:
        patch.setattr(controller._solver, "solve", lying)
        control = step(controller, y=0.1, faster=1.0)
    assert (control.reason, control.solver_failed) == (SOLVER_FAILED, True)
    assert -0.02 < control.command.steer < 0
    assert control.command.acceleration == -2
    assert not step(controller, y=0.1).solver_failed


@every_solver
def test_an_infeasible_problem_fails_within_the_limits_and_is_got_over(solver):
    controller, preview = made(solver), _cruising()
    preview.lateral[0, 4] = 0.9  # The wheels cannot get back within their lock in one step.
    control = step(controller, preview)
    assert control.solver_failed
    assert abs(control.command.steer) <= 0.5
    assert not step(controller).solver_failed
