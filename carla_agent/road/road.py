"""A carriageway: lanes around a centre line."""

import math
import numbers
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from carla_agent.errors import InputError
from carla_agent.road.frame import Arc, CentreLine
from carla_agent.road.lanes import (
    NO_WIDTH,
    LaneTable,
    equal_lanes,
    lane_bounds,
    narrowest_edges,
    nearest_lane,
)

MOST_LANES = 12
NARROWEST_LANE, WIDEST_LANE = 2.5, 6
"""m. These limits also hold for a road or a run that comes from another format's file."""


@dataclass(frozen=True)
class Road:
    """One direction of a highway. Lane 0 is the rightmost."""

    lanes: int
    """All that it has anywhere."""
    lane_width: float
    """Of every lane; with a `layout`, of a typical one, m."""
    friction: float = 1.0
    centre_line: CentreLine = field(default_factory=Arc)
    end: float = math.inf
    """`s` at which the road stops; the agent halts before it."""
    side: Literal["right", "left"] = "right"
    """The side that traffic keeps."""
    layout: LaneTable | None = field(default=None, compare=False)
    """Lanes that differ, begin or end, and speed limits. Without it all lanes are alike."""
    first_through_lane: int = 0
    """On a map, the rightmost lane that runs through from the start. A scenario counts lanes from it."""
    end_reason: str = ""
    """Why a map's road stops at `end`, as a short phrase."""
    shoulders: LaneTable | None = field(default=None, compare=False)
    """Two lines: the outer edges of the hard shoulders, or of the lanes where there is none."""

    def __post_init__(self) -> None:
        """Raises `InputError`."""
        lanes, first, table = (
            self.lanes,
            self.first_through_lane,
            getattr(self.centre_line, "curvature", None),
        )
        self._require("lanes", _is_a(numbers.Integral, lanes) and lanes >= 1, "a whole number from 1 up")
        for name in ("lane_width", "friction"):
            value = getattr(self, name)
            self._require(
                name, _is_a(numbers.Real, value) and 0 < value < math.inf, "a finite number above 0"
            )
        is_line = table is not None and np.isfinite(table.values).all()
        self._require("centre_line", is_line, "a line with a finite curvature, such as Arc(1 / radius)")
        self._require("end", _is_a(numbers.Real, self.end) and self.end > -math.inf, "a number or math.inf")
        self._require("side", self.side in ("right", "left"), "'right' or 'left'")
        self._require("first_through_lane", _is_a(numbers.Integral, first) and 0 <= first < lanes, "a lane")
        for name, count in (("layout", lanes + 1), ("shoulders", 2)):
            lines = np.asarray(getattr(getattr(self, name), "lines", ()))
            fits = lines.shape[1:] == (count,) and len(lines) > 0 and np.isfinite(lines).all()
            if getattr(self, name) is not None and not (fits and (np.diff(lines) > -NO_WIDTH).all()):
                raise InputError(f"Road: {name} must hold {count} finite lines, from right to left")

    def _require(self, name: str, holds: bool | np.bool_, what: str) -> None:
        if not holds:
            raise InputError(f"Road: {name} must be {what}, not {getattr(self, name)!r}")

    @cached_property
    def lane_table(self) -> LaneTable:
        """The lanes as kernels read them."""
        return equal_lanes(self.lanes, self.lane_width) if self.layout is None else self.layout

    @cached_property
    def paved_table(self) -> LaneTable:
        """Its first and last line are the edges of the lanes with their hard shoulders."""
        return self.lane_table if self.shoulders is None else self.shoulders

    @cached_property
    def half_width(self) -> float:
        """From the centre line to the farthest that an edge gets from it, m."""
        return float(abs(self.lane_table.lines).max())

    def without_speed_limits(self) -> "Road":
        """The same road with no limit anywhere."""
        if self.layout is None:
            return self
        return replace(self, layout=self.layout._replace(speed_limits=self.layout.speed_limits + math.inf))

    def edges(self, s: float = 0.0) -> tuple[float, float]:
        """`y` of the right and the left edge."""
        return narrowest_edges(self.lane_table, float(s), float(s))

    def outside(self, y: float, s: float) -> float:
        """How far a point lies beyond the nearer edge; negative on the road, m."""
        right, left = self.edges(s)
        return max(right - y, y - left)

    def is_paved(self, y: float, s: float) -> bool:
        """Whether a point lies in a lane or on a hard shoulder, before the road's end."""
        right, left = narrowest_edges(self.paved_table, float(s), float(s))
        return right <= y <= left and s <= self.end

    def lane_centre(self, lane: int, s: float = 0.0) -> float:
        """`y` of the middle of a lane."""
        if self.layout is None:
            return (lane + 0.5) * self.lane_width - self.lanes * self.lane_width / 2
        return sum(lane_bounds(self.layout, range(self.lanes)[lane], float(s))) / 2

    def lane_at(self, y: float, s: float = 0.0) -> int:
        """The lane nearest to `y`."""
        if self.layout is None:
            place = (y + self.lanes * self.lane_width / 2) / self.lane_width
            return min(max(math.floor(place), 0), self.lanes - 1)
        return nearest_lane(self.layout, float(y), float(s))


def _is_a(kind: type, value: Any) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
