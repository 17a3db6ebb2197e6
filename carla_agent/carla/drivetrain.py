"""The steady response of a PhysX drivetrain to the pedals.

With throttle u, brake b, overall gear ratio G, wheel radius r and shaft speed w = v G / r:

    d = d_closed + (d_open − d_closed) u                  engine damping
    Q = K (u T(w) − d w) / (K + d)                        torque through the viscous clutch of strength K
    a = (Q G / r − b B / r − c v / r² − drag v² − m g sin(slope)) / (m + J G² / r² + wheels)

The damping makes a released throttle a strong brake at speed, so that slowing gently takes throttle.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import GRAVITY
from carla_agent.errors import SimulatorError
from carla_agent.vehicle.parameters import CarlaCar

FRONTAL_AREA = 2.5
"""m²; assumed, since CARLA does not report it."""
_AIR_DENSITY = 1.225
_WHEEL_MASS = 40.0
"""The inertia of all wheels as a mass, kg; assumed."""
_SHIFT_HYSTERESIS = 0.75


class Corrections(NamedTuple):
    """How a car differs from its `Drivetrain`. Fields are floats, or arrays that broadcast."""

    torque: Any = 1.0
    engine_damping: Any = 1.0
    brakes: Any = 1.0
    offset: Any = 0.0
    """Added to the acceleration, m/s²; the others are factors."""


class Motion(NamedTuple):
    """What the response depends on besides the pedals."""

    speed: float
    slope: float = 0.0
    """Positive uphill, rad."""
    gear: int = 1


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
    brake_torque: float
    wheel_damping: float
    drag: float

    @classmethod
    def read(cls, physics: Any, measured: CarlaCar | None = None) -> "Drivetrain":
        """From a `carla.VehiclePhysicsControl`, with calibrated figures in place of the server's."""
        wheels, gears = list(physics.wheels), list(physics.forward_gears)
        curve = np.array([(point.x, point.y) for point in physics.torque_curve]).reshape(-1, 2)
        if not (wheels and gears and curve[:, 1].any() and physics.mass > 0 and wheels[0].radius > 0):
            raise SimulatorError("the server's physics of the ego lack wheels, gears, torque or mass")
        torques, damping = curve[:, 1], physics.damping_rate_zero_throttle_clutch_engaged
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
            shift_speed=min(max(gears[0].up_ratio, 0.5), 0.85) * physics.max_rpm * math.tau / 60,
            engine_inertia=physics.moi,
            damping_open=physics.damping_rate_full_throttle,
            damping_closed=damping,
            clutch=physics.clutch_strength,
            ratios=tuple(gear.ratio * physics.final_ratio for gear in gears),
            brake_torque=max(brake_torque, 1.0),
            wheel_damping=sum(wheel.damping_rate for wheel in wheels),
            drag=_AIR_DENSITY * FRONTAL_AREA * physics.drag_coefficient / 2,
        )

    def gear_for(self, speed: float, gear: int = 1) -> int:
        """The gear to be in, coming from `gear`. The automatic gearbox hunts and cuts the drive."""
        limit = self.shift_speed * self.radius
        while gear < len(self.ratios) and speed * self.ratios[gear - 1] > limit:
            gear += 1
        while gear > 1 and speed * self.ratios[gear - 2] < _SHIFT_HYSTERESIS * limit:
            gear -= 1
        return gear

    def acceleration(self, throttle: Any, brake: Any, motion: Motion, corrections: Corrections) -> Any:
        """Of a car that rolls forwards, m/s². Pedals and corrections may be arrays."""
        lever, shaft, torque, resistance, mass = self._terms(motion)
        closed = self.damping_closed * corrections.engine_damping
        damping = closed + (self.damping_open - closed) * throttle
        net = (
            self.clutch * (throttle * torque * corrections.torque - damping * shaft) / (self.clutch + damping)
        )
        braking = brake * self.brake_torque * corrections.brakes / self.radius
        return (net * lever - braking - resistance) / mass + corrections.offset

    def throttle_for(self, acceleration: float, motion: Motion, corrections: Corrections) -> float:
        """The throttle in 0..1 that comes nearest to `acceleration`."""
        lever, shaft, torque, resistance, mass = self._terms(motion)
        closed = self.damping_closed * corrections.engine_damping
        net = ((acceleration - corrections.offset) * mass + resistance) / lever
        needed = net * (self.clutch + closed) + self.clutch * closed * shaft
        full = self.clutch * torque * corrections.torque + (closed - self.damping_open) * (
            self.clutch * shaft + net
        )
        return 0.0 if needed <= 0 else 1.0 if needed >= full else float(needed / full)

    def slip_advantage(self, throttle: float, lag: float, motion: Motion, corrections: Corrections) -> float:
        """The factor on `acceleration` for an engine that is seen to follow its throttle with `lag`.

        Such an engine slips against its clutch, and only (K / (K + d))² of its inertia weighs on the car.
        """
        lever, _, _, _, mass = self._terms(motion)
        closed = self.damping_closed * corrections.engine_damping
        grip = self.clutch + closed + (self.damping_open - closed) * throttle
        slipping = min(self.engine_inertia, lag * grip)
        return float(mass / (mass - slipping * lever**2 * (1 - (self.clutch / grip) ** 2)))

    def _terms(self, motion: Motion) -> tuple[float, float, float, float, float]:
        """G / r, the shaft's speed, the full torque, the resisting force and the mass with all that spins."""
        lever = self.ratios[motion.gear - 1] / self.radius
        speed = max(motion.speed, 0.0)
        torque = float(np.interp(speed * lever, self.curve_speeds, self.curve_torques))
        resistance = self.wheel_damping * speed / self.radius**2 + self.drag * speed**2
        resistance += self.mass * GRAVITY * math.sin(motion.slope)
        return (
            lever,
            speed * lever,
            torque,
            resistance,
            self.mass + self.engine_inertia * lever**2 + _WHEEL_MASS,
        )
