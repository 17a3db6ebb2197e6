"""A route, measured and turned into a `Road`."""

import math

import numpy as np

from carla_agent.road.polyline import Polyline
from carla_agent.road.road import NARROWEST_LANE, WIDEST_LANE, Road
from carla_agent.road.survey.centre_line import guide_line
from carla_agent.road.survey.jogs import with_tapers
from carla_agent.road.survey.pieces import MapError, Place
from carla_agent.road.survey.route import Route
from carla_agent.road.survey.table import lane_tables
from carla_agent.road.survey.through_lanes import ThroughLanes, through_lanes

NO_LANE = f"no driving lane is {NARROWEST_LANE:g} to {WIDEST_LANE:g} m wide and long enough to drive on"
_SHORTEST = 2.0
"""Of a road, m."""


class Survey:
    """The centre line and the lanes of a route, with `s` = 0 at its beginning.

    `smoothing` is `Polyline`'s. `shift` moves the line to the left of the lane that guides it at first, m.
    """

    def __init__(self, route: Route, smoothing: float, shift: float = 0.0) -> None:
        self.route, self._smoothing, self._shift = route, smoothing, shift
        tapered = with_tapers(route)
        guide = guide_line(tapered)
        points = guide.points + shift * guide.normals
        stations = np.cumsum(np.abs(np.diff(points, prepend=points[0], append=points[0])))
        if stations[-2] < (5 * math.tau * smoothing if route.closed else _SHORTEST):
            raise MapError(NO_LANE)
        self.line = Polyline(np.column_stack([points.real, points.imag]), route.closed, smoothing)
        along = self.line.trace(points, 0.0)[0]
        self._row_starts = np.append(along, self.line.length)[guide.row_starts]
        self._heights = along, guide.heights
        self.table, self._shoulders = lane_tables(tapered, self.line, self._row_starts, guide.lanes)

    def heights(self, s: np.ndarray) -> np.ndarray:
        """The road's elevation, m."""
        return np.interp(s % self.line.length if self.route.closed else s, *self._heights)

    def s_of(self, place: Place, row: int) -> float:
        """`s` of a place in a row of the route, or in a junction next to that row."""
        near = self._row_starts[row] + place.along
        if place.piece not in self.route.rows[row]:
            after = row < len(self.route.passages) and any(
                place.piece in link.via for link in self.route.passages[row].links
            )
            near = self._row_starts[row + after]
        return self.line.to_road(place.point.real, place.point.imag, near)[0]

    def centred(self, lanes: ThroughLanes) -> "Survey":
        """The same with `y` = 0 in the middle of these lanes."""
        return Survey(self.route, self._smoothing, self._shift + lanes.middle)

    def road(self, origin: float, lanes: ThroughLanes) -> Road:
        """With `s` = 0 at `origin`. It has the map's speed limits."""
        table = self.table._replace(start=self.table.start - origin)
        return Road(
            lanes=table.lines.shape[1] - 1,
            lane_width=lanes.width,
            centre_line=self.line.with_origin(origin),
            end=math.inf if self.route.closed else self.line.length - origin,
            layout=table,
            first_through_lane=lanes.numbers[0],
            end_reason=self.route.end_reason,
            shoulders=self._shoulders and self._shoulders._replace(start=table.start),
        )


def survey_from(route: Route, start: Place, smoothing: float) -> tuple[Survey, float, ThroughLanes]:
    """The survey centred on the lanes that run through from `start`; `s` of `start`; and those lanes."""
    draft = Survey(route, smoothing)
    lanes = through_lanes(draft.table, draft.s_of(start, route.start_row))
    if lanes is None:
        raise MapError(NO_LANE)
    survey = draft.centred(lanes)
    return survey, survey.s_of(start, route.start_row), lanes
