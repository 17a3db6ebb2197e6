"""One of CARLA's towns on the test server, and trips in it that are judged by the `carla` package alone."""

import contextlib
import math
import socket
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import carla
import numpy as np

from carla_agent import CarlaShield
from carla_agent.carla.script.shield import OFF_THE_MOTORWAY
from carla_agent.carla.server.client import connect
from tests.carla_server.process import Server

PAVED = carla.LaneType.Driving, carla.LaneType.Shoulder
BEYOND_EDGE, BEYOND_IN_JUNCTION = 0.1, 2.0
"""A corner this far beyond the paved lanes is off the road, m. Junctions are paved between their lanes."""
OMISSION = 25.0
"""The longest junction that omits a lane, m."""
ABREAST = 1.0
"""m."""
TRAFFIC_REACH, TRAFFIC_GAP = 150.0, 15.0
TRAFFIC_SPEEDS = 20.0, 50.0
"""km/h."""


class Trip:
    """One car's drive. `collision` is "hit" if the other car ran into its rear half, and else "collision"."""

    def __init__(self, town: "TestTown", car: Any, others: list[Any], shielded: bool) -> None:
        self._town, self.car, self._others, self._extent = town, car, others, car.bounding_box.extent
        self.shield = CarlaShield(car) if shielded else None
        self.ticks, self.way, self.arrived, self.collision = 0, 0.0, False, ""
        self.refusals, self._at = Counter[str](), car.get_transform()
        self._cornering: list[float] = []

    def __str__(self) -> str:
        ending = "arrived" if self.arrived else self.collision or ("fell" if self.has_fallen else "ended")
        place = f"({self._at.location.x:.0f}, {self._at.location.y:.0f})"
        return f"{ending} after {self.t:.1f} s at {place} {dict(self.refusals.most_common(3)) or ''}".strip()

    @property
    def t(self) -> float:
        return self.ticks * self._town.tick

    @property
    def hardest_cornering(self) -> float:
        """Of any one second, m/s²."""
        window = np.full(round(1 / self._town.tick), self._town.tick)
        return float(np.abs(np.convolve(self._cornering, window)).max())

    @property
    def has_fallen(self) -> bool:
        """The test server has no ground far from its lanes."""
        return bool(self._at.location.z < -5)

    @property
    def is_left_alone(self) -> bool:
        decision = self.shield and self.shield.decision
        return bool(decision and decision.reason.startswith(OFF_THE_MOTORWAY.format("")))

    @property
    def is_off_road(self) -> bool:
        signs = (1, 1), (1, -1), (-1, 1), (-1, -1)
        corners = [carla.Location(ahead * self._extent.x, right * self._extent.y) for ahead, right in signs]
        return not all(self._town.is_paved(self._at.transform(corner)) for corner in corners)

    def tick(self, wanted: Any) -> None:
        """As scripts do it, with `apply_control`, which acts a tick late on the test server."""
        control = self.shield.filter(wanted) if self.shield else wanted
        if self.shield and self.shield.decision and control is not wanted:
            self.refusals[self.shield.decision.refusal or "out of range"] += 1
        self.car.apply_control(control)
        self._town.world.tick()
        before, self._at = self._at, self.car.get_transform()
        way = before.location.distance(self._at.location)
        self.ticks, self.way = self.ticks + 1, self.way + way
        turn = math.radians(math.remainder(self._at.rotation.yaw - before.rotation.yaw, 360))
        self._cornering.append(way * turn / self._town.tick**2)
        for other in self._others:
            with contextlib.suppress(RuntimeError):  # The Traffic Manager destroys cars that are stuck.
                self.collision = self.collision or self._contact(other.get_transform())

    def _contact(self, other: Any) -> str:
        """By separating axes. All cars are of one size."""
        own, half = self._at, self._extent
        offset = complex(other.location.x - own.location.x, other.location.y - own.location.y)
        if abs(offset) > 3 * half.x or abs(other.location.z - own.location.z) > 2:
            return ""
        facing, theirs = (np.exp(-1j * math.radians(at.rotation.yaw)) for at in (own, other))
        cosine, sine = abs((facing / theirs).real), abs((facing / theirs).imag)
        length, width = half.x * (1 + cosine) + half.y * sine, half.y * (1 + cosine) + half.x * sine
        if any(
            abs(seen.real) > length or abs(seen.imag) > width for seen in (offset * facing, offset * theirs)
        ):
            return ""
        return (
            "hit"
            if (offset * facing).real < -half.x / 2 and (offset * theirs).real < -half.x
            else "collision"
        )


