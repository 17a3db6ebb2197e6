"""The agent inside somebody else's CARLA script, in the manner of CARLA's `BasicAgent`."""

import math
from pathlib import Path
from typing import Any

from carla_agent.carla.actuation import Actuator, vehicle_control
from carla_agent.carla.cadence import Cadence
from carla_agent.carla.client import short_name
from carla_agent.carla.frames import Body, read_body, read_box
from carla_agent.carla.perception import Perception
from carla_agent.carla.vehicles import vehicle_for, with_box
from carla_agent.constants import STEP, TOP_SPEED
from carla_agent.drivers import make_driver
from carla_agent.errors import InputError
from carla_agent.road.opendrive import load_road
from carla_agent.simulators.sensor import Sensor
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.decision import Decision
from carla_agent.world.settings import AgentSettings, Mission
from carla_agent.world.state import Observation

_KMH = 3.6
_STOPPED = 0.1
_END_REACH = 30.0
"""A car that has stopped this near the end of the road has arrived, m."""


class OvertakingAgent:
    """Drives a `carla.Vehicle` along the carriageway that it stands on, overtaking what is slower.

    It neither ticks nor changes the world. Call `run_step` once a tick and apply what it returns.
    `target_speed` is in km/h, as `BasicAgent`'s is. `vehicle_file` is one that `calibrate` wrote.
    """

    def __init__(
        self,
        vehicle: Any,
        target_speed: float = 100.0,
        *,
        vehicle_file: str | Path | None = None,
        settings: AgentSettings | None = None,
    ) -> None:
        self._actor, self._world, self._box = vehicle, vehicle.get_world(), read_box(vehicle)
        self._model = None if vehicle_file is None else with_box(load_vehicle(vehicle_file), self._box)
        self._settings = settings or AgentSettings()
        self._driver: Any = None
        self._latest: Observation | None = None
        self._destination: tuple[float, float] | None = None
        self._goal_s: float | None = None
        self._control = vehicle_control(brake=1.0)
        self.decision: Decision | None = None
        """The latest decision: its mode, whether it is certified, and if not, why."""
        self.set_target_speed(target_speed)
        # Getting ready takes seconds, better spent here than while a free-running world moves on.
        if (state := self._world.get_snapshot().find(vehicle.id)) is not None:
            self._prepare(read_body(state, self._box))

    def set_target_speed(self, speed: float) -> None:
        """In km/h; more than 130 counts as 130."""
        if not 0 <= speed < math.inf:
            raise InputError(f"the target speed must be 0 km/h or more, not {speed}")
        self._set_speed = min(float(speed) / _KMH, TOP_SPEED)

    def set_destination(self, end_location: Any) -> None:
        """Be `done` on drawing level with a `carla.Location`. The agent does not turn off its carriageway."""
        self._destination, self._goal_s = (end_location.x, -end_location.y), None

    def done(self) -> bool:
        """Whether the car has passed its destination, or has stopped at the end of the road."""
        if self._latest is None:
            return False
        ego = self._latest.ego
        if self._goal_s is not None and ego.s >= self._goal_s:
            return True
        return self._road.end - ego.s < _END_REACH and ego.speed < _STOPPED

    def run_step(self) -> Any:
        """The `carla.VehicleControl` for the coming tick, however long ticks are."""
        snapshot = self._world.get_snapshot()
        state = snapshot.find(self._actor.id)
        if state is None:  # until the tick after its spawn a car claims to be at the origin
            return vehicle_control(brake=1.0)
        now, body = snapshot.timestamp.elapsed_seconds, read_body(state, self._box)
        if self._driver is None:
            self._prepare(body)
        if self._latest is None:
            tick = snapshot.timestamp.delta_seconds or STEP
        elif (tick := now - self._latest.t) > 0:
            self._actuator.feel(body, tick)
        else:
            return self._control
        self._latest = self._perception.observe(now, snapshot, body)
        if self._destination and self._goal_s is None:
            self._goal_s = self._distance_to(*self._destination, self._latest.ego.s)
        self._driver.set_speed = self._set_speed
        for observation in self._cadence.due(self._latest):
            self.decision = decision = self._driver.step(self._sensor.observe(observation))
            self._actuator.command(decision.command)
        self._control = self._actuator.control(body.speed, body.pose.pitch, tick)
        return self._control

    def _prepare(self, body: Body) -> None:
        carla_map, physics = self._world.get_map(), self._actor.get_physics_control()
        start = body.pose.x, -body.pose.y
        self._road = load_road(carla_map.to_opendrive(), start, 1.0, short_name(carla_map.name))
        heading = self._road.centre_line.to_road(body.pose.x, body.pose.y, 0.0)[2]
        if math.cos(body.pose.heading - heading) < 0.5:
            raise InputError(f"the vehicle at ({start[0]:.1f}, {start[1]:.1f}) does not point along its lane")
        model = self._model or vehicle_for(self._actor.type_id, physics, self._box, body.pose)
        mission = Mission(model, self._road, self._set_speed, settings=self._settings)
        self._perception = Perception(self._world, carla_map, self._road, self._actor.id, model)
        self._sensor, self._cadence = Sensor(mission.sensor, 0), Cadence()
        self._actuator = Actuator(physics, model)
        self._driver = make_driver(mission)

    def _distance_to(self, x: float, y: float, ego_s: float) -> float:
        """`s` of a world point; on a loop, where the ego next gets there."""
        s, table = self._road.centre_line.to_road(x, y, ego_s)[0], self._road.centre_line.curvature
        return ego_s + (s - ego_s) % (table.spacing * len(table.values)) if table.closed else s
