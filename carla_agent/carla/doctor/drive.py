"""`doctor --drive`: a test drive that checks each of the manual's unconfirmed assumptions on a server."""

import contextlib
import dataclasses
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from carla_agent.carla.calibration import measure
from carla_agent.carla.calibration.drive import ProvingGround
from carla_agent.carla.car.vehicles import carla_vehicle, promised_stop
from carla_agent.carla.doctor.car_checks import CALIBRATE, body_findings, pedal_findings, table_finding
from carla_agent.carla.doctor.finding import Finding, judged
from carla_agent.carla.server.client import explained, has_chaos_cars, kept_client, map_names
from carla_agent.carla.server.session import Session, borrowed
from carla_agent.carla.server.simulator import CarlaSimulator
from carla_agent.carla.server.spawning import set_grip, settle
from carla_agent.carla.world.timing import TICK
from carla_agent.constants import GRAVITY, STEP
from carla_agent.errors import InputError, SimulatorError
from carla_agent.simulators.interface import Connection
from carla_agent.world.loading import load_scenario
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import SPEED, Command

_SPEED, _FAST = 20.0, 30.0
"""m/s."""
_WET = 0.5
_ROLLING_TICKS = 10
_MOST_ROLLING_LOSS = 0.5
"""Of speed in those ticks, m/s. Air alone takes 0.1."""
_MOST_SHAKE = 0.1
"""Of a scripted car's speed, m/s."""
_STEPS = 30


