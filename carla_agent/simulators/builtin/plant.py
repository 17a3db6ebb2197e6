"""The 6-DOF car with its actuators, one control step at a time."""

import math
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, kernel
from carla_agent.constants import GRAVITY, STEP
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.road.road import Road
from carla_agent.simulators.builtin import dynamics
from carla_agent.simulators.builtin.disturbance import SquareWave
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.vehicle.tyres import slip_for, tyre_for
from carla_agent.world.scenario import PlantMismatch
from carla_agent.world.state import Command, EgoState

SUBSTEPS = 40
AIR_DENSITY = 1.2
USABLE_GRIP = 0.92
"""The share of friction × load up to which a wheel is braked or driven."""


class Plant(Compiled):
    """A car that starts at `s` = 0, following the road at `y` in steady cornering.

    `seed` draws the disturbances of `mismatch`.
    """

    car: Final[dynamics.Car]
    road: Final[CurvatureTable]
    lock: Final[float]
    brakes: Final[tuple[float, float, float]]
    """The most that they give, and what they give at rest and gain for each m/s; m/s²."""
    wind: Final[SquareWave]
    acceleration_error: Final[SquareWave]
    state: Final[Array]
    commands: Final[Array]
    """The latest, and those that the delay still holds back; the oldest first."""
    late_substeps: Final[int]

    def __init__(
        self,
        vehicle: Vehicle,
        road: Road,
        y: float,
        speed: float,
        mismatch: PlantMismatch | None = None,
        seed: int = 0,
    ) -> None:
        mismatch, brakes = mismatch or PlantMismatch(), vehicle.brakes
        self.car, self.road = _real_car(vehicle, road.friction, mismatch), road.centre_line.curvature
        self.lock, at_rest = (
            vehicle.steering.max_angle,
            math.inf if brakes.at_rest is None else brakes.at_rest,
        )
        self.brakes = float(brakes.deceleration), float(at_rest), float(brakes.per_speed)
        self.wind = SquareWave(mismatch.side_wind, [seed, 11])
        self.acceleration_error = SquareWave(mismatch.acceleration_error, [seed, 12])
        self.state = np.zeros(dynamics.STATE_SIZE)
        self._start_cornering(y, speed)
        whole_steps, self.late_substeps = divmod(round(mismatch.delay / STEP * SUBSTEPS), SUBSTEPS)
        self.commands = np.array([(self.steer, 0.0)] * (whole_steps + 2))

    @property
    def ego(self) -> EgoState:
        """The true state."""
        return EgoState(*self.state[: dynamics.STEER].tolist())

    @property
    def steer(self) -> float:
        """The angle that the front wheels have reached, rad."""
        return float(self.state[dynamics.STEER])

    @property
    def wheel_speeds(self) -> list[float]:
        """At the rims: front left, front right, rear left, rear right; m/s."""
        return list(self.state[dynamics.SPIN : dynamics.SIDE_GRIP] * self.car.wheel_radius)

    def place(self, s: float, y: float, yaw: float) -> None:
        """Move the car and keep its motion."""
        self.state[: dynamics.VX] = s, y, yaw

    def step(self, command: Command) -> EgoState:
        """`advance`, for a command that has not been checked."""
        return self.advance(*checked(command))

    @kernel
    def advance(self, steer: float, acceleration: float) -> EgoState:
        """Give a command and advance by `STEP`."""
        commands, state = self.commands, self.state
        for row in range(len(commands) - 1):
            commands[row, 0], commands[row, 1] = commands[row + 1, 0], commands[row + 1, 1]
        commands[-1, 0], commands[-1, 1] = steer, acceleration
        wind, error = self.wind.step(), self.acceleration_error.step()
        for row, substeps in enumerate((self.late_substeps, SUBSTEPS - self.late_substeps)):
            most, at_rest, per_speed = self.brakes
            steer = min(max(commands[row, 0], -self.lock), self.lock)
            acceleration = max(commands[row, 1], -min(most, at_rest + per_speed * state[dynamics.VX]))
            held_by_brakes = acceleration <= 0 and state[dynamics.VX] < dynamics.CREEP
            acceleration += 0.0 if held_by_brakes else error
            dynamics.advance(state, self.car, self.road, steer, acceleration, wind, substeps)
        return EgoState(state[0], state[1], state[2], state[3], state[4], state[5])

    def _start_cornering(self, y: float, speed: float) -> None:
        car, state = self.car, self.state
        bend = curvature_at(self.road, 0.0)
        bend /= 1 - bend * y
        # Both axles use the same share of their grip. A bend that is too fast for it has no steady state.
        share = min(abs(bend) * speed**2 / (car.lateral_peak * GRAVITY), 0.9)
        slip = math.copysign(slip_for(share, *car.lateral_tyre[:2]), bend) * car.lateral_peak
        drift = car.rear_axle * bend - math.tan(slip / car.rear_stiffness)
        yaw = math.atan(car.centre_of_mass_offset * bend - drift)
        yaw_rate = speed * bend / math.cos(yaw)
        steer = slip / car.front_stiffness + math.atan(drift + car.front_axle * bend)
        state[: dynamics.ACCELERATION] = 0.0, y, yaw, speed, speed * drift, yaw_rate, steer
        sides = np.array([0.5, -0.5, 0.5, -0.5]) * car.track
        state[dynamics.SPIN : dynamics.SIDE_GRIP] = (speed - sides * yaw_rate) / car.wheel_radius


def checked(command: Command) -> tuple[float, float]:
    """Its two numbers. Raises `ValueError` unless they are finite."""
    if not (math.isfinite(command.steer) and math.isfinite(command.acceleration)):
        raise ValueError(f"the plant needs a finite command, not {command}")
    return float(command.steer), float(command.acceleration)


def _real_car(vehicle: Vehicle, road_friction: float, mismatch: PlantMismatch) -> dynamics.Car:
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
    return dynamics.Car(
        front_axle=vehicle.front_axle,
        rear_axle=vehicle.rear_axle,
        track=vehicle.track,
        centre_of_mass_offset=vehicle.centre_of_mass_offset,
        wheel_radius=vehicle.wheel_radius,
        wheel_inertia=vehicle.wheel_inertia,
        mass=mass,
        nominal_mass=vehicle.mass,
        yaw_inertia=inertia,
        drag=AIR_DENSITY * vehicle.drag_area / 2,
        front_stiffness=front / (load_per_arm * vehicle.rear_axle),
        rear_stiffness=rear / (load_per_arm * vehicle.front_axle),
        slip_stiffness=slip_stiffness,
        lateral_peak=friction * tyres.lateral.peak,
        lateral_tyre=tyre_for(tyres.lateral.shape, tyres.lateral.curvature),
        longitudinal_peak=friction * tyres.longitudinal.peak,
        longitudinal_tyre=tyre_for(tyres.longitudinal.shape, tyres.longitudinal.curvature),
        # Grippier tyres than the default allow the stronger brakes that a vehicle file may state.
        usable_grip=friction
        * min(max(USABLE_GRIP, vehicle.brakes.deceleration / GRAVITY), USABLE_GRIP * tyres.longitudinal.peak),
        anti_lock=vehicle.brakes.anti_lock,
        mass_height=vehicle.mass_height,
        front_brake_share=vehicle.front_brake_share,
        steer_rate=vehicle.steering.max_rate,
        steer_lag=vehicle.steering.lag,
        substep=STEP / SUBSTEPS,
        slip_floor=2 * stiffest * STEP / SUBSTEPS,
    )
