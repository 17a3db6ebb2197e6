"""`$name` and `${expression}`. Python's parser gives the tree; only the arithmetic below is ever done."""

import ast
import functools
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

from carla_agent.files.keys import shown, suggestion

Value = str | float | int | bool

MAX_LENGTH = 1000

_REFERENCE = re.compile(r"\$([A-Za-z_]\w*)", re.ASCII)
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(
    rf"\$(?P<name>\w+)|(?P<number>{_NUMBER})|(?P<word>[a-z]+|[-+*/%(),])|(?P<other>\S)", re.ASCII
)
_CONSTANTS: dict[str, Value] = {"true": True, "false": False, "pi": math.pi}
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: math.fmod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "sign": lambda x: (x > 0) - (x < 0),
    "abs": abs,
    "min": min,
    "max": max,
    **{
        name: getattr(math, name)
        for name in ("floor", "ceil", "sqrt", "pow", "sin", "cos", "tan", "asin", "acos", "atan")
    },
}


def resolve(text: str, values: Mapping[str, Value]) -> Value:
    """An attribute's value. Raises `ValueError` with the cause."""
    bare = text.strip()
    if not bare.startswith("$"):
        return text
    if not (bare.startswith("${") and bare.endswith("}")):
        return _look_up(bare[1:], values)
    try:
        return _evaluate(_tree(bare[2:-1]), values)
    except ZeroDivisionError:
        raise ValueError(f"{shown(bare)} divides by zero") from None
    except OverflowError:
        raise ValueError(f"{shown(bare)} gives a number that is too large") from None
    except (SyntaxError, TypeError, RecursionError, MemoryError):
        raise ValueError(f"{shown(bare)} is not an expression of OpenSCENARIO") from None


def references(text: str) -> list[str]:
    """The parameters that an attribute uses."""
    return _REFERENCE.findall(text)


def as_number(value: Value) -> float:
    """Raises `ValueError`."""
    if isinstance(value, bool) or (
        isinstance(value, str) and not re.fullmatch(rf"\s*[-+]?{_NUMBER}\s*", value)
    ):
        raise ValueError(f"must be a number, not {shown(value)}")
    if not math.isfinite(number := float(value)):
        raise ValueError(f"must be a finite number, not {shown(value)}")
    return number


def as_whole(value: Value) -> int:
    """Raises `ValueError`."""
    if not (number := as_number(value)).is_integer():
        raise ValueError(f"must be a whole number, not {shown(value)}")
    return int(number)


def as_flag(value: Value) -> bool:
    """Raises `ValueError`."""
    word = as_text(value).strip().lower()
    if word not in ("true", "false", "1", "0"):
        raise ValueError(f"must be true or false, not {shown(value)}")
    return word in ("true", "1")


def as_text(value: Value) -> str:
    """As a file would write it."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _look_up(name: str, values: Mapping[str, Value]) -> Value:
    if name not in values:
        raise ValueError(f"no parameter is named {shown(name)}; {suggestion(name, values)}")
    return values[name]


@functools.lru_cache(maxsize=1024)
def _tree(expression: str) -> ast.expr:
    """Parameters become strings, so that no name of the user's can be taken for one of Python's."""
    if len(expression) > MAX_LENGTH:
        raise ValueError(f"an expression may have at most {MAX_LENGTH:,} characters")
    words = []
    for token in _TOKEN.finditer(expression):
        if token["other"]:
            raise SyntaxError
        words.append(token["word"] or repr(token["name"] or as_number(token["number"])))
        if token["name"]:
            words[-1] = f"({words[-1]})"
    return ast.parse(" ".join(words), mode="eval").body


def _evaluate(node: ast.expr, values: Mapping[str, Value]) -> Value:
    def calculate(function: Callable[..., float], *operands: ast.expr) -> float:
        numbers = [as_number(_evaluate(operand, values)) for operand in operands]
        try:
            return float(function(*numbers))
        except ValueError:
            raise ValueError(f"{function.__name__} is not defined for {numbers}") from None

    operation: Any = getattr(node, "op", None)
    match node:
        case ast.Constant(str(name)):
            return _look_up(name, values)
        case ast.Constant(float(number)):
            return number
        case ast.Name(word) if word in _CONSTANTS:
            return _CONSTANTS[word]
        case ast.UnaryOp(ast.Not(), operand):
            return not as_flag(_evaluate(operand, values))
        case ast.BoolOp(_, operands):
            join = all if isinstance(operation, ast.And) else any
            return join([as_flag(_evaluate(operand, values)) for operand in operands])
        case ast.UnaryOp(_, operand) if type(operation) in _OPERATORS:
            return calculate(_OPERATORS[type(operation)], operand)
        case ast.BinOp(left, _, right) if type(operation) in _OPERATORS:
            return calculate(_OPERATORS[type(operation)], left, right)
        case ast.Call(ast.Name(word), operands, []) if word in _FUNCTIONS:
            return calculate(_FUNCTIONS[word], *operands)
    raise SyntaxError
