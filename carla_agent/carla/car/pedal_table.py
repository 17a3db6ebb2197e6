"""How a car answers its pedals, from a table that `calibrate` measured. It knows nothing of engines."""

import math
from typing import Any

import numpy as np

from carla_agent.arrays import Array
from carla_agent.carla.car.pedal_model import Corrections, Motion, PedalModel, Response
from carla_agent.constants import GRAVITY
from carla_agent.vehicle.carla_car import PedalTable

_SHORTEST_LAG = 1e-3


class MeasuredPedals(PedalModel):
    """Linear between the table's cells. Beyond a gear's last speed, its last row holds."""

    def __init__(self, table: PedalTable) -> None:
        self._pedals, self._speeds, self._lag = np.array(table.pedals), np.array(table.speeds), table.lag
        self._fastest = [table.speeds[len(rows) - 1] for rows in table.gears]
        self._cells = np.array([rows + rows[-1:] * (len(table.speeds) - len(rows)) for rows in table.gears])
        self.gear_count = len(table.gears)
        self.least_throttle = float(self._pedals[self._pedals > 0].min())

    def response(self, throttle: Any, brake: Any, motion: Motion, corrections: Corrections) -> Response:
        row, onwards = _between(self._speeds, motion.speed)
        gear = np.maximum(motion.gear, 1) - 1

        def at(pedal: Any) -> Any:
            column, further = _between(self._pedals, pedal)
            slower, faster = (
                (1 - further) * self._cells[gear, each, column]
                + further * self._cells[gear, each, column + 1]
                for each in (row, row + 1)
            )
            return slower + onwards * (faster - slower)

        released = at(0.0)
        settled = corrections.engine_damping * released + corrections.torque * (at(throttle) - released)
        settled = settled + corrections.brakes * (at(np.negative(brake)) - released)
        settled = settled + corrections.offset - GRAVITY * math.sin(motion.slope)
        nothing = np.zeros_like(settled)
        return Response(settled, nothing + np.maximum(self._lag * corrections.slip, _SHORTEST_LAG), nothing)

    def in_neutral(self, brake: float, motion: Motion, corrections: Corrections) -> float:
        """As in the top gear, in which the engine brakes least."""
        return float(self.acceleration(0.0, brake, motion._replace(gear=self.gear_count), corrections))

    def pull(self, gear: int, speeds: Array) -> Array:
        full = self.acceleration(1.0, 0.0, Motion(speeds, gear=gear), Corrections())
        return np.where(speeds <= self._fastest[gear - 1], full, -np.inf)


def _between(grid: Array, value: Any) -> tuple[Any, Any]:
    """The index of the grid's point before a value, and the share of the way to the next."""
    place = np.interp(np.nan_to_num(value), grid, np.arange(len(grid)))
    index = np.minimum(place.astype(int), len(grid) - 2)
    return index, place - index
