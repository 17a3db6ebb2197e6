"""Kernels: functions and methods that numba compiles."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from carla_agent.compiling.cache import KernelCache
from carla_agent.compiling.linking import CompilerForLinking

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = not numba.config.DISABLE_JIT

_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on the first call from Python, and keep the machine code on disk.

    Division by zero gives inf or NaN as in numpy: a control step must not raise.
    """
    return cast(Function, Kernel(function, counts_references=True)) if COMPILING else function


def light_kernel(function: Function) -> Function:
    """A `kernel` that makes no array, and neither returns nor stores one.

    It need not count references to the arrays that it is lent, which costs more than its arithmetic.
    """
    return cast(Function, Kernel(function, counts_references=False)) if COMPILING else function


def inline_kernel(function: Function) -> Function:
    """A `light_kernel` that is copied into each of its callers. For inner loops: it is slower to compile."""
    return cast(Function, Kernel(function, counts_references=False, inline=True)) if COMPILING else function


def threaded_kernel(function: Function) -> Function:
    """A `kernel` that lets other threads run meanwhile. They must not change the objects that it uses."""
    return cast(Function, Kernel(function, counts_references=True, nogil=True)) if COMPILING else function


def prepared(function: Function, *examples: Any) -> Function:
    """The kernel, compiled or loaded now for arguments like the examples, so that no step waits for it.

    Every call is still checked, and one with other types compiles the kernel for those.
    """
    owner = getattr(function, "__self__", None)
    found, examples = (function, examples) if owner is None else (function.__func__, (owner, *examples))
    if isinstance(found, Kernel):
        found.prepare(examples)
    return function


def in_python(function: Function) -> Function:
    """A kernel's own source, to run on objects that are not compiled. The kernels that it calls stay so."""
    return cast(Function, getattr(function, "py_func", function))


class _InnerKernel(CPUDispatcher):
    """A kernel as other kernels call it. numba would otherwise compile it anew for each constant."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, args)), kws)


class Kernel(CPUDispatcher):
    """A kernel as Python calls it. Other kernels call `inner`, which never becomes machine code by itself."""

    def __init__(
        self, function: Callable[..., Any], counts_references: bool, inline: bool = False, **options: Any
    ) -> None:
        super().__init__(function, targetoptions=_OPTIONS | options)
        inner = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": counts_references, "forceinline": inline}
        self.inner = _InnerKernel(function, targetoptions=inner, pipeline_class=CompilerForLinking)
        self._prepared: set[Any] = set()
        with contextlib.suppress(RuntimeError):  # numba found no folder that it can write
            self._cache = KernelCache(function)

    @property
    def _numba_type_(self) -> Any:
        return self.inner._numba_type_

    def __reduce__(self) -> Any:
        return self.__qualname__

    def prepare(self, examples: tuple[Any, ...]) -> None:
        """See `prepared`."""
        if (kinds := kinds_of(examples)) not in self._prepared:
            self.compile(tuple(map(numba.typeof, examples)))
            self._prepared.add(kinds)

    def compile(self, sig: Any) -> Any:
        cached = isinstance(self._cache, KernelCache)
        with self._cache.turn(sig) if cached else contextlib.nullcontext(), collector_paused():
            return super().compile(sig)


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """No garbage is collected meanwhile. Searching the compiler's objects takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def kinds_of(value: Any) -> Any:
    """All that decides a value's type in numba, found a hundred times faster than by `numba.typeof`."""
    if isinstance(value, tuple):
        return type(value), *map(kinds_of, value)
    if hasattr(value, "flags"):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return getattr(value, "_numba_type_", type(value))
