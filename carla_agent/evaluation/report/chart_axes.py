"""The scale and the ticks of a chart's axis."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from carla_agent.arrays import Array


@dataclass(frozen=True)
class Axis:
    """What an axis shows. Without a range it fits the data."""

    label: str
    """With its unit, as in `speed (m/s)`."""
    range: tuple[float, float] | None = None
    least_span: float = 0.0
    """Keeps a flat signal from being magnified into noise."""
    log: bool = False
    names: Mapping[float, str] | None = None
    """Ticks with words in place of numbers."""
    whole: bool = False
    """Ticks only at whole numbers."""

    def fitted(self, values: Array, margin: float) -> tuple[float, float]:
        """The range that shows `values`, with a share of it spare at each end."""
        if self.range is not None and self.range[1] > self.range[0]:
            return self.range
        known = self._linear(values)
        known = known[np.isfinite(known)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
        span = max(high - low, 1.0 if self.log else self.least_span)
        half = (span if span > 1e-9 * max(abs(low), 1e-3) else max(abs(low) / 5, 1.0)) * (0.5 + margin)
        low, high = (low + high) / 2 - half, (low + high) / 2 + half
        return (10**low, 10**high) if self.log else (low, high)

    def share(self, values: ArrayLike, shown: tuple[float, float]) -> Array:
        """Where values lie, from 0 to 1 across the range shown."""
        low, high = self._linear(shown)
        return (self._linear(values) - low) / (high - low)

    def ticks(self, shown: tuple[float, float], most: int) -> dict[float, str]:
        """At most about this many round values within the range, with their labels."""
        low, high = shown
        if self.names is not None:
            return {value: name for value, name in self.names.items() if low <= value <= high}
        if self.log:
            powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
            factors = (1, 3) if high / low < 300 else (1,)
            values = [factor * 10.0**power for power in powers for factor in factors]
            values = [value for value in values if low <= value <= high]
            values = values[:: math.ceil(len(values) / (most + 1)) or 1]
        else:
            step = max(round_step((high - low) / most), 1.0 if self.whole else 0.0)
            values = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
        return {value: f"{value:.7g}".replace("-", "−") for value in values}

    def _linear(self, values: ArrayLike) -> Array:
        array = np.asarray(values, float)
        return np.log10(np.where(array > 0, array, np.nan)) if self.log else array


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))
