"""What both planners hand to a controller, and the online step within it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from carla_agent.arrays import Array, kernel
from carla_agent.sets.online import choose_input, holds, smallest_level
from carla_agent.vehicle.bicycle import LATERAL_STATES
from carla_agent.world.decision import PlanPicture
from carla_agent.world.state import Command, EgoState

# An error is the five lateral states, then these.
DISTANCE, SPEED_ERROR = LATERAL_STATES, LATERAL_STATES + 1
ERROR_STATES = LATERAL_STATES + 2

# The columns of `Corridor.stages`.
CENTRE_Y, CENTRE_X, LATERAL_TOP, LONGITUDINAL_TOP = range(4)

# What a planner can find wrong with its corridor.
OUTSIDE_SETS = "state outside the sets"
OUTSIDE_BANDS = "speed outside the bands"
BLOCKED = "corridor not clear"
OFF_ROAD = "corridor leaves the road"
BEYOND_SIGHT = "too fast to stop within the sensor's range"
BEYOND_GRIP = "too fast for the bend"
NO_ESCAPE = "too close to stop behind a vehicle"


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
    """(steps + 1, vehicles, columns): the traffic, as `prediction.predict` gives it."""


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
    arrival: Array
    """(7,): the same from the previous corridor's origin, which tells how the last step went."""
    origin_input: Command
    """The input that keeps a nominal car on the origin."""
    crawl_step: float
    """In the crawl band, the distance that its model covers in a step; else 0."""
    reference: EgoState
    preview: Callable[[int], Preview]
    """Gives so many steps of the reference; valid until the next plan."""
    picture: Callable[[], PlanPicture]
    mode: str
    flaw: str
    """The planner's assumption that failed; empty if none did."""
    held_back: str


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
    lateral: Array, longitudinal: Array, stages: Array, error: Array, min_max: bool, out: Array
) -> None:
    """Find the first set that holds the error, and an input that is sure to reach the set below it.

    `out` gets the family, the level, and (input, lowest, highest) for steering and for acceleration.
    """
    family = locate(lateral, longitudinal, stages, error)
    stage, along = stages[family], error[DISTANCE:]  # Outside every set, −1 aims at the nearest stage.
    across_level = smallest_level(lateral, int(stage[LATERAL_TOP]), error, stage[CENTRE_Y])
    along_level = smallest_level(longitudinal, int(stage[LONGITUDINAL_TOP]), along, stage[CENTRE_X])
    out[0], out[1] = family, max(across_level, along_level) if family >= 0 else -1
    out[2], out[3], out[4] = choose_input(lateral, across_level, error, stage[CENTRE_Y], min_max)
    out[5], out[6], out[7] = choose_input(longitudinal, along_level, along, stage[CENTRE_X], min_max)
