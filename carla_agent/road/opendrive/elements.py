"""Checked access to OpenDRIVE's XML."""

import math
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from carla_agent.arrays import Array
from carla_agent.road.survey.pieces import MapError

LARGEST_NUMBER = 1e9
LONGEST_ROAD = 200_000.0
"""m."""
FROM_SUMO = (
    "convert it with `netconvert --sumo-net-file FILE --opendrive-output map.xodr` "
    "(`pip install eclipse-sumo` has that)"
)
_SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}
_SPEED_SIGN, _END_OF_LIMIT_SIGNS = "274", ("278", "282")


class _PlainTree(ElementTree.TreeBuilder):
    def doctype(self, name: str, pubid: str, system: str) -> None:
        # Entities could read other files or expand without limit, and no map needs them.
        raise MapError("a DOCTYPE is not allowed in an OpenDRIVE file")


def parse(text: str) -> Element:
    """The root element, with namespaces dropped."""
    try:
        root = ElementTree.fromstring(
            text.lstrip("\ufeff \t\r\n"), ElementTree.XMLParser(target=_PlainTree())
        )
    except (ElementTree.ParseError, UnicodeError) as error:
        raise MapError(f"not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag == "net":
        raise MapError(f"it is a SUMO network, not OpenDRIVE; {FROM_SUMO}")
    if root.tag != "OpenDRIVE":
        raise MapError(f"the root element is <{root.tag[:40]}>, not <OpenDRIVE>")
    return root


def number(element: Element, key: str, default: float | None = None) -> float:
    """A finite attribute of a sane size."""
    text = element.get(key)
    if text is None:
        if default is None:
            raise MapError(f"<{element.tag}> has no '{key}'")
        return default
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not abs(value) <= LARGEST_NUMBER:
        raise MapError(f"'{key}' of <{element.tag}> must be a number within ±1e9, not {text[:40]!r}")
    return value


def length_of(element: Element) -> float:
    """The `length` of a road or of a piece of its reference line, m."""
    length = number(element, "length")
    if not 0 <= length <= LONGEST_ROAD:
        raise MapError(f"'length' of <{element.tag}> must be 0 to {LONGEST_ROAD:.0f} m, not {length:g}")
    return length


class Cubics:
    """A function of `s` in pieces a + b ds + c ds² + d ds³; zero where there is none."""

    def __init__(self, elements: list[Element], start_key: str, origin: float = 0.0) -> None:
        rows = [
            [
                origin + number(piece, start_key, 0.0),
                number(piece, "a"),
                *(number(piece, k, 0.0) for k in "bcd"),
            ]
            for piece in elements
        ]
        self._rows = np.array(sorted(rows, key=lambda row: row[0])).reshape(-1, 5)

    def __call__(self, s: Array) -> Array:
        if not len(self._rows):
            return np.zeros_like(s)
        piece = np.searchsorted(self._rows[:, 0], s, side="right") - 1
        start, a, b, c, d = self._rows[np.maximum(piece, 0)].T
        ds = s - start
        return np.where(ds < -1e-3, 0.0, a + ds * (b + ds * (c + ds * d)))


def speed_limit(element: Element | None) -> float:
    """Of a <speed>, m/s; infinite if it sets none."""
    if element is None or element.get("max") in ("no limit", "undefined"):
        return math.inf
    return _speed(element, "max", element.get("unit", "m/s"))


def posted_limit(signal: Element) -> float | None:
    """Of a <signal>, m/s: infinite if it lifts the limit, and None if it is no speed sign."""
    if signal.get("type") in _END_OF_LIMIT_SIGNS:
        return math.inf
    if signal.get("type") != _SPEED_SIGN or signal.get("value") is None:
        return None
    # CARLA takes a sign's subtype as its km/h, whatever unit the file names.
    is_carlas = signal.get("subtype") == f"{number(signal, 'value'):g}"
    return _speed(signal, "value", "km/h" if is_carlas else signal.get("unit") or "km/h")


def _speed(element: Element, key: str, unit: str) -> float:
    if unit not in _SPEED_UNITS:
        raise MapError(
            f"'unit' of <{element.tag}> must be one of {', '.join(_SPEED_UNITS)}, not {unit[:40]!r}"
        )
    limit = number(element, key) * _SPEED_UNITS[unit]
    return limit if limit > 0 else math.inf  # exporters write 0 or -1 for "not known"


def stepwise(steps: list[tuple[float, float]], s: Array, before: Array) -> Array:
    """The value of the last (start, value) that begins by each `s`, or else that of `before`."""
    if not steps:
        return before
    starts, values = np.array(sorted(steps)).T
    step = np.searchsorted(starts, s, side="right") - 1
    return np.where(step < 0, before, values[step])
