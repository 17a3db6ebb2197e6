"""The array type of the package, and the decorator of its compiled kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with numba on first call and keep the machine code on disk.

    Division by zero gives inf or NaN as in numpy: a control step must not raise.
    """
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
