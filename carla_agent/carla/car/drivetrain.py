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
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from carla_agent.arrays import Array
from carla_agent.carla.car.pedal_model import Corrections, Motion, PedalModel, Response
from carla_agent.carla.readings import Physics
from carla_agent.constants import GRAVITY
from carla_agent.errors import SimulatorError
from carla_agent.vehicle.carla_car import CarlaCar

FRONTAL_AREA = 2.5
"""m²; assumed, since CARLA does not report it."""
_AIR_DENSITY = 1.225
_WHEEL_MASS = 40.0
"""The inertia of all wheels as a mass, kg; assumed."""
_REDLINE = 0.95
"""The share of its top speed to which the engine is run."""
_NO_RATIO = 1e-6
"""A gear through which the engine neither drives nor brakes."""


@dataclass(frozen=True)
class Drivetrain(PedalModel):
    """The figures of the equations above, in SI units."""

    mass: float
    radius: float
    curve_speeds: Array
    curve_torques: Array
    max_speed: float
    """The engine's, rad/s."""
    engine_inertia: float
    damping_open: float
    damping_closed: float
    clutch: float
    ratios: tuple[float, ...]
    gear_count: int
    slip_stiffness: float
    """Of all tyres: force per unit of slip ratio, N."""
    brake_torque: float
    wheel_damping: float
    drag: float

    @classmethod
    def read(cls, physics: Physics, measured: CarlaCar | None = None) -> "Drivetrain":
        """From the server's physics, with calibrated figures in their place."""
        wheels, engine = physics.wheels, physics.engine
        assert engine is not None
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
            max_speed=engine.max_rpm * math.tau / 60,
            engine_inertia=max(engine.moi, 1e-3),
            damping_open=engine.damping_rate_full_throttle,
            damping_closed=damping,
            clutch=max(engine.clutch_strength, 1e-3),
            ratios=tuple(gear.ratio * engine.final_ratio for gear in gears),
            gear_count=len(gears),
            slip_stiffness=GRAVITY * sum(max(wheel.long_stiff_value, 100.0) for wheel in wheels),
            brake_torque=max(brake_torque, 1.0),
            wheel_damping=sum(wheel.damping_rate for wheel in wheels),
            drag=_AIR_DENSITY * FRONTAL_AREA * physics.drag_coefficient / 2,
        )

    def response(self, throttle: Any, brake: Any, motion: Motion, corrections: Corrections) -> Response:
        lever, speed, coupling, resistance = self._terms(motion, corrections)
        engine = self.engine_inertia * corrections.flywheel
        mass = self.mass + _WHEEL_MASS + (self.engine_inertia - engine) * lever**2
        closed = self.damping_closed * corrections.engine_damping
        damping = closed + (self.damping_open - closed) * throttle
        braking = brake * corrections.brakes * (self.brake_torque / self.radius)
        shaft = lever * speed * (1 - braking * corrections.slip / self.slip_stiffness)
        drive, passed = throttle * corrections.torque, coupling / (coupling + damping)
        torque = (
            drive * self._torque_at_balance(drive, damping + coupling, coupling * shaft) - damping * shaft
        )
        settled = (passed * lever * torque - braking - resistance) / (mass + passed * engine * lever**2)
        lag = engine / (damping + coupling * (1 + engine * lever**2 / mass))
        return Response(settled + corrections.offset, lag, braking * coupling / (self.clutch * mass))

    def in_neutral(self, brake: float, motion: Motion, corrections: Corrections) -> float:
        unjoined = replace(self, ratios=(_NO_RATIO,))
        return float(unjoined.acceleration(0.0, brake, motion._replace(gear=1), corrections))

    def pull(self, gear: int, speeds: Array) -> Array:
        motion = Motion(speeds, gear=gear)
        lever, _, coupling, resistance = self._terms(motion, Corrections())
        # An engine at its limiter passes only what the clutch's slip is left with.
        limited = lever * coupling * (self.max_speed - lever * speeds) - resistance
        full = np.minimum(
            self.acceleration(1.0, 0.0, motion, Corrections()), limited / (self.mass + _WHEEL_MASS)
        )
        return np.where(lever * speeds < _REDLINE * self.max_speed, full, -np.inf)

    def _torque_at_balance(self, drive: Any, load: Any, pull: Any) -> Any:
        """T(ω) at the engine speed at which drive T(ω) + pull = load ω.

        The engine runs well ahead of the wheels, where a steep curve gives quite another torque.
        """
        surplus = np.multiply.outer(drive, self.curve_torques) - np.multiply.outer(load, self.curve_speeds)
        surplus = surplus + np.asarray(pull)[..., None]
        before, after = surplus[..., :-1], surplus[..., 1:]
        passed = np.minimum(np.maximum(before, 0.0) / np.maximum(before - after, 1e-9), 1.0)
        return self.curve_torques[0] + passed @ (self.curve_torques[1:] - self.curve_torques[:-1])

    def _terms(self, motion: Motion, corrections: Corrections) -> tuple[Any, Any, Any, Any]:
        """λ, v, K and the resisting force."""
        lever = np.take(self.ratios, motion.gear - 1) / self.radius
        speed = np.maximum(motion.speed, 0.0)
        coupling = 1 / (1 / self.clutch + corrections.slip * (lever**2 * speed / self.slip_stiffness))
        resistance = self.wheel_damping * speed / self.radius**2 + self.drag * speed**2
        return lever, speed, coupling, resistance + self.mass * GRAVITY * math.sin(motion.slope)
