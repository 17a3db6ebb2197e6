"""The joint family as a library: shipped, cached and verified like the others."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict

from carla_agent.arrays import Array
from carla_agent.errors import InputError
from carla_agent.library.contents import Sizes, arrays_of
from carla_agent.library.joint.design import joint_design
from carla_agent.library.verification.joint import check_joint
from carla_agent.library.verification.margins import Margin
from carla_agent.sets.family import hop
from carla_agent.vehicle.loading import source_of
from carla_agent.vehicle.parameters import Vehicle

RECIPE = 1
"""Raise this when the joint embedding or its synthesis change."""


class JointRecipe:
    """One family, for a share of the paper's printed bounds."""

    def __init__(self, vehicle: Vehicle, bounds: float) -> None:
        self.vehicle, self.design = vehicle, joint_design(vehicle, bounds)
        text = json.dumps([RECIPE, asdict(self.design)], sort_keys=True)
        self.about = {"key": hashlib.sha256(text.encode()).hexdigest()[:16], **asdict(self.design)}
        self.sizes = {"joint": Sizes(8, 6, 2, 7)}

    def build(self, advance: Callable[[], None]) -> dict[str, Array]:
        from carla_agent.library.joint.build import joint_family
        from carla_agent.library.joint.embedding import JointEmbedding
        from carla_agent.sets.synthesis import NoFamilyError

        try:
            family = joint_family(JointEmbedding(self.vehicle, self.design))
        except NoFamilyError:
            raise InputError(
                f"{source_of(self.vehicle)}: agent.joint_bounds: no joint family within a lane was found at "
                f"{self.design.bounds:g} of the printed bounds; `carla-agent joint-bounds` shows where one is"
            ) from None
        advance()
        return arrays_of({"joint": family})

    def check(self, arrays: Mapping[str, Array], thorough: bool) -> tuple[Margin, ...]:
        return check_joint(self.vehicle, self.design, arrays, hop if thorough else None)
