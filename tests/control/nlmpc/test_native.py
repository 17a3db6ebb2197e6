import shutil

import casadi as ca
import numpy as np
import pytest

from carla_agent import InputError, load_scenario, run
from carla_agent.control.nlmpc import interior_point, native, real_time_iteration
from carla_agent.control.nlmpc.native import compiled

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")


@pytest.fixture(autouse=True)
def empty_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("CARLA_AGENT_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("CC", raising=False)
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    yield
    assert list((tmp_path / "work").iterdir()) == []


def times(factor):
    x = ca.SX.sym("x")
    return ca.Function("times", [x], [factor * ca.sin(x)])


@needs_compiler
def test_a_library_is_compiled_once_and_again_if_it_is_damaged(tmp_path, monkeypatch):
    calls, compile_ = [], native._compile
    monkeypatch.setattr(native, "_compile", lambda *arguments: calls.append(compile_(*arguments)))
    compiled([times(2)])
    (library,) = tmp_path.glob("cache/jit/*.so")
    library.write_bytes(library.read_bytes()[:2000])
    assert [float(compiled([times(k)])[0](1)) for k in (2, 2, 3)] == pytest.approx(np.sin(1) * np.r_[2, 2, 3])
    assert len(calls) == 3


@needs_compiler
def test_a_cache_that_cannot_be_written_is_no_obstacle(tmp_path):
    (tmp_path / "cache").write_text("a file")
    assert float(compiled([times(4)])[0](1)) == pytest.approx(4 * np.sin(1))


@pytest.mark.parametrize(
    ("name", "cause"), [("no-such-cc", "cannot be run"), ("false", "failed"), ("'", "quot")]
)
def test_a_missing_compiler_is_explained(monkeypatch, name, cause):
    monkeypatch.setenv("CC", name)
    with pytest.raises(InputError, match=rf"agent\.jit: .*{cause}.*agent\.jit=false"):
        compiled([times(2)])


@needs_compiler
@pytest.mark.parametrize("controller", ["nlmpc", "nlmpc-rti"])
def test_machine_code_drives_alike(controller, tmp_path, monkeypatch):
    monkeypatch.setattr(native, "FLAGS", ("-O0", "-fPIC", "-shared"))  # It compiles far sooner.
    changes = [f"agent.controller={controller}", "duration=3"]
    try:
        plain, jit = (
            run(load_scenario("overtake", [*changes, f"agent.jit={on}"])) for on in ("false", "true")
        )
    finally:
        interior_point._solvers.cache_clear()
        real_time_iteration._linearisation.cache_clear()
    assert len(list(tmp_path.glob("cache/jit/*.so"))) == 1
    assert jit.summary.solver_failures == 0
    assert jit.trace["steer"] == pytest.approx(plain.trace["steer"], abs=1e-7)
