"""What a controller is handed, and the online step within it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, kernel, light_kernel
from carla_agent.safety.bands import lateral_table
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import DISTANCE, Reference
from carla_agent.sets.online import choose_input, holds, smallest_level
from carla_agent.sets.table import top_level
from carla_agent.world.state import Command, EgoState

# The columns of `Corridor.stages`.
CENTRE_Y, CENTRE_X, LATERAL_TOP, LONGITUDINAL_TOP = range(4)

STEP_EXAMPLE = (*np.empty((3, 1, 1)), np.empty(1))
"""Of the types of a corridor's tables, stages and error, to prepare a kernel for."""


class Preview(NamedTuple):
    """The reference from now on, a row a step, for controllers that look ahead."""

    lateral: Array
    """(steps + 1, 5): y, ψ, vy, r, δ."""
    x: Array
    """(steps + 1,): metres ahead of where the ego is now, along the road."""
    speed: Array
    """(steps + 1,)."""
    inputs: Array
    """(steps, 2): steering and acceleration."""
    curvature: Array
    """(steps,): the road's, over each step."""
    boxes: Array
    """(steps + 1, vehicles, columns): the traffic, as `boxes.grown_boxes` gives it."""


@dataclass(slots=True)
class Corridor:
    """A chain of families around a moving origin. A safe set is a lateral times a longitudinal ellipsoid."""

    renewed: bool
    """The families or the origin were replaced at this step, so (family, level) may have risen."""
    lateral: Array
    """The lateral family's table."""
    longitudinal: Array
    stages: Array
    """(families, 4): each family's centre from the origin, and the level at which each block is cut off.
    Row 0 is the destination; the terminal set of every other row lies within the row before it.
    A stage that is not clear of the traffic has NaN for its centre, and so holds no state."""
    error: Array
    """(7,): the ego's state less the origin's."""
    origin_input: Command
    """The input that keeps a nominal car on the origin."""
    reference: EgoState
    preview: Callable[[int], Preview]
    """Gives so many steps of the reference; valid until the next plan."""


@kernel
def tracking_sets(setting: Setting, band: int) -> tuple[Array, Array, Array]:
    """A `Corridor`'s tables and stages around the gate's reference: one family, that of the speed band."""
    lateral, longitudinal = lateral_table(setting.sets, band), setting.sets.longitudinal
    stages = np.zeros((1, 4))
    stages[0, LATERAL_TOP], stages[0, LONGITUDINAL_TOP] = top_level(lateral), top_level(longitudinal)
    return lateral, longitudinal, stages


def tracking_corridor(gate: Gate, preview: Callable[[int], Preview]) -> Corridor:
    """For the step that the gate has just decided."""
    renewed, sets, origin_input, reference = _decided(gate)
    return Corridor(renewed, *sets, gate.error, origin_input, reference, preview)


@kernel
def _decided(gate: Gate) -> tuple[bool, tuple[Array, Array, Array], Command, EgoState]:
    origin_input = Command(gate.reference.steer, gate.reference.acceleration)
    return gate.has_renewed_sets(), tracking_sets(gate.setting, gate.band), origin_input, state_of(gate)


@light_kernel
def state_of(gate: Gate) -> EgoState:
    """Its reference in the road frame."""
    return in_road_frame(gate.reference, gate.now.ego.s)


@light_kernel
def in_road_frame(reference: Reference, ego_s: float) -> EgoState:
    """Any reference, where the ego is at `ego_s`."""
    y, yaw, lateral_speed, yaw_rate, _ = reference.lateral
    return EgoState(ego_s + reference.lead, y, yaw, reference.speed, lateral_speed, yaw_rate)


class OnlineStep(NamedTuple):
    """Where the error is, and the feedback that is added to the origin's input."""

    family: int
    level: int
    steer: tuple[float, float, float]
    """The input, and the least and the most that are admissible."""
    acceleration: tuple[float, float, float]


@kernel
def locate(lateral: Array, longitudinal: Array, stages: Array, error: Array) -> int:
    """The stage nearest to the destination that holds the error; −1 if none does."""
    along = error[DISTANCE:]
    for stage in range(len(stages)):
        if holds(
            longitudinal, int(stages[stage, LONGITUDINAL_TOP]), along, stages[stage, CENTRE_X]
        ) and holds(lateral, int(stages[stage, LATERAL_TOP]), error, stages[stage, CENTRE_Y]):
            return stage
    return -1


@kernel
def online_step(
    lateral: Array, longitudinal: Array, stages: Array, error: Array, min_max: bool
) -> OnlineStep:
    """Find the first set that holds the error, and an input that is sure to reach the set below it."""
    family = locate(lateral, longitudinal, stages, error)
    stage, along = stages[family], error[DISTANCE:]  # Outside every set, −1 aims at the nearest stage.
    across_level = smallest_level(lateral, int(stage[LATERAL_TOP]), error, stage[CENTRE_Y])
    along_level = smallest_level(longitudinal, int(stage[LONGITUDINAL_TOP]), along, stage[CENTRE_X])
    return OnlineStep(
        family,
        max(across_level, along_level) if family >= 0 else -1,
        choose_input(lateral, across_level, error, stage[CENTRE_Y], min_max),
        choose_input(longitudinal, along_level, along, stage[CENTRE_X], min_max),
    )
