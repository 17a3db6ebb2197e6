"""What a vehicle file holds. SI units and radians."""

import math
from typing import Literal

from pydantic import Field

from carla_agent.constants import GRAVITY, STEP, TOP_SPEED
from carla_agent.files.model import Section
from carla_agent.vehicle.carla_car import CarlaCar

TRUCK_MASS, TRUCK_TOP_SPEED = 7500.0, 25.0
"""Europe's trucks have a limiter at 90 km/h; kg and m/s."""
SATURATION = 5e-4
"""How far the steering's rate limit may hold the wheels back from its lag model, mean over a step, rad."""
CAR_HEIGHT, TRUCK_HEIGHT = 0.42, 0.65
"""The usual height of the centre of mass, as a share of the track."""


class MagicFormula(Section):
    """F = peak · Fz · sin(shape · atan(B k − curvature · (B k − atan(B k)))) at slip k."""

    shape: float = Field(ge=1, le=2)
    """Pacejka's C."""
    peak: float = Field(ge=0.3, le=4)
    """Largest force over load, on a road of friction 1."""
    curvature: float = Field(ge=-10, le=1)
    """Pacejka's E."""


class Tyres(Section):
    """The tyres; Pacejka's B follows from the stiffness at zero slip."""

    front_stiffness: float = Field(gt=0, le=1e7)
    """Cornering stiffness of the whole front axle, N/rad."""
    rear_stiffness: float = Field(gt=0, le=1e7)
    """Cornering stiffness of the whole rear axle, N/rad."""
    slip_stiffness: float = Field(default=22.31, ge=2, le=100)
    """Longitudinal force over load, per unit of slip ratio."""
    lateral: MagicFormula = MagicFormula(shape=1.3507, peak=1.0489, curvature=-0.0075)
    longitudinal: MagicFormula = MagicFormula(shape=1.6411, peak=1.1739, curvature=0.464)


class Steering(Section):
    """The front wheels follow the command as a first-order lag with a rate limit."""

    max_angle: float = Field(default=0.5, gt=0, le=1.2)
    """Largest command, rad."""
    max_rate: float = Field(default=1.0, gt=0, le=100)
    """rad/s."""
    lag: float = Field(default=0.05, ge=0.01, le=0.5)
    """Time constant, s."""

    @property
    def lead(self) -> float:
        """How far a command may lead the wheels while they still count as a plain lag, rad.

        Up to rate × lag the rate limit is idle. A lead of d more holds them back by d² / (2 rate) rad s.
        """
        return self.max_rate * self.lag + math.sqrt(2 * self.max_rate * SATURATION * STEP)


class Brakes(Section):
    """Full braking gives at least min(deceleration, at_rest + per_speed · v) on a dry road."""

    deceleration: float = Field(default=9.0, ge=2, le=12)
    """m/s²."""
    at_rest: float | None = Field(default=None, ge=1, le=12)
    """m/s², for a car that relies on engine braking; by default `deceleration`."""
    per_speed: float = Field(default=0.0, ge=0, le=2)
    """Engine braking, m/s² per m/s."""
    lag: float = Field(default=0.1, ge=0.01, le=1)
    """Time constant with which braking builds up, at the slowest, s."""
    anti_lock: bool = True
    """Without it, braking beyond `Vehicle.braking_without_lock` locks a wheel."""
    front_share: float | None = Field(default=None, ge=0.1, le=0.95)
    """Of the brake torque, without anti-lock. By default the front's share of the load in full braking."""


class Limits(Section):
    """Comfort limits. Only avoiding a collision, or a disturbance near its bound, exceeds them."""

    acceleration: float = Field(default=2.0, gt=0, le=6)
    """Speeding up and slowing down, m/s²."""
    lateral_acceleration: float = Field(default=4.0, gt=0, le=6)
    """Mean over a step, m/s²."""


class Uncertainty(Section):
    """How far the car may differ from its model with the guarantee still holding."""

    tyre_stiffness: float = Field(default=0.2, ge=0, le=0.6)
    """Relative error of each axle's cornering stiffness."""
    side_force: float = Field(default=0.4, gt=0, le=5)
    """Unmodelled side force over mass, m/s²."""
    yaw_moment: float = Field(default=0.12, gt=0, le=5)
    """Unmodelled yaw moment over inertia, rad/s²."""
    acceleration: float = Field(default=0.3, gt=0, le=5)
    """Achieved less commanded acceleration, mean over a step, m/s²."""


