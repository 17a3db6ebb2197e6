"""How a PhysX car answers its pedals.

With throttle u, braking force B, speed v, and λ the overall gear ratio over the wheel radius:

    d = d_closed + (d_open − d_closed) u          the engine's damping
    1 / K = 1 / clutch + λ² v / C                 the clutch and the tyres, of stiffness C, slip in series
    J ω' = u T(ω) − d ω − Q                       the engine, with Q = K (ω − λ v (1 − B / C))
    m a = λ Q − B − resistance                    the car

The damping makes a released throttle a strong brake at speed, so that slowing gently takes throttle.
The acceleration follows the pedals as a first-order lag, which grows with speed because the tyres slip more.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.carla.readings import Physics
from carla_agent.constants import GRAVITY, TOP_SPEED
from carla_agent.errors import SimulatorError
from carla_agent.vehicle.parameters import CarlaCar

FRONTAL_AREA = 2.5
"""m²; assumed, since CARLA does not report it."""
_AIR_DENSITY = 1.225
_WHEEL_MASS = 40.0
"""The inertia of all wheels as a mass, kg; assumed."""
_REDLINE = 0.95
"""The share of its top speed to which the engine is run."""
_SHIFT_HYSTERESIS = 0.75
_PULL_AWAY = 2.5
"""What a gear must give from rest for the lower ones to be left out, m/s²."""


class Corrections(NamedTuple):
    """How a car differs from its `Drivetrain`. Fields are floats, or arrays that broadcast."""

    torque: Any = 1.0
    engine_damping: Any = 1.0
    brakes: Any = 1.0
    offset: Any = 0.0
    """Added to the acceleration, m/s²; the others are factors."""
    slip: Any = 1.0
    """On how far the tyres slip for a force."""
    flywheel: Any = 1.0
    """The share of the engine's inertia that lies behind the clutch; the rest moves with the car."""


class Motion(NamedTuple):
    """What the response depends on besides the pedals. Speed and gear may be arrays."""

    speed: Any
    slope: float = 0.0
    """Positive uphill, rad."""
    gear: Any = 1


class Response(NamedTuple):
    """To pedals that are held."""

    settled: Any
    """The acceleration that is reached, m/s²."""
    lag: Any
    """With which it is reached, s."""
    prompt_braking: Any
    """The deceleration that the brakes give without that lag, m/s²."""


