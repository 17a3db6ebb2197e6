"""A carriageway: lanes of equal width around a centre line."""

import math
from dataclasses import dataclass, field

from carla_agent.road.frame import Arc, CentreLine

MOST_LANES = 12
NARROWEST_LANE, WIDEST_LANE = 2.5, 6
"""m. These limits also hold for a road or a run that comes from another format's file."""


@dataclass(frozen=True)
class Road:
    """One direction of a highway. Lane 0 is the rightmost."""

    lanes: int
    lane_width: float
    friction: float = 1.0
    centre_line: CentreLine = field(default_factory=Arc)
    end: float = math.inf
    """`s` at which the road stops; the agent halts before it."""

    @property
    def half_width(self) -> float:
        """From the middle of the carriageway to its edge, m."""
        return self.lanes * self.lane_width / 2

    def lane_centre(self, lane: int) -> float:
        """`y` of the middle of a lane."""
        return (lane + 0.5) * self.lane_width - self.half_width

    def lane_at(self, y: float) -> int:
        """The lane nearest to `y`."""
        return min(max(math.floor((y + self.half_width) / self.lane_width), 0), self.lanes - 1)
