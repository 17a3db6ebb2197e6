"""A vehicle in somebody else's CARLA script: what is seen from it, its road, and its controls."""

import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from carla_agent.carla.car.actuation import Actuator
from carla_agent.carla.car.grip import road_friction
from carla_agent.carla.car.vehicles import vehicle_for, with_box
from carla_agent.carla.readings import Control, Physics, Shape, Tick, Town
from carla_agent.carla.world.cadence import Cadence
from carla_agent.carla.world.frames import Body, body_of, box_of
from carla_agent.carla.world.perception import Perception
from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.road.opendrive.navigator import Course, Destination, Navigator
from carla_agent.road.road import Road
from carla_agent.road.survey.route import READ_NO_FURTHER
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import Observation

_JUMP, _JUMP_ANGLE = 1.5, 0.5
"""A car that is this far (m) or turned this much (rad) from where its motion led was put there."""
_HARDEST_ACCELERATION = 10.0
"""m/s²."""
_RETRY, _QUICK_RETRY = 0.999, 0.399
"""A car that is off its road looks for another this often; the latter once it may be turning off, s.

Neither is a multiple of a usual tick, so that the clock's rounding does not decide.
"""
_READ_ON = 600.0
"""A road that was read only in part is read on this far before that part's end, m."""
_DRIFT, _DRIFT_AHEAD = 6.0, 100.0
"""Exits and merges can lead the lanes away from their centre line, which distorts `s` in bends. It is laid
anew once it is this far beside them, if that much road remains, m."""

_log = logging.getLogger(__name__)


class View(NamedTuple):
    """One way through the map."""

    course: Course
    road: Road
    """The course's, with the grip of the car's wheels."""
    perception: Perception


