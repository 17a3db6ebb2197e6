"""A <ParameterValueDistribution>: its combinations that meet the constraints, numbered and never listed."""

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from carla_agent.files.keys import shown, suggestion
from carla_agent.openscenario.reading import expressions
from carla_agent.openscenario.reading.node import Node, Reading
from carla_agent.openscenario.reading.parameters import (
    Declaration,
    declarations_of,
    parameter_name,
    values_of,
    written,
)
from carla_agent.openscenario.reading.tree import Element, minor_version, read_tree

MAX_COMBINATIONS = 1_000_000
"""Before the constraints."""

_CHUNK = 4096
"""Combinations that are tested at once."""


class _Axis(NamedTuple):
    """The values of one parameter, or of several that change together."""

    names: tuple[str, ...]
    size: int
    at: Callable[[int], dict[str, str]]
    is_listed: bool


class Variations:
    """Cases count from 0, and the last distribution of the file changes fastest."""

    def __init__(self, root: Element) -> None:
        reading = Reading(minor_version(root))
        distribution = Node(root, reading, {}).child("ParameterValueDistribution")
        self.scenario_file = _scenario_file(distribution)
        self.description = root.all("FileHeader")[0].attributes.get("description", "")
        self._declarations = declarations_of(read_tree(self.scenario_file))
        self._axes: list[_Axis] = []
        if stochastic := distribution.find("Stochastic"):
            raise stochastic.error("is not played; list the values in a <Deterministic>")
        for node in distribution.child("Deterministic").all(*_AXES):
            self._add(node, _AXES[node.tag](node))
        reading.refuse_the_unread()
        self._shape = tuple(axis.size for axis in self._axes) or (1,)
        self.combinations = math.prod(self._shape)
        """Before the constraints."""
        self._tests = [self._test_of(each) for each in self._declarations.values() if each.groups]
        counts = (len(self._allowed(first)) for first in range(0, self.combinations, _CHUNK))
        self._cases_before = [0, *itertools.accumulate(counts)]
        if not len(self):
            raise distribution.error(f"none of its {self.combinations:,} combinations meets the constraints")

    def __len__(self) -> int:
        return self._cases_before[-1]

    @property
    def varied(self) -> list[str]:
        """The parameters that the file sets."""
        return [name for axis in self._axes for name in axis.names]

    def case(self, number: int) -> dict[str, str]:
        """The values that the file gives the parameters in one case."""
        chunk = bisect.bisect_right(self._cases_before, number) - 1
        combination = self._allowed(chunk * _CHUNK)[number - self._cases_before[chunk]]
        places = np.unravel_index(combination, self._shape)
        return _joined(axis.at(int(place)) for axis, place in zip(self._axes, places, strict=False))

    def samples(self, most: int) -> Iterator[dict[str, str]]:
        """The first case, and then that with each listed value in turn, up to `most` of each list."""
        yield (first := self.case(0))
        for axis in self._axes:
            for place in range(min(axis.size, most) if axis.is_listed else 0):
                given = {name: first[name] for name in first if name not in axis.names} | axis.at(place)
                values = values_of(self._declarations.values(), given, {})
                if given != first and all(each.allows(values) for each in self._declarations.values()):
                    yield given

    def _add(self, node: Node, axis: _Axis) -> None:
        for name in axis.names:
            if name not in self._declarations:
                hint = suggestion(name, self._declarations)
                raise node.error(f"{self.scenario_file.name} declares no parameter {shown(name)}; {hint}")
            if name in self.varied:
                raise node.error(f"{name} is varied twice")
        if not axis.size:
            raise node.error("has no values")
        self._axes.append(axis)
        if len(self._axes) > 32 or math.prod(each.size for each in self._axes) > MAX_COMBINATIONS:
            raise node.error(
                f"takes the file beyond the limit of {MAX_COMBINATIONS:,} combinations of 32 lists"
            )
        for place in range(axis.size if axis.is_listed else min(axis.size, 2)):
            for name, text in axis.at(place).items():
                if "$" not in text:
                    self._declarations[name].value({name: text}, {})

    def _test_of(self, declaration: Declaration) -> np.ndarray:
        """Whether each combination meets one parameter's constraints, stored along the axes that matter."""
        needed = {declaration.name}
        needed.update(
            name for group in declaration.groups for _, text in group for name in expressions.references(text)
        )
        for name, other in reversed(self._declarations.items()):
            if name in needed:
                listed = [axis for axis in self._axes if name in axis.names and axis.is_listed]
                texts = [axis.at(place).get(name, "") for axis in listed for place in range(axis.size)]
                needed.update(expressions.references(" ".join([other.default, *texts])))
        declarations = [each for name, each in self._declarations.items() if name in needed]
        shape = [axis.size if needed.intersection(axis.names) else 1 for axis in self._axes]

        def allows(number: int) -> bool:
            places = np.unravel_index(number, shape or (1,))
            given = _joined(axis.at(int(place)) for axis, place in zip(self._axes, places, strict=False))
            return declaration.allows(values_of(declarations, given, {}))

        table = np.fromiter(map(allows, range(math.prod(shape))), bool, math.prod(shape))
        return np.broadcast_to(table.reshape(shape), self._shape)

    def _allowed(self, first: int) -> np.ndarray:
        """The combinations of a chunk that meet all constraints."""
        numbers = np.arange(first, min(first + _CHUNK, self.combinations))
        places, allowed = np.unravel_index(numbers, self._shape), np.ones(len(numbers), bool)
        for test in self._tests:
            allowed &= test[places]
        return numbers[allowed]