@dataclass(frozen=True)
class Drivetrain:
    """The figures of the equations above, in SI units."""

    mass: float
    radius: float
    curve_speeds: Array
    curve_torques: Array
    shift_speed: float
    """The engine speed at which to change up, rad/s."""
    engine_inertia: float
    damping_open: float
    damping_closed: float
    clutch: float
    ratios: tuple[float, ...]
    slip_stiffness: float
    """Of all tyres: force per unit of slip ratio, N."""
    brake_torque: float
    wheel_damping: float
    drag: float

    @classmethod
    def read(cls, physics: Physics, measured: CarlaCar | None = None) -> "Drivetrain":
        """From the server's physics, with calibrated figures in their place."""
        wheels, engine = physics.wheels, physics.engine
        gears = engine.forward_gears
        curve = np.array(engine.torque_curve).reshape(-1, 2)
        if not (wheels and gears and curve[:, 1].any() and physics.mass > 0 and wheels[0].radius > 0):
            raise SimulatorError("the server's physics of the ego lack wheels, gears, torque or mass")
        torques, damping = curve[:, 1], engine.damping_rate_zero_throttle_clutch_engaged
        brake_torque = sum(wheel.max_brake_torque for wheel in wheels)
        if measured:
            torques = torques * (measured.peak_torque or torques.max()) / torques.max()
            damping = damping if measured.engine_damping is None else measured.engine_damping
            brake_torque = measured.brake_torque or brake_torque
        return cls(
            mass=physics.mass,
            radius=wheels[0].radius / 100,
            curve_speeds=curve[:, 0] * math.tau / 60,
            curve_torques=torques,
            shift_speed=_REDLINE * engine.max_rpm * math.tau / 60,
            engine_inertia=max(engine.moi, 1e-3),
            damping_open=engine.damping_rate_full_throttle,
            damping_closed=damping,
            clutch=max(engine.clutch_strength, 1e-3),
            ratios=tuple(gear.ratio * engine.final_ratio for gear in gears),
            slip_stiffness=GRAVITY * sum(max(wheel.long_stiff_value, 100.0) for wheel in wheels),
            brake_torque=max(brake_torque, 1.0),
            wheel_damping=sum(wheel.damping_rate for wheel in wheels),
            drag=_AIR_DENSITY * FRONTAL_AREA * physics.drag_coefficient / 2,
        )

    @cached_property
    def lowest_gear(self) -> int:
        """The highest gear that pulls away briskly, up to the first that reaches the agent's top speed.

        A change of gear drops the engine's speed through the clutch, which jolts the car by several m/s².
        So a car that can do without changes, as the Lincoln can in third, gets none.
        """
        gear = 1
        while (
            gear < len(self.ratios)
            and TOP_SPEED * self.ratios[gear - 1] > self.shift_speed * self.radius
            and self.acceleration(1.0, 0.0, Motion(0.0, gear=gear + 1), Corrections()) > _PULL_AWAY
        ):
            gear += 1
        return gear

    def gear_for(self, speed: float, gear: int = 1) -> int:
        """The gear to be in, coming from `gear`. The automatic gearbox hunts and cuts the drive."""
        limit, gear = self.shift_speed * self.radius, max(gear, self.lowest_gear)
        while gear < len(self.ratios) and speed * self.ratios[gear - 1] > limit:
            gear += 1
        while gear > self.lowest_gear and speed * self.ratios[gear - 2] < _SHIFT_HYSTERESIS * limit:
            gear -= 1
        return gear

    def response(self, throttle: Any, brake: Any, motion: Motion, corrections: Corrections) -> Response:
        """Of a car that rolls forwards. Pedals and corrections may be arrays."""
        lever, speed, coupling, resistance = self._terms(motion, corrections)
        engine = self.engine_inertia * corrections.flywheel
        mass = self.mass + _WHEEL_MASS + (self.engine_inertia - engine) * lever**2
        closed = self.damping_closed * corrections.engine_damping
        damping = closed + (self.damping_open - closed) * throttle
        braking = brake * corrections.brakes * (self.brake_torque / self.radius)
        shaft = lever * speed * (1 - braking * corrections.slip / self.slip_stiffness)
        drive, passed, spin = throttle * corrections.torque, coupling / (coupling + damping), shaft
        for _ in range(2):  # the engine's torque depends on its speed, which the slip of that torque sets
            torque = drive * np.interp(spin, self.curve_speeds, self.curve_torques) - damping * shaft
            settled = (passed * lever * torque - braking - resistance) / (mass + passed * engine * lever**2)
            spin = shaft + (mass * settled + braking + resistance) / (lever * coupling)
        lag = engine / (damping + coupling * (1 + engine * lever**2 / mass))
        return Response(settled + corrections.offset, lag, braking * coupling / (self.clutch * mass))

    def acceleration(self, throttle: Any, brake: Any, motion: Motion, corrections: Corrections) -> Any:
        """At which the car settles, m/s²."""
        return self.response(throttle, brake, motion, corrections).settled

    def holding_throttle(self, motion: Motion) -> float:
        """The throttle that keeps the speed."""
        throttles = np.linspace(0.0, 1.0, 21)
        return float(np.interp(0.0, self.acceleration(throttles, 0.0, motion, Corrections()), throttles))

    def _terms(self, motion: Motion, corrections: Corrections) -> tuple[Any, Any, Any, Any]:
        """λ, v, K and the resisting force."""
        lever = np.take(self.ratios, motion.gear - 1) / self.radius
        speed = np.maximum(motion.speed, 0.0)
        coupling = 1 / (1 / self.clutch + corrections.slip * (lever**2 * speed / self.slip_stiffness))
        resistance = self.wheel_damping * speed / self.radius**2 + self.drag * speed**2
        return lever, speed, coupling, resistance + self.mass * GRAVITY * math.sin(motion.slope)
