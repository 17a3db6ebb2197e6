"""Declared parameters, their types and their constraints."""

import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from carla_agent.files.keys import shown, suggestion
from carla_agent.openscenario.reading import expressions
from carla_agent.openscenario.reading.expressions import Value, as_flag, as_number, as_text, as_whole
from carla_agent.openscenario.reading.tree import Element

RULES: dict[str, Callable[[Any, Any], bool]] = {
    "greaterThan": operator.gt,
    "greaterOrEqual": operator.ge,
    "lessThan": operator.lt,
    "lessOrEqual": operator.le,
    "equalTo": operator.eq,
    "notEqualTo": operator.ne,
}
_DIGITS = 9
"""Numbers are compared to this many decimals, so that rounding in an expression decides nothing."""


def _as_count(value: Value) -> int:
    if (whole := as_whole(value)) < 0:
        raise ValueError(f"must be 0 or more, not {whole}")
    return whole


_TYPES: dict[str, Callable[[Value], Value]] = {
    "double": as_number,
    "int": as_whole,
    "integer": as_whole,
    "unsignedInt": _as_count,
    "unsignedShort": _as_count,
    "boolean": as_flag,
    "string": as_text,
    "dateTime": as_text,
}


def written(element: Element, name: str) -> str:
    """A required attribute, with no parameter filled in."""
    if name not in element.attributes:
        raise element.error(f"has no '{name}'")
    return element.attributes[name]


def parameter_name(element: Element, attribute: str) -> str:
    """Files of version 1.0 often write a `$` before it."""
    return written(element, attribute).strip().removeprefix("$")


def compare(value: Value, rule: str, other: Value) -> bool:
    """`other` is taken as of the type of `value`. Raises `ValueError`."""
    if rule not in RULES:
        raise ValueError(f"rule {shown(rule)} is unknown; {suggestion(rule, RULES)}")
    if isinstance(value, bool):
        return RULES[rule](value, as_flag(other))
    if isinstance(value, str) and rule in ("equalTo", "notEqualTo"):
        return RULES[rule](value, as_text(other))
    return RULES[rule](round(as_number(value), _DIGITS), round(as_number(other), _DIGITS))


class Declaration:
    """One <ParameterDeclaration>."""

    def __init__(self, element: Element) -> None:
        self.element, self.name = element, parameter_name(element, "name")
        self.default, kind = written(element, "value"), written(element, "parameterType")
        if kind not in _TYPES:
            raise element.error(f"parameterType {shown(kind)} is unknown; {suggestion(kind, _TYPES)}")
        self._typed = _TYPES[kind]
        self.groups = [
            [(written(each, "rule"), written(each, "value")) for each in group.all("ValueConstraint")]
            for group in element.all("ConstraintGroup")
        ]
        """Of rules and their values. All of one group must hold."""

    def value(self, given: Mapping[str, Value], known: Mapping[str, Value]) -> Value:
        """The one that is given, or else its default."""
        try:
            return self._typed(expressions.resolve(as_text(given.get(self.name, self.default)), known))
        except ValueError as error:
            raise self.element.error(f"{self.name}: {error}") from None

    def allows(self, values: Mapping[str, Value]) -> bool:
        """Whether its value among `values` meets its constraints."""
        try:
            return not self.groups or any(
                all(
                    compare(values[self.name], rule, expressions.resolve(text, values))
                    for rule, text in group
                )
                for group in self.groups
            )
        except ValueError as error:
            raise self.element.error(f"a constraint of {self.name}: {error}") from None


def declarations_of(owner: Element) -> dict[str, Declaration]:
    """By name, in the order of the file. Of two with one name, the later counts."""
    found = map(Declaration, owner.all("ParameterDeclarations", "ParameterDeclaration"))
    return {declaration.name: declaration for declaration in found}


def values_of(
    declarations: Iterable[Declaration], given: Mapping[str, Value], outer: Mapping[str, Value]
) -> dict[str, Value]:
    """The `outer` values and the declared ones, whether or not they meet their constraints."""
    values = dict(outer)
    for declaration in declarations:
        values[declaration.name] = declaration.value(given, values)
    return values


def scope_of(owner: Element, given: Mapping[str, Value], outer: Mapping[str, Value]) -> dict[str, Value]:
    """The values that hold inside an element. Raises `InputError` for one that breaks its constraints."""
    declarations = declarations_of(owner)
    for name in given:
        if name not in declarations:
            raise owner.error(f"declares no parameter {shown(name)}; {suggestion(name, declarations)}")
    values = values_of(declarations.values(), given, outer)
    for name, declaration in declarations.items():
        if not declaration.allows(values):
            wanted = ", or ".join(" and ".join(map(" ".join, group)) for group in declaration.groups)
            raise declaration.element.error(f"{name} is {shown(values[name])}, but must be {wanted}")
    return values
