"""The ego's sideways speed at the model's centre of mass, whichever point the server reports it for.

CARLA gives the velocity of the true centre of mass, but not where that is. A point `lever` ahead of the box
centre moves sideways by `lever` × Δheading more than the centre does, so the poses tell it by least squares.
"""

import cmath
import math

from carla_agent.carla.world.frames import Body

_PRIOR_TURN = 1e-3
"""The model's own centre of mass counts as much as one observed turn by this angle, rad."""
_LONGEST_INTERVAL = 0.15
"""Over more, the mean of two velocities no longer gives the way between them, s."""
_LONGEST_LEVER = 2.0
"""What would take a longer one is a crash or a teleport, m."""


class SideSpeed:
    """Give `at_centre_of_mass` every observed state in order. `offset` is from the box centre, forwards."""

    def __init__(self, offset: float) -> None:
        self._offset = offset
        self._turns, self._moments = _PRIOR_TURN**2, _PRIOR_TURN**2 * offset
        self._before: tuple[float, Body] | None = None

    def at_centre_of_mass(self, t: float, body: Body) -> float:
        """To the car's left, m/s."""
        if self._before and 0 < (interval := t - self._before[0]) < _LONGEST_INTERVAL:
            self._learn(self._before[1], body, interval)
        self._before = t, body
        return body.lateral_speed + (self._offset - self.reported_point) * body.yaw_rate

    @property
    def reported_point(self) -> float:
        """How far ahead of the box centre the point lies whose velocity the server reports, m."""
        return self._moments / self._turns

    def _learn(self, before: Body, after: Body, interval: float) -> None:
        start, end = before.pose, after.pose
        if not math.isfinite(start.heading + end.heading):
            return
        turn = math.remainder(end.heading - start.heading, math.tau)
        reported = complex(before.vx + after.vx, before.vy + after.vy) * interval / 2
        surplus = reported - complex(end.x - start.x, end.y - start.y)
        sideways = (surplus * cmath.exp(-1j * (start.heading + turn / 2))).imag
        if abs(sideways) < _LONGEST_LEVER * abs(turn):
            self._turns += turn**2
            self._moments += turn * sideways