class TestTown:
    """A server of its own on loopback, in synchronous mode."""

    def __init__(self, file: Path, tick: float, substeps: int | None, blueprint: str) -> None:
        self.name, self.tick, self._server = file.stem, tick, Server(towns=[str(file.resolve())])
        self._client = connect(self._server.connection)
        self.world = self._client.load_world(self.name)
        fine = {"max_substeps": substeps, "max_substep_delta_time": tick / substeps} if substeps else {}
        self.world.apply_settings(carla.WorldSettings(True, fixed_delta_seconds=tick, **fine))
        self.map, self._blueprint = self.world.get_map(), self.world.get_blueprint_library().find(blueprint)
        lanes = [at for at in self.map.generate_waypoints(5.0) if not at.is_junction and at.lane_width > 3]
        self.places = sorted(lanes, key=lambda at: (at.road_id, at.lane_id, at.s))
        self._manager: Any = None

    def __enter__(self) -> "TestTown":
        return self

    def __exit__(self, *_: object) -> None:
        if self._manager:
            self._manager.shut_down()
        self._server.__exit__()

    def is_paved(self, point: Any, bridges: bool = True) -> bool:
        """Town04's file omits the outer lane in some junctions, so a lane that goes on behind one counts."""
        nearest = [self.map.get_waypoint(carla.Location(point), lane_type=kind) for kind in PAVED]
        for lane in filter(None, nearest):
            if _beyond(lane, point) < (BEYOND_IN_JUNCTION if lane.is_junction else BEYOND_EDGE):
                return True
        lane, left = nearest[1], nearest[1] and nearest[1].get_left_lane()
        for beside in filter(None, (left, lane and lane.get_right_lane())):
            if beside.lane_type in PAVED and _beyond(beside, point) < BEYOND_EDGE:
                return True
        step = OMISSION * nearest[0].transform.get_forward_vector()
        is_gap = bridges and nearest[0].is_junction
        return bool(is_gap and self.is_paved(point + step, False) and self.is_paved(point - step, False))

    def before_exits(self, distance: float) -> list[Any]:
        """The places in the two outer lanes of three or more, up to so far before a lane parts."""

        def parts(at: Any) -> bool:
            return any(len(at.next(ahead)) > 1 for ahead in (distance / 2, distance))

        def beside(at: Any) -> list[Any]:
            left = at.get_left_lane()
            is_ours = left and left.lane_type == carla.LaneType.Driving and left.lane_id * at.lane_id > 0
            return [at, *beside(left)] if is_ours else [at]

        rows = (beside(at) for at in self.places if parts(at))
        return [at for row in rows if len(row) > 2 for at in row[:2]]

    @contextlib.contextmanager
    def trip(
        self, start: Any, seed: int, cars: int, shielded: bool, friction: float | None = None
    ) -> Iterator[Trip]:
        """A car at rest on a waypoint, with `cars` of the Traffic Manager around it."""
        random, car = np.random.default_rng(seed), self._spawn(start)
        if friction is not None:
            physics = car.get_physics_control()
            wheels = physics.wheels
            for wheel in wheels:
                wheel.tire_friction = friction
            physics.wheels = wheels
            car.apply_physics_control(physics)
        taken = [start]
        for at in (self.places[index] for index in random.permutation(len(self.places) if cars else 0)):
            gaps = [at.transform.location.distance(other.transform.location) for other in taken]
            if len(taken) <= cars and gaps[0] < TRAFFIC_REACH and min(gaps) > TRAFFIC_GAP:
                taken.append(at)
        others = [self._spawn(at) for at in taken[1:]]
        for _ in range(round(0.5 / self.tick)):
            self.world.tick()
        for other in others:
            manager = self._traffic_manager()
            manager.set_random_device_seed(seed)
            other.set_autopilot(True, manager.get_port())
            manager.set_desired_speed(other, random.uniform(*TRAFFIC_SPEEDS))
        try:
            yield Trip(self, car, others, shielded)
        finally:
            for other in others:
                with contextlib.suppress(RuntimeError):
                    other.set_autopilot(False, self._manager.get_port())
            self.world.tick()
            self._client.apply_batch_sync([carla.command.DestroyActor(each) for each in (car, *others)], True)

    def _spawn(self, at: Any) -> Any:
        transform = at.transform
        transform.location.z += 0.3
        return self.world.spawn_actor(self._blueprint, transform)

    def _traffic_manager(self) -> Any:
        if self._manager is None:
            with socket.create_server(("127.0.0.1", 0)) as free:
                port = free.getsockname()[1]
            self._manager = self._client.get_trafficmanager(port)
            self._manager.set_synchronous_mode(True)
            time.sleep(0.1)  # It begins one cycle before it can be made synchronous.
        return self._manager


def _beyond(lane: Any, point: Any) -> float:
    """CARLA's nearest waypoint may lie a little along the lane, which must not count as beside it."""
    at = lane.transform
    offset = complex(point.x - at.location.x, point.y - at.location.y) * np.exp(
        -1j * math.radians(at.rotation.yaw)
    )
    return float(math.hypot(max(abs(offset.real) - ABREAST, 0.0), offset.imag) - lane.lane_width / 2)
