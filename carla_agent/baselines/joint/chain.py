"""Algorithms 1 and 2 for the joint family: equilibria in the lead's frame, chained back from the goal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.library.joint.embedding import ACROSS, ALONG, YAW
from carla_agent.planning.waypoints.obstacles import polite_room, side_room
from carla_agent.sets.family import Family, hop
from carla_agent.sets.socp import ConeStep
from carla_agent.vehicle.parameters import Vehicle

# The columns of a chain. Row 0 is the destination, and the terminal set of each other row lies in the row
# before it, which is cut off at the level TOP.
CENTRE_Y, CENTRE_X, TOP = range(3)

MOST_STAGES = 2000

SPARE = 0.01
"""A new stage keeps this much further from the traffic than it must, m."""

NOW = (0.0, 0.0)


class Space(NamedTuple):
    """What is free, as `planning.waypoints.obstacles` describes it."""

    obstacles: Array
    edges: tuple[float, float]


class Chains:
    """Places one family. Hops are along y or along x, which are the ones that `verify` checks."""

    def __init__(self, family: Family, step: ConeStep, vehicle: Vehicle) -> None:
        self._step = step
        unit = np.eye(6)
        self._hops = np.array(
            [[hop(family.Q[0], Q, unit[axis]) for axis in (ACROSS, ALONG)] for Q in family.Q]
        )
        self.reach = np.column_stack([family.extents(unit[ALONG]), family.extents(unit[ACROSS])])
        """By level, along the road and across it, m."""
        levers = (end * vehicle.length / 2 - vehicle.centre_of_mass_offset for end in (-1, 1))
        self._body = np.max([family.extents(unit[ACROSS] + lever * unit[YAW]) for lever in levers], axis=0)

    def along(self, route: Sequence[tuple[float, float]], space: Space, state: Array) -> Array | None:
        """A chain that holds `state`; `route` has corners (y, x) from the destination back to the ego."""
        centre, corners = np.array(route[0]), list(route[1:])
        stages: list[list[float]] = []
        while len(stages) < MOST_STAGES and (top := self._widest(centre, space)) >= 0:
            stages.append([*centre, top])
            if self.locate(np.array(stages[-1:]), state) == 0:
                return np.array(stages)
            while corners and np.abs(corners[0] - centre).max() < 1e-9:
                corners.pop(0)
            if not corners:
                break
            way = corners[0] - centre
            axis = np.abs(way).argmax()
            if self._hops[top, axis] < 0.01:
                break
            centre[axis] += np.clip(way[axis], -self._hops[top, axis], self._hops[top, axis])
        return None

    def locate(self, chain: Array, state: Array) -> int:
        """The stage nearest to the destination that holds the state; −1 if none does."""
        inside = self._step.holds(chain[:, TOP], state - centres(chain))
        return int(inside.argmax()) if inside.any() else -1

    def clear(self, chain: Array, space: Space) -> bool:
        """Whether no stage reaches into an obstacle or over the road's edge."""
        return all(self._room(y, x, int(top), space) >= 0 for y, x, top in chain.tolist())

    def _room(self, y: float, x: float, level: int, space: Space) -> float:
        return float(side_room(*space, x, y, self.reach[level, 0], NOW) - self._body[level])

    def _widest(self, centre: Array, space: Space) -> int:
        y, x = centre.tolist()
        polite = polite_room(space.obstacles, x, y, NOW)
        for level in reversed(range(len(self._body))):
            if min(self._room(y, x, level, space), polite - self._body[level]) >= SPARE:
                return level
        return -1


def centres(chain: Array) -> Array:
    """The equilibria as states."""
    return np.pad(chain[..., :TOP], [(0, 0)] * (chain.ndim - 1) + [(ACROSS, 0)])
