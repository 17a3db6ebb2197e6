"""What the pedals need to know of a car, whether from its physics or from a measured table."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from carla_agent.arrays import Array


class Corrections(NamedTuple):
    """How a car differs from its `PedalModel`. Fields are floats, or arrays that broadcast."""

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


class PedalModel(ABC):
    """How a car answers its pedals."""

    gear_count: int
    least_throttle = 0.0
    """Between none and this, the acceleration may jump."""

    @abstractmethod
    def response(self, throttle: Any, brake: Any, motion: Motion, corrections: Corrections) -> Response:
        """Of a car that rolls forwards. Pedals and corrections may be arrays."""

    @abstractmethod
    def in_neutral(self, brake: float, motion: Motion, corrections: Corrections) -> float:
        """The acceleration at which the car settles, m/s²."""

    @abstractmethod
    def pull(self, gear: int, speeds: Array) -> Array:
        """The acceleration at full throttle on a level road; −inf at speeds that the gear does not reach."""

    def acceleration(self, throttle: Any, brake: Any, motion: Motion, corrections: Corrections) -> Any:
        """At which the car settles, m/s²."""
        return self.response(throttle, brake, motion, corrections).settled

    def holding_throttle(self, motion: Motion) -> float:
        """The throttle that keeps the speed."""
        throttles = np.linspace(0.0, 1.0, 21)
        return float(np.interp(0.0, self.acceleration(throttles, 0.0, motion, Corrections()), throttles))
