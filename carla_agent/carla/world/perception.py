"""The perception adapter: one snapshot of CARLA's actors as an observation in the road frame."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from carla_agent.carla.readings import Actors, ActorState, BoundingBox
from carla_agent.carla.world.footprints import Footprint, footprint_of, parked_vehicles, with_least_size
from carla_agent.carla.world.frames import Body, Box, Pose
from carla_agent.carla.world.side_speed import SideSpeed
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import LATERAL_SPEED, TRAFFIC_COLUMNS, YAW, EgoState, Observation, Traffic

_SAME_LAP_REACH = 300.0
"""On a loop, a car this close to the ego counts as on the ego's lap, m."""
_OTHER_LEVEL = 3.0
"""A car this far above or below the road is on a bridge or under one, m."""
_TELEPORT_SPEED = 70.0
"""A car that changes its place faster was put there, m/s."""
_CRAWL = 1.0
"""Below this, a reported speed may be only what physics added to a placed car within one tick, m/s."""
_SAME_WAY = math.cos(math.pi / 6)
_APPROACH_TIME = 3.0
"""What moves towards the road counts from this long before it gets there, s."""
_HEIGHT_CELL = 4.0
"""The road's height is asked for once in this distance, m."""
_PARKED_REACH = 40.0
"""Parked vehicles further from the road are not looked at again, m."""


@dataclass(slots=True)
class _Track:
    name: str
    footprint: Footprint
    s: float | None
    """Where a car of the scenario was last; a stranger is looked for near the ego."""
    last_seen: tuple[float, Pose] | None = None

    def body(self, t: float, state: ActorState) -> Body:
        """A car that a replay or a co-simulation places tick by tick reports no velocity, or next to none."""
        body, before = self.footprint.body(state), self.last_seen
        self.last_seen = t, body.pose
        reported = math.hypot(body.vx, body.vy)
        if reported > _CRAWL or before is None or not t > before[0]:
            return body
        then, pose = before
        vx, vy = (body.pose.x - pose.x) / (t - then), (body.pose.y - pose.y) / (t - then)
        is_placed = 2 * reported < math.hypot(vx, vy) < _TELEPORT_SPEED
        return body._replace(vx=vx, vy=vy) if is_placed else body


class Perception:
    """Reports the scenario's cars wherever they are, and whatever else reaches into the carriageway.

    `height_at` gives the road's height by `s`, or None where it is not known.
    """

    def __init__(
        self,
        road: Road,
        vehicle: Vehicle,
        height_at: Callable[[float], float | None],
        parked: Iterable[BoundingBox],
    ) -> None:
        self._road, self._height_at = road, height_at
        self._ego_s, self._side_speed = 0.0, SideSpeed(vehicle.centre_of_mass_offset)
        self._tracks: dict[int, _Track] = {}
        """By actor id."""
        self._heights: dict[int, float | None] = {}
        self._parked = {}
        for number, (body, box) in enumerate(parked_vehicles(parked), 1):
            s, y, _ = road.centre_line.to_road(body.pose.x, body.pose.y, 0.0)
            if road.outside(y, s) < _PARKED_REACH:
                self._parked[f"parked {number}"] = body, box

    def follow(self, actor_id: int, name: str, box: Box, s: float) -> None:
        """Know a car of the scenario, which starts near `s`, by its name."""
        self._tracks[actor_id] = _Track(name, Footprint(with_least_size(box)), s)

    def observe(self, t: float, actors: Actors, ego: Body) -> Observation:
        """The true state at `t`; `ego` must come from the same tick."""
        s, y, heading = self._road.centre_line.to_road(ego.pose.x, ego.pose.y, self._ego_s)
        if math.isfinite(s):
            self._ego_s = s
        yaw = math.remainder(ego.pose.heading - heading, math.tau)
        self._meet(actors)
        rows = {name: self._stranger(*parked) for name, parked in self._parked.items()}
        for actor_id, track in self._tracks.items():
            body, is_known = track.body(t, actors.states[actor_id]), track.s is not None
            rows[track.name] = (
                self._known(track, body, ego) if is_known else self._stranger(body, track.footprint.box)
            )
        seen = {name: row for name, row in rows.items() if row}
        traffic = Traffic(tuple(seen), np.array(list(seen.values()), float).reshape(-1, TRAFFIC_COLUMNS))
        side_speed = self._side_speed.at_centre_of_mass(t, ego)
        return Observation(t, EgoState(s, y, yaw, ego.speed, side_speed, ego.yaw_rate), traffic)

    def _meet(self, actors: Actors) -> None:
        """Keep a track for each of `actors`, and for no other."""
        for actor_id in self._tracks.keys() - actors.states.keys():
            del self._tracks[actor_id]
        for actor_id in actors.states:
            if actor_id not in self._tracks:
                footprint = footprint_of(actors.shapes[actor_id])
                self._tracks[actor_id] = _Track(f"actor {actor_id}", footprint, None)

    def _known(self, track: _Track, body: Body, ego: Body) -> tuple[float, ...]:
        pose, line = body.pose, self._road.centre_line
        s, y, heading = line.to_road(pose.x, pose.y, track.s or 0.0)
        track.s = s
        is_close = math.hypot(pose.x - ego.pose.x, pose.y - ego.pose.y) < _SAME_LAP_REACH
        if is_close and abs(s - self._ego_s) > _SAME_LAP_REACH:
            other_s, other_y, _ = line.to_road(pose.x, pose.y, self._ego_s)
            s = other_s if abs(other_y - y) < 1e-3 else s  # another lap, but never a crossing stretch
        return _row(s, y, heading, body, track.footprint.box)

    def _stranger(self, body: Body, box: Box) -> tuple[float, ...] | None:
        """Its row, if it reaches into the road or soon may. What goes our way counts from a lane away."""
        road, pose = self._road, body.pose
        s, y, heading = road.centre_line.to_road(pose.x, pose.y, self._ego_s)
        row = _row(s, y, heading, body, box)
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
        if gap > max(allowance, 0.0) or s - along > road.end + road.lane_width:
            return None
        height = self._height(s)
        return row if height is None or abs(pose.z - height) < _OTHER_LEVEL else None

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
