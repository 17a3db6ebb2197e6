"""The array types of the package, and the decorator of its compiled kernels."""

import contextlib
import enum
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

Array = NDArray[np.float64]

Rows = NDArray[Any]
"""A one-dimensional array of one kind of `Row`."""

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_prepared: dict[Any, Any] = {}


class Row:
    """Describes one row of a record array: a subclass's annotated floats, ints and bools are its fields."""

    @classmethod
    def dtype(cls) -> np.dtype:
        """Kernels and plain Python both read such a row's fields as attributes."""
        return np.dtype((np.record, np.dtype(list(cls.__annotations__.items()), align=True)))


def kernel(function: Function) -> Function:
    """Compile with numba on first call and keep the machine code on disk.

    The code is kept beside the source, else in the user's cache folder, else nowhere.
    Division by zero gives inf or NaN as in numpy: a control step must not raise.
    """
    return _compiled(function, counts_references=True)


def light_kernel(function: Function) -> Function:
    """A `kernel` that makes no array and gets none back from another.

    It need not count references to the arrays that it is lent, which costs more than its arithmetic.
    """
    return _compiled(function, counts_references=False)


def _compiled(function: Function, counts_references: bool) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    compiled: Any = _Kernel(function, targetoptions=_OPTIONS | {"no_cpython_wrapper": False})
    inner = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": counts_references}
    compiled.inner = _InnerKernel(function, targetoptions=inner)
    with contextlib.suppress(RuntimeError):  # numba found no folder that it can write
        compiled._cache, compiled.inner._cache = (
            _KernelCache(function, "outer"),
            _KernelCache(function, "inner"),
        )
    return cast(Function, compiled)


def prepared(function: Function, *examples: Any) -> Function:
    """A kernel compiled or loaded now, for arguments of exactly the examples' types.

    No step then waits for it, and a call skips numba's type check, which takes µs for each named tuple.
    """
    if not hasattr(function, "compile"):  # NUMBA_DISABLE_JIT
        return function
    key = function, _kinds(examples)
    if key not in _prepared:
        _prepared[key] = function.compile(tuple(map(numba.typeof, examples)))
    return cast(Function, _prepared[key])


def _kinds(value: Any) -> Any:
    """All that decides a value's type in numba, found a hundred times faster than by `numba.typeof`."""
    if isinstance(value, tuple):
        return type(value), *map(_kinds, value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return type(value)


class _InnerKernel(CPUDispatcher):
    """A kernel as other kernels call it. numba would otherwise compile it anew for each constant."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class _Kernel(CPUDispatcher):
    """A kernel as Python calls it. Converting its arguments is slow to compile; `inner` does without."""

    inner: Any

    @property
    def _numba_type_(self) -> Any:
        return self.inner._numba_type_


class _KernelCache(FunctionCache):
    """numba's own cache fails on a damaged file, and misses changes to what other files put in a kernel."""

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        super().__init__(function)
        self._role = role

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
        digest = hashlib.sha256(repr(list(ingredients)).encode()).hexdigest()
        return *super()._index_key(sig, codegen), self._role, digest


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
        elif isinstance(function := getattr(value, "py_func", value), FunctionType):
            if hasattr(value, "py_func") or function.__module__.startswith(__package__):
                yield function.__defaults__
                yield from _ingredients(function.__code__, function.__globals__, seen)
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, int | float | str | tuple | np.dtype):
            yield value
        elif isinstance(value, enum.EnumMeta):
            yield list(value)
        elif isinstance(value, type):
            yield getattr(value, "_fields", None)
