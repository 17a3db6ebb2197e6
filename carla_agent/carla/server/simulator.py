"""A scenario on a CARLA server."""

import contextlib
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from carla_agent.carla.car.vehicles import (
    CHAOS_BLUEPRINT,
    carla_vehicle,
    not_measured,
    require_blueprint,
    with_box,
)
from carla_agent.carla.front.reader import ActorReader, read_parked
from carla_agent.carla.server.autopilot import GUIDING_STEPS, AutopilotDriver, targets
from carla_agent.carla.server.client import address, explained, has_chaos_cars, knows_left_hand_traffic
from carla_agent.carla.server.ego import Ego
from carla_agent.carla.server.generated_road import opendrive_text
from carla_agent.carla.server.poses import road_height
from carla_agent.carla.server.sensors import Watchers
from carla_agent.carla.server.session import Session
from carla_agent.carla.server.spawning import Car, set_grip, settle, spawn_car
from carla_agent.carla.server.story import StoryTraffic
from carla_agent.carla.server.traffic import ScenarioTraffic
from carla_agent.carla.server.world_bounds import extent_in_world
from carla_agent.carla.world.perception import Perception
from carla_agent.carla.world.timing import TICK, TICKS_PER_STEP
from carla_agent.constants import STEP
from carla_agent.errors import InputError, SimulatorError
from carla_agent.files.keys import BadValueError
from carla_agent.files.text import read_text
from carla_agent.simulators.interface import Connection
from carla_agent.world.checks import EGO_NAME, check_scenario
from carla_agent.world.loading import MAX_OPENDRIVE_BYTES, build_road
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Command, Observation


