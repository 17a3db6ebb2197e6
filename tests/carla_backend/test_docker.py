"""The compose file, and the launch scripts against a `docker` that only writes down what it is asked."""

import os
import socket
import subprocess
from pathlib import Path

import pytest
import yaml
from typer.main import get_command

from carla_agent.carla.server.client import VERSION
from carla_agent.cli.main import app

ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
FAKE_DOCKER = """#!/bin/sh
printf '%s|' "$@" >> "$LOG"; echo "user=$AGENT_USER" >> "$LOG"
case " $* " in *" ps "*) echo "$RUNNING" ;; *" $FAILING "*) exit 1 ;; esac
"""


@pytest.fixture
def launch(tmp_path):
    fake = tmp_path / "docker"
    fake.write_text(FAKE_DOCKER)
    fake.chmod(0o755)

    def launch(script, *arguments, running="", failing="nothing", tag=""):
        log = tmp_path / "log"
        log.write_text("")
        settings = {
            "PATH": f"{tmp_path}:{os.environ['PATH']}",
            "LOG": log,
            "RUNNING": running,
            "FAILING": failing,
            "CARLA_TAG": tag,
        }
        command = [ROOT / "launch" / script, *arguments]
        result = subprocess.run(
            command, env=settings, cwd=tmp_path, capture_output=True, text=True, check=False
        )
        return result, [line.rpartition(".yml|")[2] for line in log.read_text().splitlines()]

    return launch


@pytest.mark.parametrize("suffix", ["", "-cpu"])
def test_each_agent_waits_for_its_own_server_which_is_private(suffix):
    server, agent = SERVICES[f"carla{suffix}"], SERVICES[f"agent{suffix}"]
    assert server["image"] == f"carlasim/carla:${{CARLA_TAG:-{VERSION}}}"
    assert server["ports"] == ["127.0.0.1:2000-2002:2000-2002"]
    assert ("-nullrhi" in server["command"][-1]) == ("deploy" not in server) == bool(suffix)
    assert not any("quality" in word for word in server["command"])
    assert agent["depends_on"] == {f"carla{suffix}": {"condition": "service_healthy"}}
    name, *arguments = agent["command"]
    options = get_command(app).commands[name].make_context(name, arguments).params
    assert (options["host"], options["backend"]) == (f"carla{suffix}", "carla")


@pytest.mark.parametrize("script", ["CarlaUE4.sh", "CarlaUnreal.sh"])
def test_the_servers_command_finds_either_engines_script(tmp_path, script):
    (tmp_path / script).write_text('echo "$@"')
    printed = subprocess.check_output(SERVICES["carla-cpu"]["command"], cwd=tmp_path, text=True)
    assert printed == "-nullrhi -nosound\n"


def test_another_release_can_be_started_but_not_driven_from_the_agents_image(launch):
    assert launch("carla.sh", "start", tag="1.0")[0].returncode == 0
    assert launch("carla.sh", tag=VERSION)[0].returncode == 0
    result, calls = launch("carla.sh", tag="1.0")
    assert (result.returncode, "that server's wheel" in result.stderr, calls) == (2, True, [])


def test_the_health_check_sees_a_listening_port_without_connecting():
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        # CARLA listens on every address; this socket keeps to loopback, so its address is put in too.
        ours = f"0100007F:{holder.getsockname()[1]:04X}"
        check = [word.replace(f":{2000:04X}", ours) for word in SERVICES["carla"]["healthcheck"]["test"][1:]]
        assert subprocess.run(check, check=False).returncode == 1
        holder.listen()
        assert subprocess.run(check, check=False).returncode == 0
        holder.setblocking(False)
        with pytest.raises(BlockingIOError):
            holder.accept()


def test_the_image_is_given_every_file_that_it_copies():
    copied = [
        line.split()[1:-1]
        for line in (ROOT / "Dockerfile").read_text().splitlines()
        if line.startswith("COPY")
    ]
    allowed = (ROOT / ".dockerignore").read_text().split()
    for name in (name for names in copied for name in names):
        assert (ROOT / name).exists()
        assert f"!{name}" in allowed


def test_by_default_it_starts_waits_overtakes_and_stops(launch):
    result, calls = launch("carla.sh")
    assert result.returncode == 0
    assert [call.split("|")[0] for call in calls[2:]] == ["build", "ps", "up", "run", "stop"]
    assert calls[4].startswith("up|--detach|--wait|carla|")
    assert calls[5].startswith(
        "run|--rm|--no-deps|agent|run|--host|carla|--timeout|60|--backend|carla|overtake|"
    )
    assert not calls[5].rpartition("user=")[2].startswith("0:")


def test_arguments_stay_words_and_a_running_server_stays_up(launch):
    _, calls = launch("benchmark.sh", "--cpu", "--out", "a b; $(c)", running="id")
    assert (
        "|agent-cpu|bench|--host|carla-cpu|--timeout|60|--backend|carla|paper|--out|a b; $(c)|" in calls[-1]
    )


@pytest.mark.parametrize(
    ("failing", "status", "words"),
    [("info", 3, "engine does not answer"), ("up", 3, "--cpu"), ("--rm", 1, "")],
)
def test_failures_give_their_status_and_stop_the_server(launch, failing, status, words):
    result, calls = launch("carla.sh", failing=failing)
    assert (result.returncode, words in result.stderr) == (status, True)
    assert calls[-1].startswith("stop|carla|") == (failing != "info")
