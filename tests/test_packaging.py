import ast
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_every_file_and_works_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    (metadata,) = site.glob("*.dist-info/METADATA")
    assert "License-Expression: MIT" in metadata.read_text(encoding="utf-8")
    assert (metadata.parent / "licenses" / "LICENSE").is_file()
    for source, target in (("carla_agent", "carla_agent"), ("configs", "carla_agent/configs")):
        files = [path for path in (ROOT / source).rglob("*.*") if "__pycache__" not in path.parts]
        assert [
            path for path in files if not (site / target / path.relative_to(ROOT / source)).exists()
        ] == []
    command = [sys.executable, "-m", "carla_agent", "run", "overtake", "--set", "ego.lane=9"]
    result = subprocess.run(command, cwd=site, capture_output=True, text=True)
    assert result.returncode == 2
    assert str(site / "carla_agent/configs/scenarios/overtake.yaml") in result.stderr


# Stands in for python3 and for the environment's python: it notes its calls, and installs nothing.
PYTHON = """#!/usr/bin/env bash
case "$*" in
    "-m venv"*) mkdir -p "$4/bin"; touch "$4/pyvenv.cfg"; cp "$0" "$4/bin/python"; echo venv ;;
    "-m pip install"*) echo install; exit "${PIP_STATUS:-0}" ;;
    "-I -c"*) exit "${MODULE_MISSING:-0}" ;;
    */bin/carla-agent*) shift; printf '[%s]' "$PWD" "$@"; echo ;;
esac >>"$CALLS"
"""


@pytest.mark.skipif(sys.platform == "win32", reason="the launch scripts need bash")
def test_the_launch_script_installs_when_needed_and_only_then(tmp_path):
    checkout, calls = tmp_path / "my checkout", tmp_path / "calls"
    shutil.copytree(ROOT / "launch", checkout / "launch")
    for name in ("pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, checkout)
    (tmp_path / "python3").write_text(PYTHON)
    (tmp_path / "python3").chmod(0o755)

    def launch(*words, **extra):
        calls.write_text("")
        environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "CALLS": str(calls)} | extra
        status = subprocess.run(
            ["my checkout/launch/run.sh", *words], cwd=tmp_path, env=environment
        ).returncode
        return status, calls.read_text().replace(str(tmp_path), "here").splitlines()

    assert launch(PIP_STATUS="1") == (2, ["venv", "install", "install"])
    assert launch() == (0, ["install", "[here][run][overtake]"])
    assert launch("run", "a b.yaml") == (0, ["[here][run][a b.yaml]"])
    for words in (["highway-env"], ["road.xml"], ["overtake", "--backend=highway-env"]):
        assert "install" not in launch("run", *words)[1]
    assert launch("run", "highway-env", MODULE_MISSING="1") == (0, ["install", "[here][run][highway-env]"])
    assert launch("run", "road.xml", MODULE_MISSING="1") == (0, ["install", "[here][run][road.xml]"])
    assert "install" not in launch("bench", "random", "--junit", "out.xml", MODULE_MISSING="1")[1]
    assert launch("run", "dense", MODULE_MISSING="1") == (0, ["[here][run][dense]"])
    (checkout / "constraints.txt").write_text("numpy==9")
    assert launch("list") == (0, ["install", "[here][list]"])
    (checkout / ".venv/bin/python").unlink()
    assert launch("list") == (0, ["venv", "install", "[here][list]"])


@pytest.mark.skipif(sys.platform == "win32", reason="the launch scripts need bash")
@pytest.mark.parametrize(
    ("installed", "chosen"),
    [
        ({"python3": 10, "python3.12": 12}, "python3"),
        ({"python3": 13, "python3.10": 10, "python3.11": 11}, "python3.11"),
        ({"python3": 8, "python3.10": 10}, "python3.10"),
        ({"python3": 13}, "python3"),
        ({"python3": 9}, ""),
    ],
)
def test_the_launch_script_prefers_a_python_that_has_a_carla_wheel(tmp_path, installed, chosen):
    for name, minor in installed.items():
        pretend = f"import sys; sys.version_info = (3, {minor}, 0); $2"
        (tmp_path / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" -S -c "{pretend}"\n')
        (tmp_path / name).chmod(0o755)
    script = 'source launch/environment.sh; PATH="$0"; choose_python'
    result = subprocess.run(["bash", "-c", script, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert (result.stdout.strip(), result.returncode) == (chosen, 0 if chosen else 1)


def test_no_module_begins_by_importing_what_windows_lacks():
    posix_only = {"fcntl", "grp", "posix", "pty", "pwd", "readline", "resource", "syslog", "termios", "tty"}
    for path in (ROOT / "carla_agent").rglob("*.py"):
        body = ast.parse(path.read_text(encoding="utf-8"), feature_version=(3, 10)).body
        names = {alias.name for node in body if isinstance(node, ast.Import) for alias in node.names}
        names |= {node.module for node in body if isinstance(node, ast.ImportFrom)}
        assert not names & posix_only, path
