"""Observations, good or bad, to scenes."""

import math
from itertools import compress
from operator import lt

import numpy as np

from carla_agent.arrays import Array, kernel, prepared
from carla_agent.constants import STEP
from carla_agent.perception.scene import STANDING_EGO, Ego, Scene
from carla_agent.perception.tracking import filter_for, no_tracks, update_tracks
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.vehicle.single_track import (
    Lateral,
    SingleTrack,
    advance,
    single_track,
    steady_wheel_angle,
    travelled,
)
from carla_agent.world.settings import Mission
from carla_agent.world.state import NO_TRAFFIC, TRAFFIC_COLUMNS, Command, EgoState, Observation

MISSING = "observation missing"
STALE = "observation stale"
NOT_FINITE = "observation not finite"

PLAUSIBLE_EGO = EgoState(s=1e8, y=1e3, yaw=10, speed=150, lateral_speed=150, yaw_rate=100)


class Perceiver:
    """Tracks the traffic, and carries everything forward by the models where an observation fails."""

    def __init__(self, mission: Mission) -> None:
        self._car = car = single_track(mission.vehicle)
        self._road = road = mission.road.centre_line.curvature
        self._filter = filter_for(mission)
        self._wheel_decay = math.exp(-STEP / mission.vehicle.steering.lag)
        self._scene: Scene | None = None
        self._time = -math.inf
        self._seen_names: tuple[str, ...] = ()
        self._names: tuple[str, ...] = ()
        """Those seen, and then those remembered."""
        self._tracks, self._same_rows = no_tracks(), np.arange(0)

        tracks, ego = self._tracks, EgoState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        examples = self._filter, road, tracks, self._same_rows, NO_TRAFFIC.states, 0.0, 0.0, tracks
        self._update_tracks = prepared(update_tracks, *examples)
        self._rolled = prepared(_rolled, road, ego, ego)
        self._reckon = prepared(_reckon, car, road, STANDING_EGO, 0.0, 0.0)
        self._steady_wheel_angle = prepared(steady_wheel_angle, car, 0.0, 0.0)

    def update(self, observation: Observation | None, applied: Command) -> Scene | None:
        """The scene after `applied` was held for a step; None until the ego has been seen once."""
        fault, last = self._fault_of(observation), self._scene
        if observation is not None and not fault:
            self._time, ego = observation.t, observation.ego
            names, seen = observation.traffic.names, np.ascontiguousarray(observation.traffic.states, float)
        elif last is None:
            return None
        else:
            ego = self._reckon(self._car, self._road, last.motion, *applied)
            names, seen = last.names, np.full((len(last.names), TRAFFIC_COLUMNS), np.nan)

        s, y, yaw, speed, lateral_speed, yaw_rate = ego = EgoState._make(map(float, ego))
        if last is None:
            wheel, distance = self._steady_wheel_angle(self._car, speed, yaw_rate), 0.0
        else:
            wheel = applied.steer + (last.motion.lateral.wheel_angle - applied.steer) * self._wheel_decay
            distance = self._rolled(self._road, last.ego, ego)
        if not self._track(tuple(names), seen, s, y):
            fault = fault or NOT_FINITE
        sight = last.motion.sight - distance if fault and last else self._filter.range
        lateral = Lateral(y, yaw, lateral_speed, yaw_rate, wheel)
        motion = Ego(s, max(speed, 0.0), lateral, distance, sight, bool(fault))
        self._scene = Scene(ego, motion, self._names, self._tracks, fault)
        return self._scene

    def _fault_of(self, observation: Observation | None) -> str:
        if observation is None:
            return MISSING
        plausible = all(map(lt, map(abs, observation.ego), PLAUSIBLE_EGO)) and math.isfinite(observation.t)
        traffic = observation.traffic
        if not plausible or _shape_of(traffic.states) != (len(traffic.names), TRAFFIC_COLUMNS):
            return NOT_FINITE
        return STALE if observation.t <= self._time else ""

    def _track(self, seen_names: tuple[str, ...], seen: Array, ego_s: float, ego_y: float) -> bool:
        """Update the tracks and their names; return whether every row was usable."""
        names, earlier_rows = self._names, self._same_rows
        if seen_names != self._seen_names:
            rows = {name: row for row, name in enumerate(names)}
            found = [rows.pop(name, -1) for name in seen_names]
            names, earlier_rows = (*seen_names, *rows), np.array([*found, *rows.values()], np.int64)
        tracks = no_tracks(len(names))
        usable, dropped = self._update_tracks(
            self._filter, self._road, self._tracks, earlier_rows, seen, ego_s, ego_y, tracks
        )
        if dropped:
            kept = tracks["sightings"] > 0
            names, seen_names = tuple(compress(names, kept)), tuple(compress(seen_names, kept))
            tracks = tracks[kept]
        if len(names) != len(self._same_rows):
            self._same_rows = np.arange(len(names), dtype=np.int64)
        self._names, self._seen_names, self._tracks = names, seen_names, tracks
        return usable


def _shape_of(states: Array) -> tuple[int, ...]:
    return states.shape if isinstance(states, np.ndarray) else np.shape(np.array(states, object))


@kernel
def _reckon(car: SingleTrack, road: CurvatureTable, last: Ego, steer: float, acceleration: float) -> EgoState:
    """Where the nominal car would be by now."""
    speed = max(last.speed + STEP * acceleration, 0.0)
    curvature = curvature_at(road, last.s + STEP * last.speed / 2)
    now = advance(car, last.lateral, steer, last.speed, speed, curvature)
    s = last.s + travelled(car, last.lateral, now, last.speed, speed, curvature)
    return EgoState(s, now.y, now.heading, speed, now.side_speed, now.yaw_rate)


@kernel
def _rolled(road: CurvatureTable, last: EgoState, ego: EgoState) -> float:
    """The distance along the body's axis, from the measured displacement."""
    curvature = curvature_at(road, (last.s + ego.s) / 2)
    along = (ego.s - last.s) * (1 - curvature * (last.y + ego.y) / 2)
    yaw = (last.yaw + ego.yaw) / 2
    return along * math.cos(yaw) + (ego.y - last.y) * math.sin(yaw)
