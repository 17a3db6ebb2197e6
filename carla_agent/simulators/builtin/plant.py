"""The 6-DOF car with its actuators, one control step at a time."""

import math
from collections import deque

import numpy as np

from carla_agent.arrays import prepared
from carla_agent.constants import GRAVITY, STEP
from carla_agent.road.frame import curvature_at
from carla_agent.road.road import Road
from carla_agent.simulators.builtin import dynamics
from carla_agent.simulators.builtin.disturbance import SquareWave
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.vehicle.tyres import slip_for
from carla_agent.world.scenario import PlantMismatch
from carla_agent.world.state import Command, EgoState

SUBSTEPS = 40
AIR_DENSITY = 1.2
USABLE_GRIP = 0.92
"""The share of friction × load up to which a wheel is braked or driven."""


class Plant:
    """A car that starts at `s` = 0, following the road at `y` in steady cornering.

    `seed` draws the disturbances of `mismatch`.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        road: Road,
        y: float,
        speed: float,
        mismatch: PlantMismatch | None = None,
        seed: int = 0,
    ) -> None:
        mismatch = mismatch or PlantMismatch()
        self._vehicle = vehicle
        self._curvature = road.centre_line.curvature
        self._car = _real_car(vehicle, road.friction, mismatch)
        self._state = np.zeros(dynamics.STATE_SIZE)
        self._advance = prepared(dynamics.advance, self._state, self._car, self._curvature, 0.0, 0.0, 0.0, 0)
        self._start_cornering(y, speed)
        self._wind = SquareWave(mismatch.side_wind, np.random.default_rng([seed, 11]))
        self._acceleration_error = SquareWave(mismatch.acceleration_error, np.random.default_rng([seed, 12]))
        whole_steps, self._late_substeps = divmod(round(mismatch.delay / STEP * SUBSTEPS), SUBSTEPS)
        self._commands = deque([Command(self.steer, 0.0)] * (whole_steps + 2), maxlen=whole_steps + 2)

    @property
    def ego(self) -> EgoState:
        """The true state."""
        return EgoState(*self._state[: dynamics.STEER].tolist())

    @property
    def steer(self) -> float:
        """The angle that the front wheels have reached, rad."""
        return float(self._state[dynamics.STEER])

    @property
    def wheel_speeds(self) -> list[float]:
        """At the rims: front left, front right, rear left, rear right; m/s."""
        return list(self._state[dynamics.SPIN : dynamics.SIDE_GRIP] * self._vehicle.wheel_radius)

    def place(self, s: float, y: float, yaw: float) -> None:
        """Move the car and keep its motion."""
        self._state[: dynamics.VX] = s, y, yaw

    def step(self, command: Command) -> EgoState:
        """Give a command and advance by `STEP`."""
        if not (math.isfinite(command.steer) and math.isfinite(command.acceleration)):
            raise ValueError(f"the plant needs a finite command, not {command}")
        self._commands.append(command)
        wind, error = self._wind.step(), self._acceleration_error.step()
        if self._late_substeps:
            self._hold(self._commands[0], wind, error, self._late_substeps)
        self._hold(self._commands[1], wind, error, SUBSTEPS - self._late_substeps)
        return self.ego

    def _hold(self, command: Command, wind: float, acceleration_error: float, substeps: int) -> None:
        lock, brakes = self._vehicle.steering.max_angle, self._vehicle.brakes
        braking = brakes.deceleration
        if brakes.at_rest is not None:
            braking = min(braking, brakes.at_rest + brakes.per_speed * self._state[dynamics.VX])
        steer, acceleration = min(max(command.steer, -lock), lock), max(command.acceleration, -braking)
        held_by_brakes = acceleration <= 0 and self._state[dynamics.VX] < dynamics.CREEP
        if not held_by_brakes:
            acceleration += acceleration_error
        inputs = float(steer), float(acceleration), float(wind)
        self._advance(self._state, self._car, self._curvature, *inputs, substeps)

    def _start_cornering(self, y: float, speed: float) -> None:
        vehicle, car, state = self._vehicle, self._car[0], self._state
        bend = curvature_at(self._curvature, 0.0)
        bend /= 1 - bend * y
        # Both axles use the same share of their grip. A bend that is too fast for it has no steady state.
        share = min(abs(bend) * speed**2 / (car["lateral_peak"] * GRAVITY), 0.9)
        slip = math.copysign(slip_for(share, vehicle.tyres.lateral), bend) * car["lateral_peak"]
        drift = vehicle.rear_axle * bend - math.tan(slip / car["rear_stiffness"])
        yaw = math.atan(vehicle.centre_of_mass_offset * bend - drift)
        yaw_rate = speed * bend / math.cos(yaw)
        steer = slip / car["front_stiffness"] + math.atan(drift + vehicle.front_axle * bend)
        state[: dynamics.ACCELERATION] = 0.0, y, yaw, speed, speed * drift, yaw_rate, steer
        sides = np.array([0.5, -0.5, 0.5, -0.5]) * vehicle.track
        state[dynamics.SPIN : dynamics.SIDE_GRIP] = (speed - sides * yaw_rate) / vehicle.wheel_radius


def _real_car(vehicle: Vehicle, road_friction: float, mismatch: PlantMismatch) -> np.ndarray:
    tyres, friction = vehicle.tyres, road_friction * mismatch.friction_scale
    mass, inertia = vehicle.mass * mismatch.mass_scale, vehicle.yaw_inertia * mismatch.mass_scale
    front = tyres.front_stiffness * mismatch.tyre_scale * mismatch.front_tyre_scale
    rear = tyres.rear_stiffness * mismatch.tyre_scale * mismatch.rear_tyre_scale
    slip_stiffness = tyres.slip_stiffness * mismatch.tyre_scale / mismatch.mass_scale
    load_per_arm = mass * GRAVITY / vehicle.wheelbase
    # The body's fastest pole is this over the speed; the floor keeps it within reach of a substep.
    stiffest = max(
        (front + rear) / mass,
        (front * vehicle.front_axle**2 + rear * vehicle.rear_axle**2) / inertia,
        slip_stiffness * GRAVITY,
    )
    values = vehicle.model_dump() | {
        "mass": mass,
        "nominal_mass": vehicle.mass,
        "yaw_inertia": inertia,
        "drag": AIR_DENSITY * vehicle.drag_area / 2,
        "front_stiffness": front / (load_per_arm * vehicle.rear_axle),
        "rear_stiffness": rear / (load_per_arm * vehicle.front_axle),
        "slip_stiffness": slip_stiffness,
        "lateral_peak": friction * tyres.lateral.peak,
        "lateral_shape": tyres.lateral.shape,
        "lateral_curvature": tyres.lateral.curvature,
        "longitudinal_peak": friction * tyres.longitudinal.peak,
        "longitudinal_shape": tyres.longitudinal.shape,
        "longitudinal_curvature": tyres.longitudinal.curvature,
        # Grippier tyres than the default allow the stronger brakes that a vehicle file may state.
        "usable_grip": friction
        * min(max(USABLE_GRIP, vehicle.brakes.deceleration / GRAVITY), USABLE_GRIP * tyres.longitudinal.peak),
        "anti_lock": vehicle.brakes.anti_lock,
        "mass_height": vehicle.mass_height,
        "front_brake_share": vehicle.front_brake_share,
        "steer_rate": vehicle.steering.max_rate,
        "steer_lag": vehicle.steering.lag,
        "substep": STEP / SUBSTEPS,
        "slip_floor": 2 * stiffest * STEP / SUBSTEPS,
    }
    return np.array([tuple(values[name] for name in dynamics.CAR.names or ())], dtype=dynamics.CAR)
