"""The perception adapter: one snapshot of CARLA's actors as an observation in the road frame."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from carla_agent.carla.readings import Actors, BoundingBox
from carla_agent.carla.world.footprints import Footprint, with_least_size
from carla_agent.carla.world.frames import Body, Box
from carla_agent.carla.world.side_speed import SideSpeed
from carla_agent.carla.world.things import Thing, Things
from carla_agent.road.lanes import narrowest_edges
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import LATERAL_SPEED, TRAFFIC_COLUMNS, YAW, EgoState, Observation, Traffic

_SAME_LAP_REACH = 300.0
"""On a loop, a car this close to the ego counts as on the ego's lap, m."""
_SAME_WAY = math.cos(math.pi / 6)
_APPROACH_TIME = 3.0
"""What moves towards the road counts from this long before it gets there, s."""
_HEIGHT_CELL = 4.0
"""The road's height is asked for once in this distance, m."""
_PARKED_REACH = 40.0
"""Parked vehicles further from the road are not looked at again, m."""


class Perception:
    """Reports the scenario's cars wherever they are, and whatever else reaches into the carriageway.

    `height_at` gives the road's height by `s`, or None where it is not known. The ego starts near `ego_s`.
    """

    def __init__(
        self,
        road: Road,
        vehicle: Vehicle,
        height_at: Callable[[float], float | None],
        parked: Iterable[BoundingBox],
        ego_s: float = 0.0,
    ) -> None:
        self._road, self._height_at = road, height_at
        self._ego_s, self._side_speed = ego_s, SideSpeed(vehicle.centre_of_mass_offset)
        self._things = Things(parked)
        self._followed: dict[int, tuple[str, float]] = {}
        """The name and the last `s` of each car of the scenario, by actor id."""
        self._heights: dict[int, float | None] = {}
        self._parked = []
        for thing in self._things.parked:
            s, y, _ = road.centre_line.to_road(thing.body.pose.x, thing.body.pose.y, ego_s)
            if road.outside(y, s) < _PARKED_REACH:
                self._parked.append(thing)

    def follow(self, actor_id: int, name: str, box: Box, s: float) -> None:
        """Know a car of the scenario, which starts near `s`, by its name."""
        self._followed[actor_id] = name, s
        self._things.given[actor_id] = Footprint(with_least_size(box))

    def observe(self, t: float, actors: Actors, ego: Body) -> Observation:
        """The true state at `t`; `ego` must come from the same tick."""
        s, y, heading = self._road.centre_line.to_road(ego.pose.x, ego.pose.y, self._ego_s)
        if math.isfinite(s):
            self._ego_s = s
        yaw = math.remainder(ego.pose.heading - heading, math.tau)
        self._things.update(t, actors)
        rows = {thing.name: self._stranger(thing) for thing in self._parked}
        strangers = dict(self._things.actors)
        for actor_id, (name, _) in self._followed.items():
            if thing := strangers.pop(actor_id, None):
                rows[name] = self._known(actor_id, thing, ego)
        rows |= {thing.name: self._stranger(thing) for thing in strangers.values()}
        seen = {name: row for name, row in rows.items() if row}
        traffic = Traffic(tuple(seen), np.array(list(seen.values()), float).reshape(-1, TRAFFIC_COLUMNS))
        side_speed = self._side_speed.at_centre_of_mass(t, ego)
        return Observation(t, EgoState(s, y, yaw, ego.speed, side_speed, ego.yaw_rate), traffic)

    def _known(self, actor_id: int, thing: Thing, ego: Body) -> tuple[float, ...]:
        pose, line, (name, last_s) = thing.body.pose, self._road.centre_line, self._followed[actor_id]
        s, y, heading = line.to_road(pose.x, pose.y, last_s)
        self._followed[actor_id] = name, s
        is_close = math.hypot(pose.x - ego.pose.x, pose.y - ego.pose.y) < _SAME_LAP_REACH
        if is_close and abs(s - self._ego_s) > _SAME_LAP_REACH:
            other_s, other_y, _ = line.to_road(pose.x, pose.y, self._ego_s)
            s = other_s if abs(other_y - y) < 1e-3 else s  # another lap, but never a crossing stretch
        return _row(s, y, heading, thing.body, thing.footprint.box)

    def _stranger(self, thing: Thing) -> tuple[float, ...] | None:
        """Its row, if it reaches into the road or soon may. What goes our way counts from a lane away."""
        road, pose, box = self._road, thing.body.pose, thing.footprint.box
        s, y, heading = road.centre_line.to_road(pose.x, pose.y, self._ego_s)
        row = _row(s, y, heading, thing.body, box)
        if not math.isfinite(s + y + pose.heading):
            return None
        cosine, sine = math.cos(row[YAW]), math.sin(row[YAW])
        along = (box.length * abs(cosine) + box.width * abs(sine)) / 2
        across = (box.length * abs(sine) + box.width * abs(cosine)) / 2
        gap = min(road.outside(y, s - along), road.outside(y, s + along)) - across
        allowance = road.lane_width - across if cosine > _SAME_WAY else 0.0
        if cosine > -_SAME_WAY:  # oncoming cars drift about in their own lanes
            towards = row[LATERAL_SPEED] * math.copysign(1, road.edges(s)[0] - y)
            allowance = max(allowance, towards * _APPROACH_TIME)
        if s - along > road.end + road.lane_width:
            return None
        if gap > max(allowance, 0.0) and not self._is_paved(s - along, s + along, y - across, y + across):
            return None
        height = self._height(s)
        return row if thing.footprint.is_in_the_way(0.0 if height is None else pose.z - height) else None

    def _is_paved(self, rear: float, front: float, right: float, left: float) -> bool:
        """Whether a box reaches into the lanes or a hard shoulder, on which a stop may end."""
        edges = (narrowest_edges(self._road.paved_table, s, s) for s in (rear, front))
        return any(right < most and left > least for least, most in edges)

    def _height(self, s: float) -> float | None:
        cell = round(s / _HEIGHT_CELL)
        if cell not in self._heights:
            self._heights[cell] = self._height_at(s)
        return self._heights[cell]


def _row(s: float, y: float, heading: float, body: Body, box: Box) -> tuple[float, ...]:
    """As in `Traffic.states`; `heading` is the road's."""
    cosine, sine = math.cos(heading), math.sin(heading)
    along, across = body.vx * cosine + body.vy * sine, body.vy * cosine - body.vx * sine
    return s, y, math.remainder(body.pose.heading - heading, math.tau), along, across, box.length, box.width
