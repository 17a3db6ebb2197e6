"""A road's reference line: lines, arcs, spirals and both kinds of cubic."""

import math
from functools import cached_property
from xml.etree.ElementTree import Element

import numpy as np
from numpy.polynomial import Polynomial

from carla_agent.arrays import Array
from carla_agent.road.opendrive.elements import LONGEST_ROAD, length_of, number
from carla_agent.road.survey.pieces import MapError

_STEP = 0.25
"""Between samples, m. Chords then stay within 0.2 mm of a bend of 50 m."""

_SHAPE_KEYS = {
    "line": (),
    "arc": ("curvature",),
    "spiral": ("curvStart", "curvEnd"),
    "poly3": ("a", "b", "c", "d"),
    "paramPoly3": ("aU", "bU", "cU", "dU", "aV", "bV", "cV", "dV"),
}


class _Piece:
    """One <geometry>. Points are complex numbers x + iy."""

    def __init__(self, element: Element) -> None:
        self.s, self.length = number(element, "s"), length_of(element)
        self.origin = complex(number(element, "x"), number(element, "y"))
        self._heading = number(element, "hdg")
        shape = next((child for child in element if child.tag in _SHAPE_KEYS), None)
        if shape is None:
            raise MapError(f"the <geometry> at s = {self.s:g} is none of {', '.join(_SHAPE_KEYS)}")
        self._kind = shape.tag
        self._values = [number(shape, key) for key in _SHAPE_KEYS[shape.tag]]
        self._normalised = shape.tag == "paramPoly3" and shape.get("pRange") != "arcLength"

    def samples(self) -> tuple[Array, np.ndarray, Array]:
        """`s`, points and headings."""
        along = np.linspace(0, self.length, math.ceil(self.length / _STEP) + 1)
        if self._kind in ("poly3", "paramPoly3"):
            along, points, heading = self._cubic(along)
        else:
            first, last = (self._values[0], self._values[-1]) if self._values else (0.0, 0.0)
            heading = along * (first + (last - first) * along / (2 * self.length))
            turn = np.diff(heading)
            chords = np.diff(along) * np.sinc(turn / math.tau) * np.exp(1j * (heading[:-1] + turn / 2))
            points = np.concatenate([[0], np.cumsum(chords)])
        return self.s + along, self.origin + points * np.exp(1j * self._heading), self._heading + heading

    def _cubic(self, along: Array) -> tuple[Array, np.ndarray, Array]:
        u = Polynomial([0, 1] if self._kind == "poly3" else self._values[:4])
        v = Polynomial(self._values[-4:])
        parameter = along / self.length if self._normalised else along
        travelled = np.concatenate([[0], np.cumsum(np.hypot(np.diff(u(parameter)), np.diff(v(parameter))))])
        if self._kind == "paramPoly3" and travelled[-1] > 0:
            travelled *= self.length / travelled[-1]  # it ends with its parameter, whatever `length` says
        parameter = np.interp(along, travelled, parameter)
        return along, u(parameter) + 1j * v(parameter), np.arctan2(v.deriv()(parameter), u.deriv()(parameter))


class ReferenceLine:
    """The <planView> of a road."""

    def __init__(self, road: Element) -> None:
        pieces = [_Piece(element) for element in road.findall("planView/geometry")]
        self._pieces = sorted((piece for piece in pieces if piece.length > 1e-9), key=lambda piece: piece.s)
        if not pieces:
            raise MapError("it has no <planView> with a <geometry>")
        self.length = sum(piece.length for piece in self._pieces)
        if self.length > LONGEST_ROAD:
            raise MapError(f"its <planView> is longer than {LONGEST_ROAD:.0f} m")

    def least_distance(self, point: complex) -> float:
        """A lower bound on the distance to a point, which needs no samples."""
        return min((abs(point - piece.origin) - piece.length for piece in self._pieces), default=math.inf)

    def at(self, s: Array) -> tuple[np.ndarray, Array]:
        """Points (x + iy) and headings."""
        stations, points, headings = self._samples
        return np.interp(s, stations, points), np.interp(s, stations, headings)

    @cached_property
    def _samples(self) -> tuple[Array, np.ndarray, Array]:
        stations, points, headings = map(
            np.concatenate, zip(*(p.samples() for p in self._pieces), strict=True)
        )
        return np.maximum.accumulate(stations), points, np.unwrap(headings)
