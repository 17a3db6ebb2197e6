"""From a YAML tree to a model, or to one plain sentence on what is wrong."""

import math
import re
import types
from collections.abc import Iterator
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from carla_agent.files.hints import key_hint, number_hint
from carla_agent.files.keys import BadValueError, Key, shown, suggestion
from carla_agent.files.yaml_tree import Unquoted

Model = TypeVar("Model", bound=BaseModel)

_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.?(nan|inf|infinity)", re.IGNORECASE)
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_CAUSES = {
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "int_from_float": "must be a whole number",
    "string_type": "must be text",
    "string_too_long": "must have at most {max_length} characters",
    "string_too_short": "must have at least {min_length} character",
    "literal_error": "must be {expected}",
    "tuple_type": "must be a list",
    "dict_type": "must be a mapping of keys to values",
    "model_type": "must be a mapping of keys to values",
}


def validate(tree: Any, model: type[Model]) -> Model:
    """Build `model` from `tree`, or raise `BadValueError` for its first fault."""
    if isinstance(tree, dict) and "format_version" in model.model_fields:
        _check_version(tree.get("format_version"), model.model_fields["format_version"].default)
    try:
        return model.model_validate(_typed(tree, model, ()))
    except ValidationError as error:
        raise _explained(error.errors()[0]) from None


def _check_version(given: Any, newest: int) -> None:
    # Before all else: a newer file's unknown keys are not typing errors.
    version = _number(given) if isinstance(given, str) else given
    if isinstance(version, int | float) and version > newest:
        cause = f"is {version}, but this release reads up to {newest}; upgrade carla-agent"
        raise BadValueError(("format_version",), cause)


def _explained(error: Any) -> BadValueError:
    key, context = tuple(error["loc"]), error.get("ctx", {})
    if isinstance(inner := context.get("error"), BadValueError):
        return BadValueError(key + inner.key, inner.cause)
    if inner is not None:
        return BadValueError(key, str(inner))
    if error["type"] == "missing":
        return BadValueError(key, "is required")
    if error["type"] == "too_long":
        return BadValueError(key, f"has more entries than the limit of {context['max_length']}")
    if error["type"] == "too_short":
        return BadValueError(key, f"has too few entries; it needs {context['min_length']}")
    cause = _CAUSES[error["type"]].format(**context) if error["type"] in _CAUSES else error["msg"]
    return BadValueError(key, f"{cause}, not {shown(error['input'])}")


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, types.UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    else:
        yield annotation


def _is_model(kind: Any) -> bool:
    """Python 3.10 takes `dict[str, int]` for a class, until it is asked for its bases."""
    return isinstance(kind, type) and get_origin(kind) is None and issubclass(kind, BaseModel)


def _typed(value: Any, annotation: Any, key: Key) -> Any:
    """`value` with each scalar read as the type that its key asks for."""
    kinds = list(_alternatives(annotation))
    if isinstance(value, dict):
        for kind in kinds:
            if get_origin(kind) is dict:
                return {name: _typed(item, get_args(kind)[1], (*key, name)) for name, item in value.items()}
            if _is_model(kind):
                return _typed_section(value, kind, key)
        return {name: _typed(item, Any, (*key, name)) for name, item in value.items()}
    if isinstance(value, list | tuple):
        # The lists in our formats hold one type each.
        member = next((get_args(kind)[0] for kind in kinds if get_origin(kind) in (list, tuple)), Any)
        return [_typed(item, member, (*key, index)) for index, item in enumerate(value)]
    return value if value is None else _typed_scalar(value, kinds, key)


def _typed_section(mapping: dict[str, Any], model: type[BaseModel], key: Key) -> dict[str, Any]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    section = {}
    for name, value in mapping.items():
        if name not in fields:
            hint = key_hint(name, value is not None, fields, _dotted_keys(model))
            raise BadValueError((*key, name), f"unknown key; {hint}")
        field = fields[name]
        # `traffic:` with its entries commented out means none; a forgotten number is an error.
        default = field.get_default(call_default_factory=True)
        if value is None and (default == "" or isinstance(default, tuple | dict | BaseModel)):
            continue
        section[name] = _typed(value, field.annotation, (*key, name))
    return section


def _dotted_keys(annotation: Any, prefix: str = "") -> Iterator[str]:
    """Every key below `annotation`, as `--set` takes it; a list's first entry stands for all."""
    for kind in _alternatives(annotation):
        if get_origin(kind) is tuple:
            yield from _dotted_keys(get_args(kind)[0], f"{prefix}0.")
        elif _is_model(kind):
            for name, field in kind.model_fields.items():
                yield (key := prefix + (field.alias or name))
                yield from _dotted_keys(field.annotation, f"{key}.")


def _typed_scalar(value: Any, kinds: list[Any], key: Key) -> Any:
    words = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
    kinds = kinds + [type(word) for word in words]
    if Any in kinds:
        return _guessed(value) if isinstance(value, Unquoted) else value
    if isinstance(value, str):
        if int in kinds or float in kinds:
            if (number := _number(value)) is not None:
                return number
            if str not in kinds:
                hint = number_hint(value, any(get_origin(kind) is tuple for kind in kinds))
                raise BadValueError(key, f"must be a number, not {shown(value)}{hint}")
        if bool in kinds and value.lower() in _FLAGS:
            return _FLAGS[value.lower()]
        if str in kinds and words and value not in words and kinds.count(str) == len(words):
            raise BadValueError(key, f"{shown(value)} is unknown; {suggestion(value, words)}")
        value = str(value)
    if isinstance(value, bool) and bool not in kinds and (int in kinds or float in kinds):
        raise BadValueError(key, f"must be a number, not {shown(value)}")
    if bool in kinds and set(kinds) <= {bool, type(None)} and not isinstance(value, bool):
        raise BadValueError(key, f"must be true or false, not {shown(value)}")
    return value


def _guessed(text: str) -> Any:
    """For a key that takes any type: a flag or a number if that loses nothing, as it would of `007`."""
    if text in ("true", "false"):
        return text == "true"
    number = _number(text)
    return number if number is not None and str(number) == text and math.isfinite(number) else str(text)


def _number(text: str) -> int | float | None:
    text = text.strip().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    text = re.sub(r"(?<=[0-9])_(?=[0-9])", "", text)
    if _INTEGER.fullmatch(text):
        return int(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return float(text) if _FLOAT.fullmatch(text) else None
