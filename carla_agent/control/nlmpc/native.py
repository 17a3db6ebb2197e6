"""Running CasADi's functions at their own speed: in place on numpy arrays, and as machine code."""

import contextlib
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import casadi as ca

from carla_agent.arrays import Array
from carla_agent.errors import InputError
from carla_agent.files.atomic import write_atomically
from carla_agent.files.locations import cache_folder

FLAGS = ("-O1", "-fno-math-errno", "-fPIC", "-shared")
"""The code has no loops, so higher levels only take longer to compile."""

_REMEDY = "install gcc or clang, name one in CC, or set agent.jit=false"


class BoundCall:
    """A function that reads and writes given arrays. An ordinary call would convert each of them."""

    def __init__(
        self, function: ca.Function, inputs: Mapping[str, Array], outputs: Mapping[str, Array]
    ) -> None:
        self._held = function, inputs, outputs  # The buffer has only pointers to them.
        calling: Any = function.buffer()  # CasADi's type stubs for the buffer are wrong.
        self.buffer, self.run = calling
        for name, array in inputs.items():
            self.buffer.set_arg(function.index_in(name), memoryview(array.data))
        for name, array in outputs.items():
            self.buffer.set_res(function.index_out(name), memoryview(array.data))


def compiled(functions: Sequence[ca.Function]) -> list[ca.Function]:
    """The same functions as machine code, which the user's cache keeps. Raises `InputError`.

    CasADi's own `jit` option would compile at every start, in the working directory.
    """
    generator = ca.CodeGenerator("nlmpc")
    for function in functions:
        generator.add(function)
    source, command = generator.dump(), [*_compiler(), *FLAGS]
    key = hashlib.sha256(repr((source, command, platform.platform())).encode()).hexdigest()[:16]
    cached = cache_folder() / "jit" / f"nlmpc-{key}.so"
    with contextlib.suppress(OSError, RuntimeError):
        # Loading a truncated library would end the process.
        if cached.with_suffix(".sha256").read_bytes() == _digest(cached.read_bytes()):
            return [ca.external(function.name(), str(cached)) for function in functions]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        library = Path(folder) / cached.name
        _compile(source, command, library)
        with contextlib.suppress(OSError):
            write_atomically(cached, library.read_bytes())
            write_atomically(cached.with_suffix(".sha256"), _digest(library.read_bytes()))
        return [ca.external(function.name(), str(library)) for function in functions]


def _compiler() -> list[str]:
    try:
        return shlex.split(os.environ.get("CC", "")) or ["cc"]
    except ValueError as error:
        raise InputError(f"agent.jit: CC is no command ({error}); {_REMEDY}") from None


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _compile(source: str, command: list[str], library: Path) -> None:
    library.with_suffix(".c").write_text(source, encoding="utf-8")
    arguments = [*command, str(library.with_suffix(".c")), "-o", str(library), "-lm"]
    try:
        done = subprocess.run(arguments, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise InputError(
            f"agent.jit: the C compiler {command[0]!r} cannot be run ({error.strerror}); {_REMEDY}"
        ) from None
    if done.returncode or not library.exists():
        said = done.stderr.strip().partition("\n")[0][:200] or f"exit status {done.returncode}"
        raise InputError(f"agent.jit: the C compiler {command[0]!r} failed ({said}); {_REMEDY}")
