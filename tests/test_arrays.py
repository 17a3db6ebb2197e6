import os
import subprocess
import sys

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
