import errno
import itertools
import shutil

import numpy as np
import pytest

from carla_agent import InputError, load_record, load_scenario, run
from carla_agent.evaluation.records import spool, tables
from tests.evaluation.scripted import Scripted


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """What a process would leave if it were killed at each step of a run."""
    root = tmp_path_factory.mktemp("killed")

    def keep(moment):
        shutil.copytree(root / "whole", root / str(round(10 * moment.truth.t)))

    scenario = load_scenario("blocked", ["duration=3"])
    run(scenario, root / "whole", name="mine", driver=Scripted(), observer=keep, report=False)
    return root


@pytest.mark.parametrize("step", [0, 9, 10, 27])
def test_a_killed_run_loads_to_within_its_last_second(killed, step):
    record, whole = load_record(killed / str(step)), load_record(killed / "whole")
    assert step - 10 < len(record) - 1 <= step
    assert (record.summary.outcome, record.summary.scenario) == ("interrupted", "mine")
    last = len(record) - 1
    assert np.array_equal(record.truth(last).traffic.states, whole.truth(last).traffic.states)
    assert last == 0 or np.array_equal(record.picture(last).stop, whole.picture(last).stop)
    assert not list((killed / "whole").glob("*.part"))


def test_a_kill_in_the_middle_of_a_write_loses_only_that_write(killed, tmp_path):
    before, after = killed / "0", killed / "10"
    folder = shutil.copytree(before, tmp_path / "run")
    for name in ("plans.part", "traffic.csv", "trace.csv"):
        content = (after / name).read_bytes()
        for size in np.linspace((before / name).stat().st_size, len(content), 6).astype(int):
            (folder / name).write_bytes(content[:size])
            record = load_record(folder)
            assert record.truth(-1).traffic.names == ("lead", "abreast")
            assert len(record) == 1 or record.picture(-1).sets[0, 0] == len(record)


def test_a_run_that_is_kept_on_disk_equals_one_in_memory(tmp_path, monkeypatch):
    scenario = load_scenario("dense", ["duration=3"])
    in_memory = run(scenario, driver=Scripted(), observer=lambda _: True)
    monkeypatch.setattr(spool, "_MOST_BYTES_IN_MEMORY", 100)
    monkeypatch.setattr(spool, "_BLOCK_ROWS", 7)
    on_disk = run(scenario, tmp_path / "run", driver=Scripted(), report=False)
    loaded = load_record(tmp_path / "run")
    shutil.rmtree(tmp_path / "run")
    assert type(on_disk.history.traffic.states.base).__name__ == "mmap"
    for name in ("min_distance_in_line", "min_time_to_collision", "refusals", "trajectory_hash"):
        assert getattr(on_disk.summary, name) == getattr(in_memory.summary, name)
    for record, step in itertools.product((on_disk, loaded), (1, 11, 30)):
        assert record.truth(step).traffic.names == in_memory.truth(step).traffic.names
        assert np.allclose(record.truth(step).traffic.states, in_memory.truth(step).traffic.states, atol=1e-6)
        assert np.array_equal(record.picture(step).path, in_memory.picture(step).path)
        assert record.decision(step).reason == in_memory.decision(step).reason


def test_a_disk_that_fills_up_ends_the_run_with_one_message_and_keeps_its_start(tmp_path, monkeypatch):
    append = tables.append_traffic

    def append_until_full(path, stretch, vehicle):
        if stretch.trace["t"][0] > 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        append(path, stretch, vehicle)

    monkeypatch.setattr(tables, "append_traffic", append_until_full)
    with pytest.raises(InputError, match="cannot be written: No space left"):
        run(load_scenario("blocked", ["duration=5"]), tmp_path, driver=Scripted(), report=False)
    assert len(load_record(tmp_path)) >= 11
