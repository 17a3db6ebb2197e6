"""The array types of the package, and the names with which its code is compiled."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from carla_agent.compiling.calls import linked as linked
from carla_agent.compiling.kernels import inline_kernel as inline_kernel
from carla_agent.compiling.kernels import kernel as kernel
from carla_agent.compiling.kernels import light_kernel as light_kernel
from carla_agent.compiling.kernels import prepared as prepared
from carla_agent.compiling.kernels import threaded_kernel as threaded_kernel
from carla_agent.compiling.objects import Compiled as Compiled
from carla_agent.compiling.objects import Constants as Constants

Array = NDArray[np.float64]

Rows = NDArray[Any]
"""A one-dimensional array of one kind of `Row`."""


class Row:
    """Describes one row of a record array: a subclass's annotated floats, ints and bools are its fields."""

    @classmethod
    def dtype(cls) -> np.dtype:
        """That of an array of such rows."""
        return record_type(list(cls.__annotations__.items()))


def record_type(fields: list[tuple[str, Any]]) -> np.dtype:
    """Kernels and plain Python both read such a row's fields as attributes."""
    return np.dtype((np.record, np.dtype(fields, align=True)))