class Cockpit:
    """Call `look` once a tick, give each command to `actuator`, and apply `control()`.

    The road is read again when the car is moved or leaves it. `road` is then another object, and `s` and the
    observations' clock begin again at 0, so whatever was built on the old road must be built anew.
    It is also another object after the wheels' grip has changed.
    """

    vehicle: Vehicle
    actuator: Actuator
    """Both are there once the car has appeared in the world."""

    def __init__(
        self,
        town: Town,
        ego: Shape,
        now: Tick | None,
        vehicle_file: str | Path | None,
        motorway_only: bool,
        ignored_signals: Iterable[str] = (),
    ) -> None:
        self._blueprint, self._box, self._parked = ego.type_id, box_of(ego.box), town.parked
        self._model = None if vehicle_file is None else with_box(load_vehicle(vehicle_file), self._box)
        self.navigator = Navigator(town.opendrive, town.name, motorway_only)
        self.navigator.ignored_signals = frozenset(ignored_signals)
        self.view: View | None = None
        self.friction, self.cadence = 1.0, Cadence()
        self._physics: Physics | None = None
        self._has_looked = False
        self._destination: Destination | None = None
        self._seen: tuple[float, Body] | None = None
        self.tick, self._last_reading, self._retry = STEP, -math.inf, _RETRY
        self.latest: Observation | None = None
        """Of the latest tick on this road, at the world's own time."""
        self.destination_s: float | None = None
        self.lost = ""
        """Why the car has no road, after it was moved to where there is none; else empty."""
        # Getting ready takes seconds, better spent here than while a free-running world moves on.
        if now:
            self.begin(now, on_road=True)

    @property
    def road(self) -> Road | None:
        """With the map's speed limits. None while the car is lost, or has not appeared in the world yet."""
        return self.view.road if self.view and not self.lost else None

    @property
    def body(self) -> Body:
        """The car at the latest tick. It is there once the car has appeared in the world."""
        assert self._seen is not None
        return self._seen[1]

    def begin(self, now: Tick, on_road: bool) -> None:
        """Get to know the car, and with `on_road` its road. Raises `InputError`."""
        if on_road:
            self._read_road(now, self._destination)
        else:
            self._get_in(now)

    def glance(self, now: Tick) -> tuple[Body, bool]:
        """The car before `look` has taken this tick in, and whether somebody has put it there."""
        body = body_of(now.ego, self._box)
        return body, self._was_moved(now.elapsed_seconds, body)

    def head_for(self, now: Tick | None, place: tuple[float, float, float]) -> None:
        """Take the way to CARLA's (x, y, z). Raises `InputError`, and changes nothing, if there is none."""
        destination = self.navigator.destination(complex(place[0], -place[1]), place[2])
        if now:
            t, body = now.elapsed_seconds, body_of(now.ego, self._box)
            known_s = None
            if self.view and not self.lost and not self._was_moved(t, body):
                known_s = self.view.course.s_of(destination, self.latest.ego.s if self.latest else 0.0)
            if known_s is None:
                self._read_road(now, destination)
            else:
                self.destination_s = known_s
        self._destination = destination

    def ignore_signals(self, now: Tick | None, signals: Iterable[str]) -> None:
        """Let the road go on past these, of "traffic lights" and "stop signs"."""
        before, self.navigator.ignored_signals = self.navigator.ignored_signals, frozenset(signals)
        if now and self.view and before != self.navigator.ignored_signals:
            self._recover(now)

    def place_of(self, s: float, y: float) -> tuple[float, float, float]:
        """CARLA's (x, y, z) of a point on the road."""
        assert self.view is not None
        x, left, _ = self.view.road.centre_line.to_world(s, y)
        height = self.view.course.height_at(s)
        return float(x), -float(left), self.body.pose.z if height is None else height

    def forget_destination(self) -> None:
        """The road stays as it is."""
        self._destination = self.destination_s = None

    def look(self, now: Tick | None, on_road: bool = True) -> list[Observation] | None:
        """The observations of the control instants since the last call; None if no tick has passed.

        Without `on_road` the road is given up, and read again when it is next asked for.
        """
        if now is None or (self._has_looked and self._seen and now.elapsed_seconds <= self._seen[0]):
            return None
        if self._seen is None:
            self.begin(now, on_road)
        t, (body, moved) = now.elapsed_seconds, self.glance(now)
        self.tick = now.delta_seconds or STEP
        if self._has_looked and self._seen and not moved:
            self.tick = t - self._seen[0]
            self.actuator.feel(body, self.tick)
        self._feel_grip(now.physics)
        needs_road = moved or not (self.view or self.lost)
        if not on_road:
            self.view, self.latest, self.lost = None, None, ""
        elif needs_road or (t > self._last_reading + self._retry and self._needs_new_road(body)):
            self._recover(now)
        self._seen, self._has_looked = (t, body), True
        if self.lost or self.view is None:
            return []
        self.latest = self.view.perception.observe(t, now.actors, body)
        return self.cadence.due(self.latest)

    def view_of(self, course: Course, ego_s: float = 0.0) -> View:
        """The car is near `ego_s` on it."""
        road = replace(course.road, friction=self.friction)
        return View(course, road, Perception(road, self.vehicle, course.height_at, self._parked, ego_s))

    def take(self, view: View, latest: Observation) -> None:
        """Go on along a branch, where a step begins with `latest`."""
        self.view, self.latest = view, latest
        self.start_over(at_once=True)

    def start_over(self, at_once: bool = False) -> list[Observation]:
        """Let the observations' clock begin again, at the next tick or with this one, which is returned.

        Otherwise the car may be leaving its road, so that is looked into as well.
        """
        self.cadence = Cadence()
        if at_once and self.latest:
            return self.cadence.due(self.latest)
        self._retry = _QUICK_RETRY
        return []

    def control(self) -> Control:
        """The control that carries out the actuator's latest command in the coming tick."""
        return self.actuator.control(self.body.speed, self.body.pose.pitch, self.tick)

    def _was_moved(self, t: float, body: Body) -> bool:
        if self._seen is None:
            return False
        span, before = t - self._seen[0], self._seen[1]
        way = complex(body.vx + before.vx, body.vy + before.vy) * span / 2
        jump = abs(complex(body.pose.x - before.pose.x, body.pose.y - before.pose.y) - way)
        turn = math.remainder(body.pose.heading - before.pose.heading - body.yaw_rate * span, math.tau)
        return jump > _JUMP + _HARDEST_ACCELERATION * span**2 / 4 or abs(turn) > _JUMP_ANGLE + span

    def _needs_new_road(self, body: Body) -> bool:
        if self.road is None or self.latest is None:
            return bool(self.lost)
        road, ego = self.road, self.latest.ego
        if road.end_reason == READ_NO_FURTHER and ego.s > max(road.end - _READ_ON, road.end / 2):
            return True
        if road.outside(0.0, ego.s) > _DRIFT and road.end - ego.s > _DRIFT_AHEAD:
            return True
        has_left = not road.is_paved(ego.y, ego.s) or math.cos(ego.yaw) < 0
        if has_left:
            self._last_reading = self.latest.t
        return has_left and self.navigator.is_in_lane(complex(body.pose.x, body.pose.y), body.pose.heading)

    def _recover(self, now: Tick) -> None:
        """Read the road again. A script's loop must go on whatever comes of that, so nothing is raised."""
        refusal = ""
        for destination in (self._destination, None) if self._destination else (None,):
            try:
                self._read_road(now, destination)
            except InputError as error:
                refusal = str(error)
                continue
            if refusal:
                _log.warning("%s; it is given up", refusal)
                self.forget_destination()
            return
        if not self.lost:
            _log.warning("%s", refusal)
        self.lost = refusal

    def _read_road(self, now: Tick, destination: Destination | None) -> None:
        t, body = now.elapsed_seconds, body_of(now.ego, self._box)
        self._last_reading, pose = t, body.pose
        if not math.isfinite(pose.x + pose.y + pose.heading + body.speed):
            raise InputError("the vehicle's place or speed is no finite number")
        course = self.navigator.course(complex(pose.x, pose.y), pose.heading, body.speed, destination)
        self._get_in(now)
        self.view, self.latest, self.lost, self.cadence = self.view_of(course), None, "", Cadence()
        self.destination_s, self._retry = course.s_of(destination, 0.0) if destination else None, _RETRY

    def _get_in(self, now: Tick) -> None:
        body = body_of(now.ego, self._box)
        if self._seen is None:
            self.vehicle = self._model or vehicle_for(self._blueprint, now.physics, self._box, body.pose)
            self.actuator = Actuator(now.physics, self.vehicle)
        self._seen, self._has_looked = (now.elapsed_seconds, body), False
        self._feel_grip(now.physics)

    def _feel_grip(self, physics: Physics) -> None:
        if physics is not self._physics:
            self._physics, self.friction = physics, road_friction(physics)
        if self.view and self.view.road.friction != self.friction:
            self.view = self.view._replace(road=replace(self.view.road, friction=self.friction))
