"""How hard the tyres may brake or drive while they corner, if the car is to stay within `W`.

`W` is built for linear tyres whose stiffness is off by a share e, in a band's cornering c, with a side
force w. Real tyres also soften as their grip is used: they then need 1 + σ times the slip. In a
cornering a, the side force that the model misses is at most e a + σ (a + w) + w, and the gate keeps to

    e a + σ (a + w) + w ≤ BUDGET (e c + w).

All forces are over the mass, m/s².
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numba.extending import register_jitable

from carla_agent.arrays import Array

Load = TypeVar("Load", float, Array)

BUDGET = 1.22
"""`W` is an ellipsoid around a box of disturbances, and so holds about 1.45 times its side force."""

SOFTENING, SATURATION = 0.36, 0.66
"""σ = SOFTENING u² / (1 − SATURATION u²) fits a usual Magic Formula at a share u of its peak."""


class Tyres(NamedTuple):
    """The bounds of a vehicle file, on one road."""

    peak: float
    """The largest side force."""
    error: float
    side_force: float


@register_jitable
def spare_grip(tyres: Tyres, covered: Load, cornering: Load) -> Load:
    """The most braking on all wheels in this cornering, with sets that were built for `covered`."""
    peak, error, side_force = tyres
    carried = cornering + side_force
    left = BUDGET * (error * covered + side_force) - side_force - error * cornering
    softening = np.maximum(left / carried, 0.0)
    usable = peak**2 * softening / (SOFTENING + SATURATION * softening)
    return np.sqrt(np.maximum(usable - carried**2, 0.0))
