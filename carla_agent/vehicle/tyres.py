"""Magic Formula tyres with combined slip.

A slip is normalised by stiffness over peak force, so that 1 is where the linear tyre would reach its peak.
Both directions share the length of the normalised slip, which keeps the force within the friction ellipse.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, inline_kernel, kernel

_KNOTS_PER_SLIP, _KNOTS = 512, 2048


class Tyre(NamedTuple):
    """A Magic Formula in one direction, with a table of `stiffness_left` that is good to a millionth."""

    shape: float
    curvature: float
    table: Array


@kernel
def grip_used(slip: float, shape: float, curvature: float) -> float:
    """Force over peak force at a normalised slip. Its slope at zero is 1."""
    x = slip / shape
    return math.sin(shape * math.atan(x - curvature * (x - math.atan(x))))


@kernel
def stiffness_left(slip: float, shape: float, curvature: float) -> float:
    """Force over the linear tyre's force, at a normalised slip that is not negative."""
    return 1.0 if slip < 1e-4 else grip_used(slip, shape, curvature) / slip


@cache
def tyre_for(shape: float, curvature: float) -> Tyre:
    """With its table."""
    table = [stiffness_left(knot / _KNOTS_PER_SLIP, shape, curvature) for knot in range(_KNOTS + 1)]
    return Tyre(shape, curvature, np.array(table))


@inline_kernel
def tabulated_stiffness(tyre: Tyre, slip: float) -> float:
    """`stiffness_left`, in a tenth of the time."""
    place = slip * _KNOTS_PER_SLIP
    if not place < _KNOTS:
        return stiffness_left(slip, tyre.shape, tyre.curvature)
    knot = int(place)
    return tyre.table[knot] + (place - knot) * (tyre.table[knot + 1] - tyre.table[knot])


@kernel
def slip_for(share: float, shape: float, curvature: float) -> float:
    """The smallest normalised slip that gives `share` of the peak force; `share` lies in 0..0.9."""
    slip = 0.0
    for _ in range(100):
        slip += 0.8 * (share - grip_used(slip, shape, curvature))
    return slip
