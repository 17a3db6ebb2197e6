"""The text of the link file."""

import ast
import hashlib
import sys
from pathlib import Path

from carla_agent import __version__

_PACKAGE = Path(__file__).resolve().parents[2]
_SOURCES = (
    "errors.py",
    "carla/readings.py",
    "carla/front/reader.py",
    "carla/link/pipe.py",
    "carla/front/shield.py",
    "carla/front/agent.py",
    "carla/front/scenario_runner.py",
)
"""Each uses only the standard library and those before it."""
_HEAD = f'''"""CarlaShield and OvertakingAgent of carla-agent {__version__}, for Python 3.7 or newer.

    from carla_agent_link import CarlaShield, OvertakingAgent

They decide in a second process, which HOST_COMMAND starts. Write this file again with `carla-agent link`
after moving or upgrading carla-agent.
"""

from __future__ import annotations
'''
_TAIL = """

# scenario_runner looks for a controller under the name of its module.
globals().setdefault(__name__.rpartition(".")[2].title().replace("_", ""), OvertakingControl)
"""
_NO_COMMAND = "HOST_COMMAND: list[str] = []"
_START = "import sys; sys.path[0] = sys.argv[1]; from carla_agent.carla.link.host import serve; serve()"
"""The script's folder is taken off the path, since its files could hide our libraries."""


def link_text() -> str:
    """For the Python that runs this. It is ASCII, so that no shell's redirection can garble it."""
    # With -E the script's PYTHONPATH, which is for another Python, counts for nothing.
    command = [sys.executable, "-E", "-c", _START, str(_PACKAGE.parent), fingerprint()]
    lines = "".join(f"    {part!a},\n" for part in command)
    return _HEAD + _code().replace(_NO_COMMAND, f"HOST_COMMAND = [\n{lines}]") + _TAIL


def fingerprint() -> str:
    """Changes with anything that the two ends must agree on."""
    return hashlib.sha256(_code().encode()).hexdigest()[:16]


def _code() -> str:
    """The sources as one module, with the imports that remain at its top."""
    imports, bodies = set(), []
    for name in _SOURCES:
        text = (_PACKAGE / name).read_text("utf-8")
        statements = ast.parse(text).body[1:]
        head = [each for each in statements if isinstance(each, ast.Import | ast.ImportFrom | ast.If)]
        imports |= {ast.unparse(each) for each in head if _is_of_standard_library(each)}
        first = (head[-1].end_lineno or 0) if head else statements[0].lineno - 1
        bodies.append("\n".join(text.splitlines()[first:]).strip())
    code = "\n" + "\n".join(sorted(imports)) + "\n\n\n" + "\n\n\n".join(bodies) + "\n"
    return code.encode("ascii", "backslashreplace").decode()


def _is_of_standard_library(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.ImportFrom):
        return not str(statement.module).startswith(("carla_agent", "__future__"))
    return isinstance(statement, ast.Import)
