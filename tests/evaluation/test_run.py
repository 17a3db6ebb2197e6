import csv
import gc
import json
import math
import shutil
import signal

import numpy as np
import pytest

from carla_agent import InputError, SimulatorError, load_record, load_scenario, run
from carla_agent.evaluation.records.run_folder import new_folder
from carla_agent.files.locations import bundled_folder
from carla_agent.simulators.builtin.simulator import BuiltinSimulator
from tests.evaluation.scripted import Scripted


def overtake(*overrides):
    return load_scenario("overtake", ["duration=2", *overrides])


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_run_writes_the_files_that_scripts_rely_on(tmp_path):
    run(overtake(), tmp_path, driver=Scripted(), name="mine")
    trace, traffic = rows(tmp_path / "trace.csv"), rows(tmp_path / "traffic.csv")
    promised = (
        "t s y yaw speed lateral_speed yaw_rate steer acceleration s_ref y_ref mode certified family level"
    )
    assert list(trace[0])[:17] == [*promised.split(), "controller_us", "agent_us"]
    assert [row["t"] for row in trace] == [str(step / 10) for step in range(21)]
    assert [row["certified"] for row in trace[:4]] == ["1", "1", "1", "0"]
    assert list(traffic[0])[:8] == ["t", "name", "s", "y", "yaw", "speed", "length", "width"]
    assert [row["name"] for row in traffic] == ["ego", "lead"] * 21
    assert float(traffic[-1]["s"]) == pytest.approx(90)
    summary = json.loads((tmp_path / "summary.json").read_text())
    expected = {
        "format_version": 1,
        "collision": False,
        "off_road": False,
        "goal_time": None,
        "scenario": "mine",
    }
    assert expected.items() <= summary.items()
    assert (summary["rmse_y"], summary["certified_share"]) == pytest.approx((0.5, 16 / 21))
    assert (summary["uncertified_reasons"], summary["certificate_lost_at"]) == ({"gust": 5}, 0.3)
    assert "mine" in (tmp_path / "report.html").read_text()


def test_the_run_ends_at_a_collision_and_keeps_that_step():
    record = run(overtake("duration=9", "traffic.0.speed=0"), driver=Scripted())
    summary = record.summary
    assert (summary.outcome, summary.collision_with, summary.fault, summary.min_gap) == (
        "collision",
        "lead",
        "ego",
        0,
    )
    assert summary.duration == math.ceil((50 - 4.504) / 2) / 10


def test_the_run_ends_off_the_road():
    record = run(overtake("duration=9", "road.radius=300"), driver=Scripted())
    assert (record.summary.outcome, record.summary.off_road) == ("off-road", True)
    assert -4 < record.trace["y"][-1] < -3


def test_the_run_goes_on_after_its_goal():
    summary = run(overtake("traffic.0.s=-50"), driver=Scripted()).summary
    assert (summary.outcome, summary.goal_time, summary.duration) == ("goal-met", 0, 2)


def test_an_observer_sees_each_step_without_the_collector_and_can_stop_the_run():
    seen = []

    def observer(moment):
        seen.append((moment.decision.level, moment.simulator.road.lanes, gc.isenabled()))
        return len(seen) < 3

    assert run(overtake(), driver=Scripted(), observer=observer).summary.outcome == "stopped"
    assert seen == [(1, 2, False), (2, 2, False), (3, 2, False)]
    assert gc.isenabled()


def throw(error):
    raise error


@pytest.mark.parametrize(
    ("mishap", "raised", "outcome"),
    [
        (lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt, "interrupted"),
        (lambda: signal.raise_signal(signal.SIGTERM), KeyboardInterrupt, "interrupted"),
        (lambda: throw(SimulatorError("gone")), SimulatorError, "simulator-lost"),
        (lambda: 1 / 0, ZeroDivisionError, "error"),
    ],
)
def test_a_mishap_closes_the_simulator_and_keeps_the_steps(tmp_path, monkeypatch, mishap, raised, outcome):
    closed, handler = [], signal.getsignal(signal.SIGTERM)

    def close(self):
        signal.raise_signal(signal.SIGINT)  # an impatient user
        closed.append(True)

    monkeypatch.setattr(BuiltinSimulator, "close", close)
    with pytest.raises(raised):
        run(
            overtake(), tmp_path, driver=Scripted(), observer=lambda moment: moment.truth.t < 0.45 or mishap()
        )
    record = load_record(tmp_path)
    assert (closed, record.summary.outcome, len(record)) == ([True], outcome, 6)
    assert signal.getsignal(signal.SIGTERM) is handler


def test_a_command_that_is_not_finite_never_reaches_the_simulator():
    with pytest.raises(RuntimeError, match="the driver answered"):
        run(overtake(), driver=Scripted(steer=math.nan))


def test_a_run_that_never_began_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(BuiltinSimulator, "start", lambda self: throw(SimulatorError("no answer")))
    with pytest.raises(SimulatorError):
        run(overtake(), tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_an_earlier_run_is_never_overwritten(tmp_path):
    run(overtake(), tmp_path, driver=Scripted(), report=False)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="already holds"):
        run(overtake("seed=1"), tmp_path, driver=Scripted())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert len({new_folder("../a b", tmp_path) for _ in range(3)} & set(tmp_path.iterdir())) == 3


def test_a_scenario_made_in_python_is_checked_too():
    scenario = overtake()
    with pytest.raises(InputError, match="lane 7 does not exist"):
        run(scenario.model_copy(update={"ego": scenario.ego.model_copy(update={"lane": 7})}))


def test_the_saved_scenario_runs_again_after_a_move_without_the_original_files(tmp_path):
    car = shutil.copy(bundled_folder("vehicles") / "sedan.yaml", tmp_path / "car.yaml")
    changes = (
        f"ego.vehicle={car}",
        "agent.controller=idm",
        "sensor.speed_noise=0.3",
        "seed=5",
        "road.radius=5e2",
    )
    first = run(overtake(*changes, "traffic.0.name=1e3", "goal.pass=1e3"), tmp_path / "a", report=False)
    car.unlink()
    moved = (tmp_path / "a").rename(tmp_path / "b")
    again = run(load_scenario(moved / "scenario.yaml"))
    assert again.summary.trajectory_hash == first.summary.trajectory_hash
    other_seed = run(load_scenario(moved / "scenario.yaml", ["seed=6"]))
    assert not np.array_equal(other_seed.trace["s"], first.trace["s"])
