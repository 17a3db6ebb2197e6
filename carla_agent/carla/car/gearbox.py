"""Which gear to be in, and how briskly and how fast an engine lets the agent drive.

A change of gear drops the engine's speed through the clutch, which jolts the car by several m/s², and CARLA's
automatic gearbox hunts and cuts the drive. So the agent chooses the gear, and uses as few as it can.
"""

import math

import numpy as np

from carla_agent.arrays import Array
from carla_agent.carla.car.pedal_model import PedalModel
from carla_agent.vehicle.parameters import Limits

_SPEEDS = np.arange(0.0, 60.0, 0.25)
_NEARLY_BEST = 0.1
"""Where no gear pulls enough, one within this share of the best will do."""
_HYSTERESIS, _LEAST_HYSTERESIS = 0.75, 1.5
"""A gear is kept down to this share of the speed at which it was entered, and at least this lower, m/s."""
_RESERVE = 0.1
"""Of the engine's pull, kept out of the plan, m/s²."""
_TOP_SPEEDS, _LEAST_ACCELERATIONS = (25.0, 36.0), (0.6, 1.3)
"""A top speed counts only if this acceleration is left for all speeds up to it; m/s and m/s²."""
_WORTH_SHIFTING = 0.4
"""Changes of gear must bring this much more than that, m/s²."""
_SLOWEST_TOP_SPEED = 10


class Gearbox:
    """The fewest gears that give `acceleration` up to `top_speed`, or else the most that the engine has."""

    def __init__(self, model: PedalModel, acceleration: float, top_speed: float) -> None:
        pulls = _pulls(model)
        best = pulls.max(axis=0)
        usable = np.isfinite(pulls) & (pulls >= np.minimum(acceleration, best - _NEARLY_BEST * np.abs(best)))
        enough = int(np.searchsorted(_SPEEDS, top_speed)) + 1
        self.gears: list[int] = []
        entries, start = [], 0
        while higher := range(self.gears[-1] if self.gears else 0, model.gear_count):
            ends = {index: start + _leading(usable[index, start:]) for index in higher}
            index = max(higher, key=lambda each: min(ends[each], max(enough, start + 1)))
            if self.gears and ends[index] == start:
                break
            self.gears.append(index + 1)
            entries.append((start, start - _leading(usable[index, :start][::-1])))
            start = ends[index]
        self._ups = [float(_SPEEDS[entry]) for entry, _ in entries[1:]]
        self._downs = [
            min(max(float(_SPEEDS[lowest]), _HYSTERESIS * up), up - _LEAST_HYSTERESIS)
            for up, (_, lowest) in zip(self._ups, entries[1:], strict=True)
        ]

    def gear_for(self, speed: float, gear: int = 1) -> int:
        """The gear to be in, coming from `gear`."""
        index = max(sum(each <= gear for each in self.gears) - 1, 0)
        while index < len(self._ups) and speed > self._ups[index]:
            index += 1
        while index > 0 and speed < self._downs[index - 1]:
            index -= 1
        return self.gears[index]


def power_limits(model: PedalModel, fastest: float) -> tuple[float, float]:
    """An acceleration, and the top speed up to which the engine gives it. The latter is at most `fastest`."""
    pulls, acceleration = _pulls(model), 0.0
    for top_speed in (fastest, *range(math.ceil(fastest) - 1, _SLOWEST_TOP_SPEED - 1, -1)):
        within = pulls[:, : np.searchsorted(_SPEEDS, top_speed) + 1] - _RESERVE
        least = float(np.interp(top_speed, _TOP_SPEEDS, _LEAST_ACCELERATIONS))
        in_one_gear, in_any = within.min(axis=1).max(), within.max(axis=0).min()
        acceleration = in_one_gear if in_one_gear >= least else in_any
        if in_one_gear >= least or in_any >= least + _WORTH_SHIFTING:
            break
    acceleration = min(max(acceleration, _LEAST_ACCELERATIONS[0]), Limits().acceleration)
    return math.floor(10 * acceleration + 1e-9) / 10, float(top_speed)


def _pulls(model: PedalModel) -> Array:
    """(gears, speeds)."""
    return np.array([model.pull(gear, _SPEEDS) for gear in range(1, model.gear_count + 1)])


def _leading(flags: Array) -> int:
    """How many are true before the first that is false."""
    return int(np.cumprod(flags).sum())
