"""The baselines in closed loop."""

import signal
import threading

import numpy as np
import pytest

from carla_agent import load_scenario, run
from carla_agent.control.nlmpc import interior_point, real_time_iteration
from carla_agent.control.nlmpc.controller import NO_CERTIFICATE, SOLVER_FAILED
from carla_agent.control.nlmpc.native import BoundCall
from carla_agent.evaluation.records.record import load_record
from tests.carla_server.experiments import broken_constraints

both = pytest.mark.parametrize("controller", ["nlmpc", "nlmpc-rti"])


def scenario(name, controller, *changes):
    return load_scenario(name, [f"agent.controller={controller}", *changes])


@both
@pytest.mark.parametrize(("name", "planner"), [("overtake", "waypoints"), ("two-leads", "trajectory")])
def test_the_paper_s_scenarios_are_driven_within_its_constraints(controller, name, planner):
    record = run(scenario(name, controller, f"agent.planner={planner}", "duration=35"))
    assert broken_constraints(record) == []
    assert record.summary.uncertified_reasons == {NO_CERTIFICATE: len(record)}
    assert record.summary.rmse_y < 0.002


@pytest.mark.carla
def test_they_are_also_driven_through_the_carla_client():
    pytest.importorskip("carla")
    from tests.carla_server.process import Server

    with Server() as server:
        for name, controller in (("overtake", "nlmpc"), ("two-leads", "nlmpc-rti")):
            record = run(
                scenario(name, controller, "backend=carla", "duration=35"), connection=server.reset()
            )
            assert (broken_constraints(record), record.summary.solver_failures) == ([], 0)


@both
def test_a_stop_on_a_bend_is_held_with_quiet_wheels(controller):
    changes = "road={lanes: 1, lane_width: 4, radius: 250}", "goal=null", "traffic.0.speed=0", "ego.speed=12"
    record = run(scenario("overtake", controller, *changes, "duration=15", "plant.delay=0.05"))
    trace, summary = record.trace, record.summary
    assert (summary.outcome, summary.solver_failures) == ("completed", 0)
    assert np.abs(trace["y"]).max() < 0.05
    assert np.abs(trace["speed"][-20:]).max() < 1e-3
    assert trace["acceleration"][-20:].max() < 0
    assert np.ptp(trace["steer"][-20:]) < 1e-3


@both
def test_a_run_does_not_depend_on_the_one_before(controller):
    short = scenario("overtake", controller, "duration=2")
    first = run(short).summary.trajectory_hash
    run(scenario("cut-in", controller, "duration=3", "plant.delay=0.3"))
    assert run(short).summary.trajectory_hash == first


def test_the_fallback_alone_stops_behind_a_braking_lead_and_is_counted(monkeypatch):
    monkeypatch.setitem(real_time_iteration._SETTINGS, "max_iter", 1)
    monkeypatch.setitem(real_time_iteration._SETTINGS, "eps_abs", 1e-30)
    monkeypatch.setitem(real_time_iteration._SETTINGS, "eps_rel", 0)
    record = run(scenario("lead-brakes", "nlmpc-rti"))
    assert (record.summary.outcome, record.trace["speed"].min() < 0.01) == ("completed", True)
    assert (
        record.summary.solver_failures == record.summary.uncertified_reasons[SOLVER_FAILED] > len(record) / 2
    )


def test_ctrl_c_inside_casadi_keeps_the_trace(tmp_path, monkeypatch, caplog):
    class Interrupting(BoundCall):
        def __init__(self, function, *arrays):
            super().__init__(function, *arrays)
            solve, calls = self.run, iter(range(100))
            if function.name() == "nlmpc":
                self.run = lambda: (next(calls) == 6 and signal.raise_signal(signal.SIGINT), solve())

    monkeypatch.setattr(interior_point, "BoundCall", Interrupting)
    with pytest.raises(KeyboardInterrupt):
        run(scenario("overtake", "nlmpc"), tmp_path, report=False)
    summary = load_record(tmp_path).summary
    assert (summary.outcome, summary.steps, summary.solver_failures) == ("interrupted", 5, 0)
    assert not caplog.records


def test_ctrl_c_that_osqp_takes_for_itself_keeps_the_trace(tmp_path, monkeypatch):
    """OSQP's handler is in place only while it iterates, so it is made to iterate until the signal comes."""
    solve, calls = real_time_iteration.RealTimeIteration.solve, iter(range(100))

    def endless(self):
        if next(calls) == 6:
            self._qp.update_settings(max_iter=2_000_000, check_termination=0)
            threading.Timer(0.1, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
        return solve(self)

    monkeypatch.setattr(real_time_iteration.RealTimeIteration, "solve", endless)
    with pytest.raises(KeyboardInterrupt):
        run(scenario("overtake", "nlmpc-rti"), tmp_path, report=False)
    summary = load_record(tmp_path).summary
    assert (summary.outcome, summary.steps, summary.solver_failures) == ("interrupted", 5, 0)
