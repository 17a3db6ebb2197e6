"""Between a wheel's `tire_friction` and its grip, the share of its load that it can carry."""

import numpy as np

from carla_agent.carla.readings import Physics

_GRIPS, _TIRE_FRICTIONS = (0.0, 0.3, 0.6, 0.9, 1.5), (0.0, 0.37, 0.734, 1.165, 2.03)
"""Only the middle three were measured on a real server."""
_LEAST_GRIP = 0.05


def tire_friction_for(grip: float) -> float:
    return float(np.interp(grip, _GRIPS, _TIRE_FRICTIONS))


def road_friction(physics: Physics) -> float:
    """The worst wheel's grip, and at most a dry road's 1. CARLA's own tyres grip better than any real one."""
    frictions = np.nan_to_num([wheel.tire_friction for wheel in physics.wheels])
    grip = float(np.interp(frictions, _TIRE_FRICTIONS, _GRIPS).min(initial=1.0))
    return max(round(grip, 3), _LEAST_GRIP)
