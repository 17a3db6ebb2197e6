"""Magic Formula tyres with combined slip.

A slip is normalised by stiffness over peak force, so that 1 is where the linear tyre would reach its peak.
Both directions share the length of the normalised slip, which keeps the force within the friction ellipse.
"""

import math

from carla_agent.arrays import kernel
from carla_agent.vehicle.parameters import MagicFormula


@kernel
def grip_used(slip: float, shape: float, curvature: float) -> float:
    """Force over peak force at a normalised slip. Its slope at zero is 1."""
    x = slip / shape
    return math.sin(shape * math.atan(x - curvature * (x - math.atan(x))))


@kernel
def stiffness_left(slip: float, shape: float, curvature: float) -> float:
    """Force over the linear tyre's force, at a normalised slip that is not negative."""
    return 1.0 if slip < 1e-4 else grip_used(slip, shape, curvature) / slip


def slip_for(share: float, formula: MagicFormula) -> float:
    """The smallest normalised slip that gives `share` of the peak force; `share` lies in 0..0.9."""
    slip = 0.0
    for _ in range(100):
        slip += 0.8 * (share - grip_used(slip, formula.shape, formula.curvature))
    return slip
