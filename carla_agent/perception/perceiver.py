"""Observations, good or bad, to scenes."""

import math

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.perception.scene import Scene
from carla_agent.perception.tracking import (
    SIGHTINGS,
    TRACK_COLUMNS,
    filter_for,
    relative_states,
    update_tracks,
)
from carla_agent.road.frame import curvature_at
from carla_agent.vehicle.bicycle import WHEEL_ANGLE
from carla_agent.vehicle.single_track import advance, single_track, steady_wheel_angle, travelled
from carla_agent.world.settings import Mission
from carla_agent.world.state import TRAFFIC_COLUMNS, Command, EgoState, Observation, Traffic

MISSING = "observation missing"
STALE = "observation stale"
NOT_FINITE = "observation not finite"

PLAUSIBLE_EGO = EgoState(s=1e8, y=1e3, yaw=10, speed=150, lateral_speed=150, yaw_rate=100)


class Perceiver:
    """Tracks the traffic, and carries everything forward by the models where an observation fails."""

    def __init__(self, mission: Mission) -> None:
        self._car = single_track(mission.vehicle)
        self._road = mission.road.centre_line.curvature
        self._range = mission.sensor.range
        self._filter = filter_for(mission.sensor, mission.settings.traffic_braking * mission.road.friction)
        self._wheel_decay = math.exp(-STEP / mission.vehicle.steering.lag)
        self._tracks = np.empty((0, TRACK_COLUMNS))
        self._scene: Scene | None = None
        self._time = -math.inf

    def update(self, observation: Observation | None, applied: Command) -> Scene | None:
        """The scene after `applied` was held for a step; None until the ego has been seen once."""
        fault = self._fault_of(observation)
        last = self._scene
        if observation is not None and not fault:
            self._time = observation.t
            ego, traffic = EgoState(*map(float, observation.ego)), observation.traffic
        elif last is None:
            return None
        else:
            ego = self._reckon(last, applied)
            traffic = Traffic(last.names, np.full((len(last.names), TRAFFIC_COLUMNS), np.nan))

        if last is None:
            wheel, distance = steady_wheel_angle(self._car, ego.speed, ego.yaw_rate), 0.0
        else:
            wheel = applied.steer + (last.lateral[WHEEL_ANGLE] - applied.steer) * self._wheel_decay
            distance = self._rolled(last, ego)
        names, usable = self._track(traffic, last.names if last else (), ego.s)
        fault = fault or ("" if usable else NOT_FINITE)
        self._scene = Scene(
            ego=ego,
            lateral=np.array([ego.y, ego.yaw, ego.lateral_speed, ego.yaw_rate, wheel]),
            distance=distance,
            names=names,
            others=relative_states(self._filter, self._road, self._tracks, ego.s, ego.y),
            sight=last.sight - distance if fault and last else self._range,
            fault=fault,
        )
        return self._scene

    def _fault_of(self, observation: Observation | None) -> str:
        if observation is None:
            return MISSING
        plausible = all(
            abs(value) < bound for value, bound in zip(observation.ego, PLAUSIBLE_EGO, strict=True)
        )
        traffic = observation.traffic
        whole = np.shape(traffic.states) == (len(traffic.names), TRAFFIC_COLUMNS)
        if not (plausible and whole and math.isfinite(observation.t)):
            return NOT_FINITE
        return STALE if observation.t <= self._time else ""

    def _track(self, traffic: Traffic, known: tuple[str, ...], ego_s: float) -> tuple[tuple[str, ...], bool]:
        """Update the tracks; return their names, and whether every row was usable."""
        names = traffic.names
        earlier: Array
        if names == known:
            earlier = np.arange(len(names), dtype=float)
        else:
            rows = {name: row for row, name in enumerate(known)}
            earlier = np.array([rows.get(name, -1) for name in names], float)
        seen = np.array(traffic.states, float, order="C")
        self._tracks, usable = update_tracks(self._filter, self._road, self._tracks, earlier, seen, ego_s)
        if not usable:
            sighted = self._tracks[:, SIGHTINGS] > 0
            self._tracks = self._tracks[sighted]
            names = tuple(name for name, kept in zip(names, sighted, strict=True) if kept)
        return names, usable

    def _reckon(self, last: Scene, applied: Command) -> EgoState:
        """Where the nominal car would be by now."""
        start = last.ego.speed
        end = max(start + STEP * applied.acceleration, 0.0)
        curvature = curvature_at(self._road, last.ego.s + STEP * start / 2)
        lateral = advance(self._car, last.lateral, applied.steer, start, end, curvature)
        s = last.ego.s + travelled(self._car, last.lateral, lateral, start, end, curvature)
        y, yaw, lateral_speed, yaw_rate, _ = lateral.tolist()
        return EgoState(s, y, yaw, end, lateral_speed, yaw_rate)

    def _rolled(self, last: Scene, ego: EgoState) -> float:
        """The distance along the body's axis, from the measured displacement."""
        curvature = curvature_at(self._road, (last.ego.s + ego.s) / 2)
        along = (ego.s - last.ego.s) * (1 - curvature * (last.ego.y + ego.y) / 2)
        yaw = (last.ego.yaw + ego.yaw) / 2
        return along * math.cos(yaw) + (ego.y - last.ego.y) * math.sin(yaw)
