"""Keeping machine code on disk: beside the source, else in the user's cache folder, else nowhere."""

import contextlib
import enum
import hashlib
import multiprocessing
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from numba.core.caching import FunctionCache

COMPILING_NOTICE = (
    "Compiling carla-agent to machine code. This takes up to a minute, and only the first time."
)
WAITING_NOTICE = "Waiting for another process, which is compiling carla-agent."

LONG_COMPILATION = 12
"""A tree of so many kernels takes seconds, and is announced."""

PATIENCE = 2.0
"""Waiting for another process for longer than this is announced, s."""

_PACKAGE = __name__.partition(".")[0]
_said: set[str] = set()


class KernelCache(FunctionCache):
    """numba's own cache fails on a damaged file, and misses changes to what other files put in a kernel."""

    @contextlib.contextmanager
    def turn(self, sig: Any) -> Iterator[None]:
        """While one process compiles a kernel the others wait, and then find it on disk."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, NotImplementedError):
                lock = FileLock(Path(self.cache_path) / f"{self._impl.filename_base}.lock")
                try:
                    stack.enter_context(lock.acquire(PATIENCE))
                except Timeout:
                    if not multiprocessing.parent_process():  # A worker's sibling has said it.
                        _say_once(WAITING_NOTICE)
                    stack.enter_context(lock.acquire())
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None and self._tree(sig)[1] >= LONG_COMPILATION:
            _say_once(COMPILING_NOTICE)
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        # A class whose module was imported again cannot be stored, and its kernel is then compiled anew.
        with contextlib.suppress(OSError, pickle.PicklingError):
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), self._tree(sig)[0]

    def _tree(self, sig: Any) -> tuple[str, int]:
        """A digest of all that gets compiled into the kernel, and the number of its functions."""
        function: Callable[..., Any] = self._py_func
        seen: set[CodeType] = set()
        classes = list(dict.fromkeys(_classes_in(sig)))
        ingredients = list(_ingredients(function.__code__, function.__globals__, classes, seen))
        return hashlib.sha256(repr(ingredients).encode()).hexdigest(), len(seen)


def _say_once(text: str) -> None:
    if text not in _said:
        _said.add(text)
        print(text, file=sys.stderr, flush=True)


def _classes_in(kinds: Any) -> Iterator[type]:
    """The `Compiled` classes among numba's types, their fields and their items."""
    for kind in kinds:
        if hasattr(kind, "owner"):
            yield kind.owner
            yield from _classes_in(kind.field_dict.values())
        yield from _classes_in(getattr(kind, "types", ()))
        yield from _classes_in([kind.item_type] if hasattr(kind, "item_type") else ())


def _ingredients(
    code: CodeType, scope: dict[str, Any], classes: list[type], seen: set[CodeType]
) -> Iterator[Any]:
    """A function's code, the constants that it names, and the same for each kernel that it may call."""
    if code in seen:
        return
    seen.add(code)
    yield code.co_code, code.co_names
    values: list[Any] = [*code.co_consts, *(scope.get(name) for name in code.co_names)]
    for module in [value for value in values if isinstance(value, ModuleType)]:
        if module.__name__.partition(".")[0] not in ("numpy", "math"):
            values += [vars(module).get(name) for name in code.co_names]
    methods = (getattr(owner, name, None) for owner in classes for name in code.co_names)
    for value in [*values, *(method for method in methods if hasattr(method, "py_func"))]:
        if isinstance(value, CodeType):
            yield from _ingredients(value, scope, classes, seen)
        elif isinstance(function := getattr(value, "py_func", value), FunctionType):
            if hasattr(value, "py_func") or function.__module__.startswith(_PACKAGE):
                yield function.__defaults__
                yield from _ingredients(function.__code__, function.__globals__, classes, seen)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, int | float | str | tuple | np.dtype):
            yield value
        elif isinstance(value, enum.EnumMeta):
            yield list(value)
        elif isinstance(value, type):
            yield getattr(value, "_fields", None)
