"""The world as the gate and the planners see it."""

from dataclasses import dataclass
from typing import NamedTuple

from carla_agent.arrays import Row, Rows
from carla_agent.vehicle.single_track import Lateral
from carla_agent.world.state import EgoState


class Track(Row):
    """One other vehicle, in the road frame. Planners use the estimates, and the gate the measurements."""

    number: int
    """Stands for its name."""
    s: float
    y: float
    yaw: float
    speed: float
    lateral_speed: float
    acceleration: float
    lateral_acceleration: float
    length: float
    width: float

    x: float
    """Ahead of the ego's centre, along the ego's lane, m."""
    half_length: float
    """With `half_width`, of a box along the road around the turned body."""
    half_width: float
    braking: float
    """As much of its deceleration as noise cannot explain, m/s²."""
    swept: float
    """How far it has moved across the road since that motion began, m."""

    measured_s: float
    measured_y: float
    measured_yaw: float
    measured_speed: float
    measured_lateral_speed: float
    measured_speed_change: float
    """Over the last step, m/s."""

    sightings: int
    """Steps in a row at which it was seen."""
    hidden_steps: int
    """Since it dropped out of good observations. Its measurements are then carried on at its last speed."""
    lost_steps: int
    """Since the observations failed. Its measurements are then those from before."""
    earlier_row: int
    """In the last scene; −1 if it is new."""


TRACK = Track.dtype()


class Ego(NamedTuple):
    """The ego as kernels take it."""

    s: float
    speed: float
    lateral: Lateral
    """The wheel angle is inferred from the commands."""
    distance: float
    """How far it has rolled since the last step, m."""
    sight: float
    """How far ahead every vehicle is known, m."""
    blind: bool
    """The observation has failed."""


STANDING_EGO = Ego(0.0, 0.0, Lateral(0.0, 0.0, 0.0, 0.0, 0.0), 0.0, 0.0, False)


@dataclass(slots=True)
class Scene:
    """One step's estimates. They are always finite, also when the observation was not."""

    ego: EgoState
    motion: Ego
    names: tuple[str, ...]
    others: Rows
    """A `Track` for each name."""
    fault: str
    """What was wrong with the observation; empty if nothing."""
