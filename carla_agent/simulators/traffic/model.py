"""A scenario's traffic as it unfolds."""

import math

import numpy as np

from carla_agent.arrays import Array, prepared
from carla_agent.constants import STEP
from carla_agent.road.road import Road
from carla_agent.simulators.traffic import hostile, motion
from carla_agent.simulators.traffic.human import Humans
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world import idm
from carla_agent.world.lane_guide import centre_at, lane_guide
from carla_agent.world.scenario import Event, Scenario
from carla_agent.world.state import LATERAL_SPEED, TRAFFIC_COLUMNS, EgoState, S, Traffic

CHANGE_DURATIONS = (3.0, 5.0)
"""Each reactive driver draws the duration of its lane changes from this range, s."""


class TrafficModel:
    """Moves the other vehicles. `traffic` is their present state; `vehicle` is the ego, which they see."""

    def __init__(self, scenario: Scenario, road: Road, vehicle: Vehicle) -> None:
        self._names = scenario.traffic_names
        self._curvature = road.centre_line.curvature
        self._guide = lane_guide(road)
        self._first_lane = road.first_through_lane
        self._ego_size = vehicle.length, vehicle.width
        self._steps = 0
        self._cars = np.zeros((len(self._names) + 1, TRAFFIC_COLUMNS))
        self._drivers = np.zeros(len(self._names), motion.DRIVER)
        self._events: dict[int, list[tuple[int, Event]]] = {}
        random = np.random.default_rng([scenario.seed, 1])
        for index, car in enumerate(scenario.traffic):
            y, driver = car.starting_y(road), self._drivers[index]
            lane = self._first_lane + car.lane
            # In a taper the line to drive on is not the lane's middle.
            driver["offset"] = (
                car.offset if road.layout is None else y - centre_at(self._guide, lane, car.s)[0]
            )
            driver["reacts"], driver["human"] = car.driver in ("idm", "human"), car.driver == "human"
            driver["speed"] = driver["desired_speed"] = car.speed
            driver["speed_rate"] = idm.COMFORTABLE_BRAKING
            driver["y"], driver["lane"], driver["asked_lane"] = y, lane, motion.NO_LANE
            driver["own_duration"], driver["elapsed"] = random.uniform(*CHANGE_DURATIONS), idm.CHANGE_PAUSE
            drift = 0.0
            if car.waver:
                driver["waver_speed"], driver["waver_lateral_speed"] = (
                    car.waver.speed,
                    car.waver.lateral_speed,
                )
                driver["waver_frequency"] = math.tau / car.waver.period
                drift = car.waver.lateral_speed * min(car.speed / motion.WAVER_FADE, 1.0)
            self._cars[index] = (
                car.s,
                y,
                math.remainder(car.yaw, math.tau) + math.atan2(drift, car.speed),
                car.speed,
                drift,
                car.length,
                car.width,
            )
            for event in sorted(car.events, key=lambda event: event.at):
                self._events.setdefault(math.ceil(event.at / STEP - 1e-6), []).append((index, event))
        self._hostile = np.flatnonzero([car.driver == "hostile" for car in scenario.traffic])
        if len(self._hostile):
            steps = math.ceil(scenario.duration / STEP) + 1
            self._tactics = hostile.draw_tactics(random, len(self._hostile), steps).T.copy()
            self._bounds = hostile.bounds_for(scenario, road, vehicle)
        has_humans = self._drivers["human"].any()
        self._humans = Humans(scenario.traffic, self._curvature, self._guide) if has_humans else None
        self._order = np.argsort(self._cars[:, S], kind="stable")
        examples = self._cars, self._drivers, self._order, 0, self._curvature, self._guide
        self._advance = prepared(motion.advance, *examples)
        self.traffic = Traffic(self._names, self._cars[:-1].copy())

    def place(self, index: int, state: Array) -> None:
        """Say where a vehicle is that something else drives, so that the others react to it there."""
        self._cars[index] = state

    def _hostile_step(self, last_drift: float) -> Array:
        """The hostile drivers' states after this step."""
        moved = np.empty((len(self._hostile), TRAFFIC_COLUMNS))
        road, tactics = (self._curvature, self._guide.table), self._tactics[self._steps % len(self._tactics)]
        cornering = (self._cars[-1, LATERAL_SPEED] - last_drift) / STEP
        hostile.advance(self._bounds, *road, self._cars, self._hostile, tactics, cornering, moved)
        return moved

    def step(self, ego: EgoState) -> Traffic:
        """Advance by `STEP`, reacting to the ego as it is at the beginning of that step."""
        for index, event in self._events.get(self._steps, ()):
            driver = self._drivers[index]
            if event.speed is not None:
                driver["desired_speed"], driver["speed_rate"] = event.speed, event.acceleration
            if event.lane is not None:
                driver["asked_lane"], driver["asked_duration"] = self._first_lane + event.lane, event.duration
        last_drift, self._cars[-1] = self._cars[-1, LATERAL_SPEED], idm.ego_row(ego, *self._ego_size)
        moved = self._hostile_step(last_drift) if len(self._hostile) else None
        if self._humans:
            self._humans.decide(self._cars, self._drivers, self._steps)
        self._advance(self._cars, self._drivers, self._order, self._steps, self._curvature, self._guide)
        if moved is not None:
            self._cars[self._hostile] = moved
        self._steps += 1
        self.traffic = Traffic(self._names, self._cars[:-1].copy())
        return self.traffic
