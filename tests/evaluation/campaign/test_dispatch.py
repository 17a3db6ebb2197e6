import json
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from carla_agent import Connection, SimulatorError
from carla_agent.cli.main import app
from carla_agent.evaluation.campaign import dispatch as module
from carla_agent.evaluation.campaign.dispatch import Slot, dispatch
from carla_agent.evaluation.campaign.loading import load_plan
from carla_agent.evaluation.campaign.rows import ServerLostError, run_job
from carla_agent.evaluation.campaign.workers import cluster_workers, local_workers
from tests.evaluation.campaign.deadly import Deadly, Faulty

SLOWING = """
from carla_agent import Command, Decision

class Driver:
    def __init__(self, mission):
        pass

    def step(self, observation):
        return Decision(Command(0.0, -{}), observation.ego, "brake")
"""


@pytest.fixture(scope="module")
def jobs():
    return list(load_plan("random", ["duration=2"], ["idm"]).jobs(first=5))


def untimed(rows):
    return {row["row"]: {name: value for name, value in row.items() if "_us_" not in name} for row in rows}


def through(executors, jobs):
    return untimed(dispatch(jobs, [Slot(each, Connection()) for each in executors], None, print))


def test_neither_a_crash_nor_a_dying_worker_ends_a_campaign(jobs, tmp_path):
    expected = untimed(run_job(job, Connection(), None) for job in jobs)
    risky = [
        Deadly(**vars(jobs[0])),
        Faulty(**vars(jobs[1])),
        Deadly(**vars(jobs[2]), mark=tmp_path / "mark"),
    ]
    with local_workers(2) as executors:
        rows = through(executors, [*risky, *jobs[3:]])
    assert [(rows[row]["outcome"], rows[row]["error"]) for row in (0, 1)] == [
        ("crashed", "its worker process died"),
        ("crashed", "ZeroDivisionError: a slip"),
    ]
    assert (tmp_path / "mark").exists()
    assert [rows[row] for row in (2, 3, 4)] == [expected[row] for row in (2, 3, 4)]


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    distributed, folder = pytest.importorskip("distributed"), tmp_path_factory.mktemp("dask")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": folder}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        yield cluster.scheduler_address


def test_a_cluster_gives_the_same_rows_although_a_worker_dies(jobs, tmp_path, scheduler):
    expected = untimed(run_job(job, Connection(), None) for job in jobs)
    with cluster_workers(scheduler, None, 60) as executors:
        assert through(executors, [Deadly(**vars(jobs[0]), mark=tmp_path / "mark"), *jobs[1:]]) == expected
    assert (tmp_path / "mark").exists()


def test_a_cluster_runs_ones_own_driver_as_it_is_today(tmp_path, monkeypatch, scheduler):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "suite.yaml").write_text("{scenarios: [blocked], seeds: 4, set: {duration: 1}}")
    for braking in (1, 2.5):
        (tmp_path / "slowing.py").write_text(SLOWING.format(braking))
        line = f"bench suite.yaml --driver slowing:Driver --scheduler {scheduler} --out {braking}"
        assert CliRunner().invoke(app, [*line.split(), "--timeout", "60"]).exit_code == 0
        rows = json.loads((tmp_path / str(braking) / "results.json").read_text())["rows"]
        assert [(row["driver"], row["max_acceleration"]) for row in rows] == [("slowing:Driver", braking)] * 4


def test_a_server_has_one_run_at_a_time_and_a_lost_one_hands_its_run_on(jobs, monkeypatch):
    in_use, warnings = {port: threading.Lock() for port in (1, 2, 3)}, []

    def run_job(job, connection, runs):
        if connection.port == 2:
            raise ServerLostError("gone")
        alone = in_use[connection.port].acquire(blocking=False)
        time.sleep(0.01)
        in_use[connection.port].release()
        return {"row": job.row, "port": connection.port, "alone": alone}

    monkeypatch.setattr(module, "run_job", run_job)
    with ThreadPoolExecutor(3) as threads:
        slots = [Slot(threads, Connection(port=port)) for port in in_use]
        rows = list(dispatch(jobs, slots, None, warnings.append))
        with pytest.raises(SimulatorError, match="gone"):
            list(dispatch(jobs, slots[1:2], None, warnings.append))
    assert sorted(row["row"] for row in rows) == [0, 1, 2, 3, 4]
    assert {(row["port"], row["alone"]) for row in rows} == {(1, True), (3, True)}
    assert len(warnings) == 1
