"""The file that `carla-agent link` writes. benchmarks/carla_link.py runs it under other Pythons."""

import ast
import importlib.util
import json
import os
import signal
import subprocess
import sys
import time

import pytest

from carla_agent.carla.link.writer import link_text
from tests.carla_backend.test_drop_in import script
from tests.carla_server import link_script


@pytest.fixture(scope="module")
def link_file(tmp_path_factory):
    """Its process finds a `carla` that cannot be imported."""
    folder = tmp_path_factory.mktemp("link")
    text = link_text().replace("import sys; sys.path", "import sys; sys.modules.update(carla=None); sys.path")
    (folder / "carla_agent_link.py").write_text(text, "ascii")
    return folder / "carla_agent_link.py"


def loaded(path):
    spec = importlib.util.spec_from_file_location("carla_agent_link", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="module")
def link(link_file):
    module = loaded(link_file)
    yield module
    module._Host.shared()._end("is no longer needed")


def test_it_needs_only_python_37_its_library_and_carla():
    tree = ast.parse(link_text(), feature_version=(3, 7))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    names = {getattr(node, "module", node.names[0].name).partition(".")[0] for node in imports}
    assert names - sys.stdlib_module_names == {"carla"}
    defined = [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    defined += [ast.unparse(node.targets[0]) for node in tree.body if isinstance(node, ast.Assign)]
    assert len(set(defined)) == len(defined)


@pytest.mark.parametrize("kind", ["shield", "agent"])
def test_the_controls_are_those_of_one_process(server, link, monkeypatch, capsys, kind):
    monkeypatch.setitem(sys.modules, "carla_agent_link", link)
    runs = []
    for module in ("carla_agent", "carla_agent_link"):
        link_script.main(module, server.reset().port, kind, 40)
        runs.append(json.loads(capsys.readouterr().out))
    assert runs[0]["controls"] == runs[1]["controls"]
    for own, linked in zip(runs[0]["decisions"], runs[1]["decisions"], strict=True):
        assert own == pytest.approx(linked, abs=1e-9, nan_ok=True)
    assert len({tuple(control) for control in runs[0]["controls"]}) > 5


def test_bad_input_is_explained_and_the_process_goes_on(carla, server, link, tmp_path):
    with script(carla, server, 0.05) as (world, car, spawn):
        world.tick()
        for options, cause in (
            ({"vehicle_file": tmp_path / "none.yaml"}, "no such file"),
            ({"settings": {"time_gap": 0}}, "settings.time_gap"),
            ({"settings": object()}, "cannot be sent"),
        ):
            with pytest.raises(link.InputError, match=cause):
                link.OvertakingAgent(car, **options)
        agent = link.OvertakingAgent(car)
        spawn(300)
        world.tick()
        with pytest.raises(link.InputError, match="cannot be reached"):
            agent.set_destination(carla.Location(50, 5.25))
        assert agent.run_step().throttle > 0
        assert link.CarlaShield(car).filter("left").throttle == 0


@pytest.mark.parametrize(("fault", "cause"), [("SIGKILL", "has died"), ("SIGSTOP", "did not answer in time")])
def test_when_the_process_fails_the_car_brakes_and_the_script_is_told(
    carla, server, link, monkeypatch, fault, cause
):
    with script(carla, server, 0.05) as (world, car, _):
        car.apply_control(carla.VehicleControl(brake=1.0))  # the wheel would skip a second one
        world.tick()
        shield, onwards = link.CarlaShield(car), carla.VehicleControl(0.3, manual_gear_shift=True, gear=1)
        for _ in range(3):
            world.tick()
            world.get_actor(car.id).apply_control(shield.filter(onwards))
        process = link._Host.shared()._process
        monkeypatch.setattr(shield._shield, "_timeout", 0.1)
        process.send_signal(getattr(signal, fault))
        for _ in range(2):
            with pytest.raises(link.LinkError, match=f"{cause}.*The car brakes"):
                shield.filter(onwards)
            world.tick()
        assert (car.get_control().throttle, car.get_control().brake) == (0, 1)
    assert process.poll() is not None


def test_a_file_whose_python_is_gone_says_what_to_do(carla, server, link_file):
    link = loaded(link_file)
    link.HOST_COMMAND[0] += "-gone"
    with script(carla, server, 0.05) as (_, car, _), pytest.raises(link.LinkError, match="carla-agent link"):
        link.CarlaShield(car)


def test_the_process_refuses_an_old_file_opens_no_port_and_ends_with_a_killed_script(link_file):
    code = (
        "import os, carla_agent_link as link; link.HOST_COMMAND[-1] = 'old'; host = link._Host.shared();"
        "print(host.ask([0, 'shield', [], {}], 60)[1], host._process.pid, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], cwd=link_file.parent, text=True, **pipes) as user:
        *message, pid = user.stdout.readline().split()
        files = [os.readlink(entry.path) for entry in os.scandir(f"/proc/{pid}/fd")]  # noqa: PTH115
        user.kill()
        began = time.monotonic()
        assert user.stderr.read() == ""  # the process holds this pipe open while it lives
    assert time.monotonic() - began < 30
    assert "another version" in " ".join(message)
    assert not any(file.startswith("socket") for file in files)
