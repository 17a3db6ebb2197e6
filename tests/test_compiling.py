import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from subprocess import PIPE
from typing import Final

import numpy as np
import pytest

from carla_agent.arrays import Array, Compiled, kernel, linked, prepared
from carla_agent.compiling.cache import COMPILING_NOTICE

CALLEE = "from carla_agent.arrays import kernel\nOFFSET = {}\n@kernel\ndef inner(x):\n    return x + OFFSET\n"
CALLER = """
import callee
from callee import inner
from carla_agent.arrays import kernel
@kernel
def outer(x):
    return 2 * {}(x)
print(outer(1), sum(outer.stats.cache_hits.values()))
"""


def call(folder, **environment):
    """The kernel's result, and whether it came from the cache."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", folder / "caller.py"]
    return subprocess.check_output(command, env=inherited | environment, text=True).split()


def write(folder, offset, called="inner"):
    (folder / "callee.py").write_text(CALLEE.format(offset))
    if not (folder / "caller.py").exists():
        (folder / "caller.py").write_text(CALLER.format(called))


def test_the_cache_is_used_until_a_called_kernel_changes_or_a_file_is_damaged(tmp_path):
    write(tmp_path, 1)
    assert call(tmp_path) == ["4", "0"]
    assert call(tmp_path) == ["4", "1"]
    write(tmp_path, 20)
    assert call(tmp_path) == ["42", "0"]
    for path in (tmp_path / "__pycache__").iterdir():
        path.write_bytes(path.read_bytes()[:40])
    assert call(tmp_path) == ["42", "0"]


def test_a_kernel_that_is_called_through_its_module_is_watched_too(tmp_path):
    write(tmp_path, 1, "callee.inner")
    assert call(tmp_path) == ["4", "0"]
    write(tmp_path, 20)
    assert call(tmp_path) == ["42", "0"]


def test_an_unwritable_source_folder_caches_in_the_users_folder_or_nowhere(tmp_path):
    write(tmp_path, 1)
    # A file in the folder's place stops root too, as permissions would not.
    (blocked := tmp_path / "__pycache__").touch()
    assert call(tmp_path, XDG_CACHE_HOME=str(blocked), HOME=str(blocked)) == ["4", "0"]
    assert call(tmp_path, XDG_CACHE_HOME=str(tmp_path / "home"), HOME=str(tmp_path / "home")) == ["4", "0"]
    assert list((tmp_path / "home").rglob("*.nbi"))


class Counter(Compiled):
    totals: Final[Array]
    scale: float

    def __init__(self):
        self.totals, self.scale = np.zeros(2), 2

    @kernel
    def add(self, values):
        self.scale /= 4
        self.totals[0] += self.scale * values[0]
        return self.totals[0]


def test_an_object_has_the_same_fields_in_python_and_in_kernels():
    counter = Counter()
    assert (counter.add(np.ones(1)), counter.scale, counter.totals[0]) == (0.5, 0.5, 0.5)
    counter.scale = 8
    twin = pickle.loads(pickle.dumps(counter))
    assert (twin.add(np.ones(1)), twin.scale, counter.scale, counter.totals[0]) == (2.5, 2, 8, 0.5)
    with pytest.raises(AttributeError, match="final"):
        counter.totals = np.ones(2)


def test_a_prepared_kernel_still_checks_its_arguments():
    assert prepared(Counter().add, np.ones(1))(np.array([3])) == 1.5


class Refuser(Compiled):
    @kernel
    def add(self, values):
        if values[0]:
            raise ValueError("refused")
        return 0.0


class Caller(Compiled):
    add: Final[Callable]

    def __init__(self, callee):
        self.add = linked(callee.add, np.ones(1))

    @kernel
    def twice(self, values):
        self.add(values)
        return self.add(values)


def test_one_machine_code_calls_the_linked_methods_of_any_class():
    counter = Counter()
    caller = Caller(counter)
    twin = pickle.loads(pickle.dumps(caller))
    assert caller.twice(np.ones(1)) == counter.totals[0] == twin.twice(np.ones(1)) == 0.625
    with pytest.raises(ValueError, match="refused"):
        Caller(Refuser()).twice(np.ones(1))
    assert len(Caller.twice.signatures) == 1


TOGETHER = """
from carla_agent.compiling import cache
cache.LONG_COMPILATION = 1
import caller
"""


def test_processes_that_start_together_compile_once_and_say_so(tmp_path):
    write(tmp_path, 1)
    command = [sys.executable, "-B", "-c", f"import sys; sys.path.append({str(tmp_path)!r})\n{TOGETHER}"]
    started = [subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True) for _ in range(3)]
    said = sorted(
        (out.split(), COMPILING_NOTICE in error) for out, error in (each.communicate() for each in started)
    )
    assert said == [(["4", "0"], True), (["4", "1"], False), (["4", "1"], False)]


AS_PYTHON = """
from carla_agent import load_scenario, run
from carla_agent.evaluation.driver_choice import DriverChoice
ram = DriverChoice("carla_agent.baselines.reckless:Ram", shield=True)
for name, driver in (("overtake", DriverChoice()), ("cut-in", ram)):
    trace = run(load_scenario(name, ["duration=2"]), driver=driver, observer=lambda moment: None).trace
    print(*trace["y"], *trace["speed"])
"""


def test_without_the_compiler_the_same_code_drives_the_same_way(capsys):
    plain = subprocess.check_output(
        [sys.executable, "-c", AS_PYTHON], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    exec(AS_PYTHON)
    compiled = np.array(capsys.readouterr().out.split(), float)
    assert len(compiled) == 84
    assert np.array(plain.split(), float) == pytest.approx(compiled, abs=1e-6)