class CarlaSimulator:
    """A `Simulator` that owns the server's world from `start` to `close`."""

    def __init__(self, scenario: Scenario, connection: Connection) -> None:
        self._scenario, self._connection = scenario, connection
        self.road = build_road(scenario)
        self.vehicle, self._blueprint = carla_vehicle(scenario.ego.vehicle)
        self._story = StoryTraffic(scenario, self.road) if scenario.openscenario else None
        self.player = self._story and self._story.player
        self.collided = False
        self.driver: AutopilotDriver | None = None
        """With `agent.controller: autopilot`; commands are then ignored."""
        self._session: Session | None = None
        self._watchers: Watchers | None = None
        self._steps, self._failed = 0, False
        self._end = math.inf
        """Of a generated road, which the scenario takes for endless, m."""

    def start(self) -> Observation:
        """Load the road, spawn all cars and bring them to their speeds."""
        scenario = self._scenario
        with self._talking():
            session = self._session = Session(self._connection)
            self._require_tables()
            self._enter_world(session)
            y = self.player.ego_start.y if self.player else scenario.ego.starting_y(self.road)
            car = self._spawn_ego(session, y)
            self._traffic = traffic = ScenarioTraffic(
                session, scenario, self.road, self.vehicle, self._blueprint, self._end
            )
            # Before the run-up, since a sensor's stream takes a moment to connect.
            self._watchers = Watchers(session, car.actor, self._connection.camera and scenario.carla.camera)
            snapshot = settle(session, [car, *traffic.wheeled])
            self._ego = Ego(session, car, self.vehicle, car.physics(), snapshot)
            session.apply(traffic.release())
            self._ego.run_up(self.road, y, scenario.ego.speed, lambda latest: traffic.aim(latest, TICK))
            if self._story:
                self._story.spawn(session)
            self._first_frame = self._ego.snapshot.frame
            self._others = ActorReader(session.world, car.actor.id)
            height_at = partial(road_height, session.map, self.road)
            self._perception = Perception(self.road, self.vehicle, height_at, read_parked(session.world))
            for name, other, actor in zip(
                scenario.traffic_names, scenario.traffic, traffic.cars, strict=True
            ):
                self._perception.follow(actor.actor.id, name, actor.box, other.s)
            first = self._observe()
            self._engage_autopilot(session, car)
            return first

    def step(self, command: Command) -> Observation:
        """Hold `command` for two ticks."""
        with self._talking():
            self._guide_autopilot()
            others = self._traffic.advance(self._ego.snapshot, self._latest)
            others += self._story.advance() if self._story else []
            if self.driver:
                self._ego.be_driven(others)
            else:
                self._ego.drive(command, others)
            self._steps += 1
            if self._ego.snapshot.frame != self._first_frame + TICKS_PER_STEP * self._steps:
                raise SimulatorError(
                    f"another client ticks the CARLA server at {address(self._connection)}, or has changed "
                    "its settings; a run needs the server to itself"
                )
            return self._observe()

    def camera_frame(self) -> NDArray[np.uint8] | None:
        """The chase camera's latest picture, (height, width, 3) in RGB, if there is a camera."""
        return self._watchers.picture() if self._watchers else None

    def close(self) -> None:
        """Destroy our actors and restore the server's settings."""
        session, self._session = self._session, None
        if session:
            session.close(lost=self._failed)

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            with explained(self._connection):
                yield
        except BaseException:
            self._failed = True
            raise

    def _require_tables(self) -> None:
        car = self.vehicle.carla
        if has_chaos_cars() and not (car and car.pedal_table and car.steering_table):
            raise not_measured(CHAOS_BLUEPRINT)

    def _enter_world(self, session: Session) -> None:
        scenario, settings = self._scenario, self._scenario.road
        if town := scenario.carla.town:
            from carla_agent.road.opendrive import load_road

            session.enter_town(town)
            self.road = load_road(
                session.map.to_opendrive(), settings.start, settings.friction, town, settings.map_speed_limits
            )
            try:
                check_scenario(scenario, self.road, self.vehicle)
            except BadValueError as error:
                raise InputError(f"in {town}: {error}") from None
        elif settings.opendrive:
            session.enter_opendrive(read_text(Path(settings.opendrive), MAX_OPENDRIVE_BYTES))
        else:
            first, self._end = extent_in_world(scenario, self.road)
            session.enter_opendrive(opendrive_text(self.road, first, self._end))

    def _spawn_ego(self, session: Session, y: float) -> Car:
        require_blueprint(
            self._blueprint, session.blueprints, f"{self._scenario.ego.vehicle}: carla.blueprint"
        )
        car = spawn_car(session, self._blueprint, "hero", "the ego", self.road, 0.0, y)
        self.vehicle = with_box(self.vehicle, self._story.ego_box(car.box) if self._story else car.box)
        if self.road.friction < 1:  # CARLA's own tyres grip better than any real one
            set_grip(session, car, self.road.friction)
        return car

    def _engage_autopilot(self, session: Session, ego: Car) -> None:
        scenario, speeds = self._scenario, dict(self._traffic.autopilot_speeds)
        cars = dict(zip(scenario.traffic_names, self._traffic.cars, strict=True)) | {EGO_NAME: ego}
        if scenario.agent.controller == "autopilot":
            self.driver, speeds[ego.actor.id] = AutopilotDriver(self._ego, self._latest), scenario.set_speed
        self._on_autopilot = {name: car.actor.id for name, car in cars.items() if car.actor.id in speeds}
        if speeds and self.road.side == "left" and not knows_left_hand_traffic():
            raise InputError("autopilot: this CARLA's would drive against traffic that keeps left; use idm")
        if speeds:
            self._manager = session.hand_to_autopilot(speeds, scenario.seed)

    def _guide_autopilot(self) -> None:
        has_forks = self._scenario.carla.town or self._scenario.road.opendrive
        if self._session and self._on_autopilot and has_forks and self._steps % GUIDING_STEPS == 0:
            self._manager.guide(targets(self._session.map, self.road, self._latest, self._on_autopilot))

    def _observe(self) -> Observation:
        assert self._watchers is not None
        self._watchers.follow(self._ego.body.pose)
        self.collided = self._watchers.collided_since(self._first_frame)
        actors, story = self._others.read(self._ego.snapshot), self._story
        seen = self._perception.observe(
            round(self._steps * STEP, 6), story.strangers(actors) if story else actors, self._ego.body
        )
        self._latest = story.joined(seen) if story else seen
        return self._latest