class Drive:
    """Iterate over `findings`. It replaces the server's map, and drives for three simulated minutes."""

    def __init__(self, connection: Connection, vehicle: str) -> None:
        self._connection, self._vehicle_file = connection, vehicle
        self._vehicle, self._blueprint = carla_vehicle(vehicle)
        self.evidence: dict[str, Any] = {"vehicle": self._vehicle.model_dump(mode="json")}
        """What was measured so far, as plain data for a bug report."""

    def findings(self) -> Generator[Finding, None, None]:
        """A part that fails is reported, and the next is tried while the server answers."""
        if has_chaos_cars() and not (self._vehicle.carla and self._vehicle.carla.pedal_table):
            yield Finding(
                "Test drive", "failed", "it needs --vehicle with a file from `carla-agent calibrate`"
            )
            return
        parts = {
            "Test drive": self._alone,
            "Scripted traffic": self._with_traffic,
            "Traffic Manager": self._with_autopilot,
            "Town04": self._in_town,
        }
        for subject, part in parts.items():
            try:
                yield from part()
            except (SimulatorError, InputError) as error:
                yield Finding(subject, "failed", str(error))
                try:
                    kept_client(self._connection)
                except SimulatorError:
                    return

    def _alone(self) -> Iterator[Finding]:
        with borrowed(self._connection) as session:
            ground = ProvingGround(session, self._blueprint)
            yield judged(
                "Generated road",
                not session.road_was_late,
                "cars fell through it at first" if session.road_was_late else "it is ready when it is loaded",
                "Runs wait for it; if a car does not come to rest, run again",
            )
            try:
                yield from self._car(session, ground)
            finally:
                self.evidence["physics"] = str(ground.physics)
                self.evidence["manoeuvres"] = [dataclasses.asdict(log) for log in ground.logs]

    def _car(self, session: Session, ground: ProvingGround) -> Iterator[Finding]:
        vehicle = self._vehicle
        if vehicle.carla and vehicle.carla.pedal_table:
            yield table_finding(ground, vehicle)
        else:
            result = measure(ground)
            self.evidence["measured"] = result.measured.model_dump(mode="json")
            yield from pedal_findings(result, ground, vehicle)
            yield from body_findings(result, ground, vehicle)

        stop = ground.full_stop(vehicle, _FAST).states
        distance, counted = stop[-1].s - stop[0].s, promised_stop(vehicle, stop[0].speed)
        seen = f"{distance:.1f} m from {_FAST:g} m/s; the agent counts on {counted:.1f}"
        yield judged("Stopping distance", distance <= counted, seen, f"This is unsafe. {CALIBRATE}")

        first, *_, rolled, kept = ground.rolling_test(vehicle, _SPEED, _ROLLING_TICKS + 1)
        made_up = "Scripted traffic makes up for it; see that line"
        seen = f"in neutral a car loses {first - rolled:.2f} m/s in {_ROLLING_TICKS * TICK:g} s"
        yield judged("Rolling", first - rolled < _MOST_ROLLING_LOSS, seen, made_up)
        seen = f"a car that is put in place keeps {kept / rolled:.0%} of its speed"
        yield judged("Repositioning", kept > 0.9 * rolled, seen, made_up)

        set_grip(session, ground.car, _WET)
        settle(session, [ground.car])
        speeds = [state.speed for state in ground.full_stop(vehicle, _FAST).states]
        grip = float(np.percentile(-np.diff(speeds), 80)) / STEP / GRAVITY
        remedy = "Scenarios with road.friction below 1 get another grip than they state; please report this"
        yield judged("Grip", abs(grip / _WET - 1) < 0.12, f"{grip:.2f} where {_WET:g} is asked for", remedy)

    def _with_traffic(self) -> Iterator[Finding]:
        """A slower car ahead, at a constant speed, into which the ego runs after the measurement."""
        lead, speeds = {"lane": 0, "s": 40, "speed": _SPEED / 2}, []
        with self._started(self._scenario(lead)) as simulator:
            for _ in range(_STEPS):
                speeds.append(simulator.step(Command(0.0, 0.0)).traffic.states[0, SPEED])
            for _ in range(_STEPS):
                if not simulator.collided:
                    simulator.step(Command(0.0, 0.0))
        shake = float(np.abs(np.subtract(speeds, lead["speed"])).max())
        seen = f"its speed is off by {shake:.2f} m/s at most"
        yield judged(
            "Scripted traffic", shake < _MOST_SHAKE, seen, "Use driver: autopilot for smooth traffic"
        )
        seen = "it reported the test crash" if simulator.collided else "it did not report the test crash"
        yield judged("Collision sensor", simulator.collided, seen, "Runs still see overlapping boxes")

    def _with_autopilot(self) -> Iterator[Finding]:
        car = {"lane": 1, "s": 40, "speed": _SPEED / 2, "driver": "autopilot"}
        with self._started(self._scenario(car)) as simulator:
            states = [simulator.step(Command(0.0, 0.0)) for _ in range(2 * _STEPS)][-1].traffic.states
        speed = float(states[0, SPEED]) if len(states) else 0.0
        seen = f"its car drives at {speed:.1f} m/s where {_SPEED / 2:g} is asked for"
        yield judged("Traffic Manager", abs(2 * speed / _SPEED - 1) < 0.25, seen, "Use driver: idm instead")

    def _in_town(self) -> Iterator[Finding]:
        with explained(self._connection):
            maps = map_names(kept_client(self._connection))
        if "Town04" not in maps:
            yield Finding("Town04", "warning", "not tested, since the server does not list it")
            return
        with self._started(load_scenario("town04")) as simulator:
            lanes = simulator.road.lanes
        yield Finding("Town04", "ok", f"it loads, and the town04 scenario starts on {lanes} lanes")

    def _scenario(self, car: dict[str, Any]) -> Scenario:
        ego = {"lane": 0, "speed": _SPEED, "vehicle": self._vehicle_file}
        return Scenario.model_validate(
            {"duration": 10, "backend": "carla", "road": {}, "ego": ego, "traffic": [car]}
        )

    @contextlib.contextmanager
    def _started(self, scenario: Scenario) -> Iterator[CarlaSimulator]:
        with contextlib.closing(CarlaSimulator(scenario, self._connection)) as simulator:
            simulator.start()
            yield simulator