def is_variation_file(path: Path) -> bool:
    """Raises `InputError` if a file with the ending .xosc is no OpenSCENARIO at all."""
    return path.suffix.lower() == ".xosc" and bool(read_tree(path).all("ParameterValueDistribution"))


def read_variations(path: Path) -> Variations:
    """Raises `InputError`."""
    root = read_tree(path)
    distribution = Node(root, Reading(minor_version(root)), {}).child("ParameterValueDistribution")
    return _cached(root, read_tree(_scenario_file(distribution)))


@functools.lru_cache(maxsize=4)
def _cached(root: Element, scenario: Element) -> Variations:
    """`scenario` only makes a change to that file count."""
    return Variations(root)


def _scenario_file(distribution: Node) -> Path:
    return distribution.child("ScenarioFile").file("filepath")


def _joined(parts: Iterator[dict[str, str]]) -> dict[str, str]:
    return {name: text for part in parts for name, text in part.items()}


def _single(node: Node) -> _Axis:
    name, values = (
        parameter_name(node.element, "parameterName"),
        node.child("DistributionSet", "DistributionRange"),
    )
    if values.tag == "DistributionSet":
        texts = [written(each.element, "value") for each in values.all("Element")]
        return _Axis((name,), len(texts), lambda place: {name: texts[place]}, True)
    limits = values.child("Range")
    # In decimals, so that ten steps of 0.1 reach 1.
    low, high = (Decimal(repr(limits.number(key))) for key in ("lowerLimit", "upperLimit"))
    step = Decimal(repr(values.number("stepWidth", low=1e-9)))
    size = max(math.floor((high - low) / step) + 1, 0)
    return _Axis((name,), size, lambda place: {name: str(low + place * step)}, False)


def _multiple(node: Node) -> _Axis:
    sets = [
        {
            parameter_name(each.element, "parameterRef"): written(each.element, "value")
            for each in one.all("ParameterAssignment")
        }
        for one in node.child("ValueSetDistribution").all("ParameterValueSet")
    ]
    return _Axis(tuple(_joined(iter(sets))), len(sets), sets.__getitem__, True)


_AXES = {
    "DeterministicSingleParameterDistribution": _single,
    "DeterministicMultiParameterDistribution": _multiple,
}
