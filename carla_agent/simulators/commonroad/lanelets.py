"""CommonRoad's lanelets as pieces of lane."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from carla_agent.arrays import Array
from carla_agent.errors import InputError
from carla_agent.road.survey.pieces import LanePiece, Outline

LONGEST_LANELET = 100_000.0
_SAMPLE_STEP = 1.0
_HEADING_SMOOTHING = 3.0
"""In samples."""


class Lanelet(LanePiece):
    """One lanelet. `source` is commonroad-io's, and `network` holds all by their ids."""

    def __init__(self, source: Any, network: dict[int, "Lanelet"], speed_limit: float) -> None:
        if not 0 < source.distance[-1] < LONGEST_LANELET:
            raise InputError(f"lanelet {source.lanelet_id} has no usable length")
        self.source, self._network, self._speed_limit = source, network, speed_limit
        self.is_shoulder = any(kind.value == "shoulder" for kind in source.lanelet_type or ())

    @cached_property
    def outline(self) -> Outline:
        given = self.source.distance
        along = np.linspace(0, given[-1], math.ceil(given[-1] / _SAMPLE_STEP) + 1)
        right, left = (
            np.interp(along, given, points[:, 0] + 1j * points[:, 1])
            for points in (self.source.right_vertices, self.source.left_vertices)
        )
        headings = np.unwrap(np.angle(np.gradient(right + left)))
        headings = gaussian_filter1d(headings, _HEADING_SMOOTHING, mode="nearest")
        return Outline(
            right, left, headings, np.zeros_like(along), np.full((len(along), 1), self._speed_limit)
        )

    @cached_property
    def abreast(self) -> tuple["Lanelet", ...]:
        row = [self]
        for side in ("right", "left"):
            while (other := row[-1]._beside(side)) and other not in row and not other.is_shoulder:
                row.append(other)
            row.reverse()
        return tuple(row[::-1])

    @cached_property
    def shoulders(self) -> Array:
        widths = np.zeros((len(self.middle), 2))
        for column, other in enumerate(map(self._beside, ("right", "left"))):
            if other and other.is_shoulder:
                widths[:, column] = np.interp(
                    self.stations / self.length, other.stations / other.length, other.widths
                )
        return widths

    def joined(self, ahead: bool) -> list[LanePiece]:
        numbers = self.source.successor if ahead else self.source.predecessor
        found = [self._network[number] for number in numbers if number in self._network]
        return [other for other in found if not other.is_shoulder]

    def borders_on_oncoming(self) -> bool:
        return any(
            getattr(self.source, f"adj_{side}") is not None
            and not getattr(self.source, f"adj_{side}_same_direction")
            for side in ("left", "right")
        )

    def _beside(self, side: str) -> "Lanelet | None":
        same_direction = getattr(self.source, f"adj_{side}_same_direction")
        return self._network.get(getattr(self.source, f"adj_{side}")) if same_direction else None


def read_lanelets(network: Any) -> dict[int, Lanelet]:
    """All of a `LaneletNetwork`, by their ids."""
    limits = {sign.traffic_sign_id: _speed_limit(sign) for sign in network.traffic_signs}
    lanelets: dict[int, Lanelet] = {}
    for source in network.lanelets:
        limit = np.fmin.reduce([math.nan, *(limits.get(sign, math.nan) for sign in source.traffic_signs)])
        lanelets[source.lanelet_id] = Lanelet(source, lanelets, float(limit))
    return lanelets


def _speed_limit(sign: Any) -> float:
    """m/s; NaN for a sign that sets none."""
    for element in sign.traffic_sign_elements:
        if element.traffic_sign_element_id.name == "MAX_SPEED" and element.additional_values:
            try:
                limit = float(element.additional_values[0])
            except ValueError:
                limit = math.nan
            if not limit > 0:
                raise InputError(f"traffic sign {sign.traffic_sign_id} needs a speed above 0, in m/s")
            return limit
    return math.nan
