"""A policy's action, (pedal, wheel) in −1..1, as a command and back."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from carla_agent.arrays import light_kernel
from carla_agent.errors import InputError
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


@register_jitable
def clipped(value: float) -> float:
    """To −1..1; NaN stays NaN."""
    return -1.0 if value < -1 else 1.0 if value > 1 else value


@light_kernel
def command_for(pedal: float, wheel: float, braking: float, lock: float) -> Command:
    """The pedal runs from full braking through 0 to full throttle, and the wheel is positive to the left.

    The wheel is cubed, since a motorway takes hundredths of the lock that a crawl may need.
    """
    pedal = clipped(pedal) if math.isfinite(pedal) else math.nan
    wheel = clipped(wheel) if math.isfinite(wheel) else math.nan
    return Command(lock * wheel**3, pedal * (FULL_THROTTLE if pedal > 0 else braking))


@light_kernel
def action_for(command: Command, braking: float, lock: float) -> tuple[float, float]:
    """The inverse of `command_for`."""
    steer, acceleration = command
    pedal = acceleration / (FULL_THROTTLE if acceleration > 0 else braking)
    return clipped(pedal), clipped(math.copysign(abs(steer / lock) ** (1 / 3), steer))
