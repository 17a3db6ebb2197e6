"""What synthesis finds as the paper's printed bounds are shrunk."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from carla_agent.library.joint.build import joint_family, narrowest_terminal_set
from carla_agent.library.joint.design import JointDesign, joint_design
from carla_agent.library.joint.embedding import ACROSS, ALONG, JointEmbedding
from carla_agent.sets.family import hop
from carla_agent.sets.synthesis import NoFamilyError
from carla_agent.vehicle.parameters import Vehicle

NO_LIMIT = 1e3


@dataclass(frozen=True)
class Finding:
    """Lengths in m; None where nothing was found, which is no proof that nothing exists."""

    design: JointDesign
    ideal_width: float | None
    """Half-width of an invariant set for an exact model, with no limit on the lateral acceleration."""
    width: float | None
    """The same for the design as it is."""
    hops: tuple[float, float] | None
    """Across and along the road, of a family that fits a lane."""


def survey(vehicle: Vehicle, bounds: float) -> Finding:
    """Synthesize at this share of the printed bounds."""
    design = joint_design(vehicle, bounds)
    ideal = replace(design, acceleration_error=0, side_force=0, yaw_moment=0, lateral_acceleration=NO_LIMIT)
    embedding, hops = JointEmbedding(vehicle, design), None
    with suppress(NoFamilyError):
        Q, unit = joint_family(embedding).Q, np.eye(6)
        hops = hop(Q[0], Q[-1], unit[ACROSS]), hop(Q[0], Q[-1], unit[ALONG])
    return Finding(design, _width(JointEmbedding(vehicle, ideal)), _width(embedding), hops)


def _width(embedding: JointEmbedding) -> float | None:
    with suppress(NoFamilyError):
        return float(np.sqrt(narrowest_terminal_set(embedding).Q[0, ACROSS, ACROSS]))
    return None
