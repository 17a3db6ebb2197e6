"""Observations and commands, in the road frame.

`s` runs along the middle of the carriageway and is 0 at the ego's start, `y` is positive to the left,
`yaw` is relative to the road. Positions are centres of bounding boxes. SI units and radians.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array

# The columns of `Traffic.states`.
S, Y, YAW, SPEED, LATERAL_SPEED, LENGTH, WIDTH = range(7)
TRAFFIC_COLUMNS = 7


def half_span(yaw: Array | float, length: Array | float, width: Array | float) -> Array:
    """Half the extent across the road of a box at `yaw`. With the sizes swapped, that along the road."""
    return (np.abs(np.sin(yaw)) * length + np.abs(np.cos(yaw)) * width) / 2


class EgoState(NamedTuple):
    """The ego. Its speeds are those of the centre of mass, in the body frame."""

    s: float
    y: float
    yaw: float
    speed: float
    lateral_speed: float
    yaw_rate: float
    """Absolute, so it is speed × curvature when following a bend."""


class Command(NamedTuple):
    """What the ego is asked to do for one step."""

    steer: float
    """Front wheel angle of the bicycle model, rad, positive to the left."""
    acceleration: float
    """Rate of change of `speed`, m/s². A negative one holds a stopped car and never reverses it."""


@dataclass(frozen=True, slots=True)
class Traffic:
    """The other vehicles. A name identifies one from step to step."""

    names: tuple[str, ...]
    states: Array
    """(vehicles, 7), C order. SPEED is over the ground in the road's direction; LATERAL_SPEED is dy/dt."""


NO_TRAFFIC = Traffic((), np.empty((0, TRAFFIC_COLUMNS)))


@dataclass(frozen=True, slots=True)
class Observation:
    """The world at one instant: true when it comes from a simulator, limited and noisy from a sensor."""

    t: float
    ego: EgoState
    traffic: Traffic = NO_TRAFFIC
