"""A library made ready for driving: tables for the online step, and the room that each set takes."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from carla_agent.arrays import Array
from carla_agent.library.contents import Library
from carla_agent.library.design import LateralDesign
from carla_agent.sets.family import Family
from carla_agent.sets.table import lay_out
from carla_agent.vehicle.bicycle import HEADING, POSITION, SIDE_SPEED, WHEEL_ANGLE, mean_lateral_acceleration


@dataclass(frozen=True)
class Block:
    """One family."""

    family: Family
    table: Array
    reach: Array
    """By level, the largest position error, m."""


@dataclass(frozen=True)
class Band(Block):
    """A lateral family and the speeds for which it holds."""

    design: LateralDesign

    def covers(self, speed: float) -> bool:
        return self.design.slowest <= speed <= self.design.fastest

    def depth(self, speed: float) -> float:
        """How far a speed lies within the band; negative outside it, m/s."""
        return min(speed - self.design.slowest, self.design.fastest - speed)

    def body_reach(self, length: float) -> Array:
        """By level, how far the error moves a corner of the body sideways, m."""
        unit = np.eye(self.family.system.states)
        ends = (self.family.extents(unit[POSITION] + side * length / 2 * unit[HEADING]) for side in (-1, 1))
        return np.maximum(*ends)


@cache
def prepare(library: Library) -> tuple[tuple[Band, ...], Block]:
    """The lateral bands, slowest first, and the longitudinal block."""
    tracking = library.design.kind != "waypoints"
    bands = tuple(
        Band(family, _steering_table(family, design, tracking), _reach(family), design)
        for family, design in zip(library.lateral, library.design.bands, strict=True)
    )
    # Critically damped at 1.4 rad/s on a reference; a waypoint is far away, and is approached gently.
    gain = np.array([-2.0, -2.8] if tracking else [-0.3, -0.8])
    family = library.longitudinal
    return bands, Block(family, lay_out(family, gain), _reach(family))


def _reach(family: Family) -> Array:
    return np.sqrt(family.Q[:, POSITION, POSITION])


def _steering_table(family: Family, band: LateralDesign, tracking: bool) -> Array:
    """At a crawl the error need not descend."""
    return lay_out(family, _steering_gain(family, band, tracking), ends_only=band.slowest == 0)


def _steering_gain(family: Family, band: LateralDesign, tracking: bool) -> Array:
    """The LQR gain that the comfort cost wishes for. The guarantee does not depend on it."""
    from scipy.linalg import solve_discrete_are

    A, B = family.system.A.mean(axis=0), family.system.B.mean(axis=0)
    speed, unit = (band.slowest + band.fastest) / 2, np.eye(len(A) + 1)
    if band.slowest == 0:
        outputs = np.array([unit[POSITION] / 0.3, unit[HEADING] / 0.2, unit[-1] / 0.1])
    else:
        # Sizes that cost the same: position (m), sideways speed (m/s), acceleration and its change (m/s²).
        acceleration = mean_lateral_acceleration(np.hstack([A, B]), speed)
        steering_change = (unit[-1] - unit[WHEEL_ANGLE]) * max(acceleration[-1], speed**2 / 6)
        position = unit[POSITION] / ((0.1 if tracking else 0.3) * max(1, 10 / speed))
        sideways = (speed * unit[HEADING] + unit[SIDE_SPEED]) / (0.4 if tracking else 1.0)
        # On a reference, both less and more than 0.3 stand less delay.
        change = steering_change / (0.3 if tracking else 0.15)
        outputs = np.array([position, sideways, acceleration / 0.5, change])
    weight = outputs.T @ outputs
    Q, R, cross = weight[:-1, :-1], weight[-1:, -1:], weight[:-1, -1:]
    P = solve_discrete_are(A, B, Q, R, s=cross)
    return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A + cross.T)[0]
