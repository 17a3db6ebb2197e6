"""What a driver answers to an observation."""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from carla_agent.arrays import Array
from carla_agent.world.state import Command, EgoState, Observation


@dataclass(slots=True)
class Decision:
    """A command, and why it can or cannot be trusted."""

    command: Command
    reference: EgoState
    """Where the plan wanted the ego at this instant."""
    mode: str
    """`cruise`, `follow`, `overtake`, `change-lane`, `abort`, `brake`, `evade`, `hold` or `safe-stop`."""
    certified: bool = False
    reason: str = ""
    """The assumption that failed, as a short fixed phrase; empty when certified."""
    held_back: str = ""
    """Why a wanted lane change has not begun, as a short fixed phrase; else empty."""
    corridor: int = 0
    """Counts the corridors; (family, level) does not rise within one while its steps are certified."""
    family: int = -1
    """Families still to pass before the corridor's last; -1 outside every set."""
    level: int = -1
    """Index of the smallest set of that family that holds the state; -1 outside every set."""
    steer_interval: tuple[float, float] | None = None
    """The admissible steering angles, where the controller knows them."""
    acceleration_interval: tuple[float, float] | None = None
    solver_failed: bool = False
    """An online solver failed and the command is its fallback."""
    controller_us: float = 0.0
    """Time of the set search and input, or of the NLMPC solve, µs."""
    culprit: str = ""
    """The name of the vehicle that `reason` or `refusal` is about, if there is one."""
    refusal: str = ""
    """Why the gate refused this step's proposal, as a short fixed phrase; empty if it did not."""
    stop_margin: float = math.nan
    """From the verified stop to the nearest thing that it must stay short of, m."""
    wanted: Command | None = None
    """A shielded driver's own command, which may hold NaN."""

    @property
    def overridden(self) -> bool:
        """The gate refused what was proposed, and `command` is its own."""
        return bool(self.refusal)


@dataclass(frozen=True, slots=True)
class PlanPicture:
    """The latest plan in the road frame, for drawing. Shapes are rows of (s, y, half length, half width)."""

    sets: Array
    """(n, 4): how far the ego's centre can lie from each centre of the corridor."""
    active: int
    """The row of `sets` that holds the ego now, or -1."""
    path: Array
    """(m, 2): the reference ahead, as (s, y)."""
    boxes: Array
    """(k, 4): the vehicles in range with their margins."""
    stop: Array = field(default_factory=lambda: np.empty((0, 4)))
    """(j, 4): the boxes that the ego's body stays within during the stored stop, the last one at rest."""


class Driver(Protocol):
    """Anything that drives the ego: the agent, or a baseline."""

    def step(self, observation: Observation | None) -> Decision:
        """Decide for the next `STEP` seconds. `None` is an observation that did not arrive."""

    def picture(self) -> PlanPicture | None:
        """The plan behind the latest decision. Costs time, so it is asked for only to be shown."""
