"""The array type of the package, and the decorator of its compiled kernels."""

import contextlib
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Array = NDArray[np.float64]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with numba on first call and keep the machine code on disk.

    The code is kept beside the source, else in the user's cache folder, else nowhere.
    Division by zero gives inf or NaN as in numpy: a control step must not raise.
    """
    compiled: Any = numba.njit(error_model="numpy")(function)
    with contextlib.suppress(RuntimeError):  # numba found no folder that it can write
        compiled._cache = _KernelCache(function)
    return cast(Function, compiled)


class _KernelCache(FunctionCache):
    """numba's own cache fails on a damaged file, and misses changes to what other files put in a kernel."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        ingredients = _ingredients(self._py_func.__code__, self._py_func.__globals__, set())
        return *super()._index_key(sig, codegen), hashlib.sha256(repr(list(ingredients)).encode()).hexdigest()


def _ingredients(code: CodeType, scope: dict[str, Any], seen: set[CodeType]) -> Iterator[Any]:
    """All that gets compiled into a kernel: its code, the constants it names, and the kernels it calls."""
    if code in seen:
        return
    seen.add(code)
    yield code.co_code, code.co_names
    values: list[Any] = [*code.co_consts, *(scope.get(name) for name in code.co_names)]
    for module in [value for value in values if isinstance(value, ModuleType)]:
        if module.__name__.partition(".")[0] not in ("numpy", "math"):
            values += [vars(module).get(name) for name in code.co_names]
    for value in values:
        if isinstance(value, CodeType):
            yield from _ingredients(value, scope, seen)
        elif hasattr(value, "py_func"):
            yield value.py_func.__defaults__
            yield from _ingredients(value.py_func.__code__, value.py_func.__globals__, seen)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, int | float | str | tuple):
            yield value
        elif isinstance(value, type):
            yield getattr(value, "_fields", None)
