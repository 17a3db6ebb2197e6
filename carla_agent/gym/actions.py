"""A policy's action, (pedal, wheel) in −1..1, as a command and back."""

import math
from typing import Any

import numpy as np

from carla_agent.errors import InputError
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.decision import Decision
from carla_agent.world.state import Command

FULL_THROTTLE = 4.0
"""m/s²."""


def numbers_of(action: Any, size: int) -> list[float]:
    """An action's entries. None is all NaN, and so is what is infinite. Raises `InputError`."""
    if action is None:
        return [math.nan] * size
    try:
        numbers = np.asarray(action, float).reshape(size).tolist()
    except (TypeError, ValueError):
        raise InputError(f"an action must be an array of shape ({size},), not {action!r}") from None
    return [number if math.isfinite(number) else math.nan for number in numbers]


def clipped(value: float) -> float:
    """To −1..1; NaN stays NaN."""
    return -1.0 if value < -1 else 1.0 if value > 1 else value


def shield_info(decision: Decision) -> dict[str, Any]:
    """The entries of `info` that say what the shield did."""
    return {
        "overridden": decision.overridden,
        "refusal": decision.refusal,
        "culprit": decision.culprit,
        "certified": decision.certified,
    }


class Actions:
    """The pedal runs from full braking through 0 to full throttle, and the wheel is positive to the left.

    The wheel is cubed, since a motorway takes hundredths of the lock that a crawl may need.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._braking, self._lock = vehicle.brakes.deceleration, vehicle.steering.max_angle

    def command_for(self, action: Any) -> Command:
        """Raises `InputError` for what is no pair of numbers."""
        pedal, wheel = map(clipped, numbers_of(action, 2))
        return Command(self._lock * wheel**3, pedal * (FULL_THROTTLE if pedal > 0 else self._braking))

    def action_for(self, command: Command) -> np.ndarray:
        """The inverse of `command_for`."""
        steer, acceleration = command
        pedal = acceleration / (FULL_THROTTLE if acceleration > 0 else self._braking)
        wheel = math.copysign(abs(steer / self._lock) ** (1 / 3), steer)
        return np.array((clipped(pedal), clipped(wheel)), np.float32)
