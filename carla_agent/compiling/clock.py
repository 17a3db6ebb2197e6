"""A clock that kernels can read."""

import ctypes
import sys
import time
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

_SYMBOL = "timespec_get"
if sys.platform == "win32":
    binding.add_symbol(_SYMBOL, ctypes.cast(ctypes.cdll.ucrtbase._timespec64_get, ctypes.c_void_p).value)


def clock_ns() -> int:
    """Only differences mean something."""
    return time.perf_counter_ns()


@overload(clock_ns)
def _compiled_clock() -> Any:
    return lambda: _timespec_ns()


@intrinsic
def _timespec_ns(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
        long, utc = ir.IntType(64), ir.IntType(32)(1)
        spec = cgutils.alloca_once_value(builder, ir.ArrayType(long, 2)([0, 0]))
        kind = ir.FunctionType(utc.type, [spec.type, utc.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _SYMBOL), [spec, utc])
        seconds, rest = cgutils.unpack_tuple(builder, builder.load(spec))
        return builder.add(builder.mul(seconds, long(10**9)), rest)

    return types.int64(), generate
