import csv
import errno
import itertools
import json
import signal
import socket
from pathlib import Path

import pytest
from typer.testing import CliRunner

from carla_agent import load_record
from carla_agent.cli.main import app
from carla_agent.evaluation.campaign.journal import Journal

LABEL = "=1+[red]<i>"
SUITE = f"""
generators: [{{name: random, label: "{LABEL}"}}]
controllers: [idm]
seeds: 4
set: {{duration: 2}}
timing: true
keep_runs: true
sections: [overview, driving, timing, reasons, failures]
"""


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.yaml").write_text(SUITE)
    return lambda *words: CliRunner().invoke(app, ["bench", "mine.yaml", *words], catch_exceptions=False)


def test_a_campaign_is_interrupted_resumes_and_repeats_a_row(bench, tmp_path, monkeypatch, request):
    add = Journal.add

    def add_and_interrupt(journal, row):
        add(journal, row)
        if row["row"] == 1:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Journal, "add", add_and_interrupt)
    assert bench().exit_code == 130
    (folder,) = (tmp_path / "runs").iterdir()
    early = json.loads((folder / "results.json").read_text())
    assert (early["finished"], len(early["rows"])) == (False, 2)

    request.getfixturevalue("no_worker_process")
    result = bench("--workers", "2")
    assert (result.exit_code, "2 runs are left" in result.output, LABEL in result.output) == (0, True, True)
    results = json.loads((folder / "results.json").read_text())
    assert results["rows"][:2] == early["rows"]
    assert [row["seed"] for row in results["rows"]] == [0, 1, 2, 3]
    assert (results["hardware"]["runs at a time"], "numpy" in results["versions"]) == ("1", True)
    with (folder / "results.csv").open() as file:
        assert [row["scenario"] for row in csv.DictReader(file)] == [f"'{LABEL}"] * 4
    page = (folder / "report.html").read_text()
    assert ("&lt;i&gt;" in page, "<i>" in page) == (True, False)

    assert bench("--row", "1", "--out", "alone").exit_code == 0
    hashes = {
        load_record(each).summary.trajectory_hash for each in (tmp_path / "alone", folder / "runs" / "1")
    }
    assert hashes == {results["rows"][1]["trajectory_hash"]}


@pytest.mark.parametrize(
    "words",
    [
        ["--row", "4"],
        ["--server", "a:b"],
        ["--backend", "none"],
        ["--out", "mine.yaml"],
        ["--timeout", "nan"],
    ],
)
def test_bad_options_exit_with_2(bench, words):
    result = bench(*words)
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)


def test_a_campaign_with_no_living_server_exits_with_3(bench):
    pytest.importorskip("carla")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = bench(
            "--backend",
            "carla",
            "--set",
            "plant={}",
            "--server",
            f"127.0.0.1:{closed.getsockname()[1]}",
            "--timeout",
            "1",
        )
    assert (result.exit_code, "no CARLA server" in result.stderr) == (3, True)


@pytest.mark.usefixtures("no_worker_process")
def test_a_full_disk_is_one_message_and_the_campaign_resumes(bench, monkeypatch):
    opened, appends = Path.open, itertools.count()

    def open_until_full(path, mode="r", *arguments, **options):
        is_row = mode == "ab" and path.name == "rows.jsonl"
        if (is_row and next(appends) >= 2) or (mode == "w" and path.name.startswith(".results")):
            raise OSError(errno.ENOSPC, "No space left on device")
        return opened(path, mode, *arguments, **options)

    with monkeypatch.context() as full:
        full.setattr(Path, "open", open_until_full)
        result = bench("--out", "out")
    assert result.exit_code == 2
    assert result.stderr == "Error: out: the results cannot be written: No space left on device\n"
    assert "2 runs are kept" in result.output
    assert "2 runs are left" in bench("--out", "out").output
