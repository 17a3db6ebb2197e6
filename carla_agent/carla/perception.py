"""The perception adapter: one snapshot of CARLA's actors as an observation in the road frame."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from carla_agent.carla.client import optional
from carla_agent.carla.frames import Body, Box, Pose, on_surface, read_body, read_box
from carla_agent.carla.side_speed import SideSpeed
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import TRAFFIC_COLUMNS, EgoState, Observation, Traffic

_SAME_LAP_REACH = 300.0
"""On a loop, a car this close to the ego counts as on the ego's lap, m."""
_OTHER_LEVEL = 3.0
"""A car this far above or below the road is on a bridge or under one, m."""
_TELEPORT_SPEED = 70.0
"""A car that changes its place faster was put there, m/s."""


@dataclass(slots=True)
class _Track:
    name: str
    box: Box
    s: float | None
    """Where a car of the scenario was last; a stranger is looked for near the ego."""
    last_seen: tuple[float, Pose] | None = None

    def body(self, t: float, state: Any) -> Body:
        """A car without physics, as replays and co-simulations move them, reports no velocity at all."""
        body, before = read_body(state, self.box), self.last_seen
        self.last_seen = t, body.pose
        if body.vx or body.vy or before is None or not t > before[0]:
            return body
        then, pose = before
        vx, vy = (body.pose.x - pose.x) / (t - then), (body.pose.y - pose.y) / (t - then)
        return body._replace(vx=vx, vy=vy) if math.hypot(vx, vy) < _TELEPORT_SPEED else body


class Perception:
    """Reports the scenario's cars wherever they are, and other vehicles while they are on the carriageway."""

    def __init__(self, world: Any, carla_map: Any, road: Road, ego_id: int, vehicle: Vehicle) -> None:
        self._world, self._map, self._road = world, carla_map, road
        self._ego_s, self._side_speed = 0.0, SideSpeed(vehicle.centre_of_mass_offset)
        self._tracks: dict[int, _Track | None] = {ego_id: None}
        """By actor id; None for an actor that is no other vehicle."""

    def follow(self, actor_id: int, name: str, box: Box, s: float) -> None:
        """Know a car of the scenario, which starts near `s`, by its name."""
        self._tracks[actor_id] = _Track(name, box, s)

    def observe(self, t: float, snapshot: Any, ego: Body) -> Observation:
        """The true state at `t`; `ego` must come from the same snapshot."""
        s, y, heading = self._road.centre_line.to_road(ego.pose.x, ego.pose.y, self._ego_s)
        if math.isfinite(s):
            self._ego_s = s
        yaw = math.remainder(ego.pose.heading - heading, math.tau)
        states = {state.id: state for state in snapshot}
        self._meet([actor_id for actor_id in states if actor_id not in self._tracks])
        names, rows = [], []
        for actor_id, track in self._tracks.items():
            if track and actor_id in states:
                row = self._row(track, track.body(t, states[actor_id]), ego)
                if row:
                    names.append(track.name)
                    rows.append(row)
        traffic = Traffic(tuple(names), np.array(rows, float).reshape(-1, TRAFFIC_COLUMNS))
        side_speed = self._side_speed.at_centre_of_mass(t, ego)
        return Observation(t, EgoState(s, y, yaw, ego.speed, side_speed, ego.yaw_rate), traffic)

    def _meet(self, actor_ids: list[int]) -> None:
        """Ask the server, once for each, what new actors are."""
        if not actor_ids:
            return
        actors = self._world.get_actors(actor_ids)
        self._tracks.update(dict.fromkeys(actor_ids))
        for actor in actors:
            if actor.type_id.startswith(("vehicle.", "walker.")):
                with optional():  # its owner may have destroyed it since the snapshot
                    self._tracks[actor.id] = _Track(f"actor {actor.id}", read_box(actor), None)

    def _row(self, track: _Track, body: Body, ego: Body) -> tuple[float, ...] | None:
        pose = body.pose
        is_close = math.hypot(pose.x - ego.pose.x, pose.y - ego.pose.y) < _SAME_LAP_REACH
        line = self._road.centre_line
        s, y, heading = line.to_road(pose.x, pose.y, self._ego_s if track.s is None else track.s)
        if track.s is None:
            if not self._shares_road(body, y, heading):
                return None
        else:
            track.s = s
            if is_close and abs(s - self._ego_s) > _SAME_LAP_REACH:
                other_s, other_y, _ = line.to_road(pose.x, pose.y, self._ego_s)
                s = other_s if abs(other_y - y) < 1e-3 else s  # another lap, but never a crossing stretch
        cosine, sine = math.cos(heading), math.sin(heading)
        along, across = body.vx * cosine + body.vy * sine, body.vy * cosine - body.vx * sine
        yaw = math.remainder(pose.heading - heading, math.tau)
        return s, y, yaw, along, across, track.box.length, track.box.width

    def _shares_road(self, body: Body, y: float, heading: float) -> bool:
        """Cars that go our way count from one lane beside the road; any other only when it is on it."""
        road, pose = self._road, body.pose
        if math.cos(pose.heading - heading) > math.cos(math.pi / 6):
            return abs(y) < road.half_width + road.lane_width
        if not abs(y) < road.half_width:
            return False
        surface = on_surface(self._map, pose.x, pose.y, heading)
        return surface is not None and abs(pose.z - surface.z) < _OTHER_LEVEL