class Vehicle(Section):
    """A car, as the plant, the bicycle model and the sets see it."""

    format_version: Literal[1] = 1
    name: str = Field(default="vehicle", min_length=1, max_length=100)
    mass: float = Field(ge=100, le=60_000)
    """kg."""
    yaw_inertia: float = Field(ge=10, le=1e6)
    """kg m²."""
    front_axle: float = Field(ge=0.3, le=10)
    """From the centre of mass to the front axle, m."""
    rear_axle: float = Field(ge=0.3, le=10)
    """From the centre of mass to the rear axle, m."""
    track: float = Field(ge=0.5, le=3)
    """Between the left and the right wheels, m."""
    length: float = Field(ge=1, le=25)
    """Of the bounding box, m."""
    width: float = Field(ge=0.5, le=3)
    """Of the bounding box, m."""
    centre_of_mass_offset: float = Field(default=0.0, ge=-3, le=3)
    """How far the centre of mass lies ahead of the box centre, m."""
    centre_of_mass_height: float | None = Field(default=None, ge=0, le=3)
    """m, for the load transfer without anti-lock. By default 0.42 of the track, and 0.65 for a truck."""
    wheel_radius: float = Field(default=0.344, ge=0.1, le=1)
    """m."""
    wheel_inertia: float = Field(default=1.7, ge=0.1, le=50)
    """Of one wheel, kg m²."""
    drag_area: float = Field(default=0.65, ge=0, le=15)
    """Drag coefficient times frontal area, m²."""
    top_speed: float | None = Field(default=None, ge=5, le=100)
    """m/s. The agent drives no faster, and needs no sets above it. It never exceeds 130 km/h.
    By default it is 25 for a truck, which is any vehicle of more than 7.5 t."""
    tyres: Tyres
    steering: Steering = Steering()
    brakes: Brakes = Brakes()
    limits: Limits = Limits()
    uncertainty: Uncertainty = Uncertainty()
    carla: CarlaCar | None = None
    """Without it the CARLA backend drives `vehicle.tesla.model3` in this car's place."""

    @property
    def max_speed(self) -> float:
        """The fastest that the agent drives it, m/s."""
        usual = TRUCK_TOP_SPEED if self.mass > TRUCK_MASS else TOP_SPEED
        return min(self.top_speed or usual, TOP_SPEED)

    @property
    def wheelbase(self) -> float:
        """Between the axles, m."""
        return self.front_axle + self.rear_axle

    @property
    def mass_height(self) -> float:
        """Of the centre of mass, given or by default, m."""
        usual = self.track * (TRUCK_HEIGHT if self.mass > TRUCK_MASS else CAR_HEIGHT)
        return usual if self.centre_of_mass_height is None else self.centre_of_mass_height

    @property
    def front_brake_share(self) -> float:
        """Of the brake torque, given or by default."""
        loaded = (self.rear_axle + self.mass_height * self.brakes.deceleration / GRAVITY) / self.wheelbase
        return self.brakes.front_share or min(loaded, 0.95)

    def braking_without_lock(self, friction: float, cornering: float = 0.0) -> float:
        """The largest deceleration at which no wheel locks, m/s²; infinite with anti-lock brakes.

        `cornering` is the sideways acceleration. Braking moves load to the front and cornering to the outer
        wheels, so an inner wheel is the first to leave its friction ellipse. There is no margin in this.
        """
        if self.brakes.anti_lock:
            return math.inf
        along, across = (friction * tyre.peak for tyre in (self.tyres.longitudinal, self.tyres.lateral))
        pitch, roll = self.mass_height / self.wheelbase, 2 * self.mass_height / self.track * abs(cornering)
        axles = (
            (self.rear_axle / self.wheelbase, pitch, self.front_brake_share),
            (self.front_axle / self.wheelbase, -pitch, 1 - self.front_brake_share),
        )

        def rolls(braking: float) -> bool:
            for weight, transfer, share in axles:
                load = weight * GRAVITY + transfer * braking  # Over the mass, as are the forces.
                inner = load - weight * roll
                if (
                    inner <= 0
                    or math.hypot(share * braking / along / inner, weight * cornering / across / load) > 1
                ):
                    return False
            return True

        low, high = 0.0, along * GRAVITY
        while high - low > 1e-3:
            middle = (low + high) / 2
            low, high = (middle, high) if rolls(middle) else (low, middle)
        return low
