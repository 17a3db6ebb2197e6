"""YAML text as dicts, lists and untyped scalars, within limits.

PyYAML's own loader follows YAML 1.1, where `no` is false, `010` is 8, `1:30` is 90 and `6e1` is text,
and it lets a repeated key win silently. So the tree is built from its parser's events, and the type of a
scalar is left to the key that it stands under.
"""

from collections.abc import Iterator
from typing import Any

import yaml

from carla_agent.errors import InputError
from carla_agent.files.hints import syntax_fault
from carla_agent.files.keys import Key, dotted

MAX_DEPTH = 20
MAX_VALUES = 100_000
"""With every alias expanded."""

_NULLS = ("", "~", "null", "Null", "NULL")
_CORE_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")}
# Word processors and web pages put these in place of ASCII, and nobody can see it.
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None})


class Unquoted(str):
    """A scalar without quotes: a number, a flag or text, as its key asks."""


def parse_yaml(text: str, source: str) -> tuple[Any, dict[Key, int]]:
    """The one document of `text`, and the line of each key. `source` names it in errors."""
    text = text.translate(_INVISIBLE)
    builder = _TreeBuilder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), source)
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        line, cause = syntax_fault(error, text)
        raise InputError(f"{source}, line {line}: {cause}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{source}: holds control characters, so it is not YAML text") from None


class _TreeBuilder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.lines: dict[Key, int] = {}
        self._events = events
        self._source = source
        self._anchors: dict[str, Any] = {}
        self._values = 0
        self._line = 1

    def document(self) -> Any:
        tree = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                content = self._value(next(self._events), ())
                if tree is not None and content is not None:
                    raise self._error((), "holds a second YAML document; keep one to a file")
                tree = content if tree is None else tree
        return tree

    def _error(self, key: Key, cause: str) -> InputError:
        return InputError(f"{self._source}, line {self._line}: {dotted(key) + ': ' if key else ''}{cause}")

    def _count(self, key: Key) -> None:
        self._values += 1
        if len(key) > MAX_DEPTH:
            raise self._error(key[:2], f"is nested deeper than the limit of {MAX_DEPTH} levels")
        if self._values > MAX_VALUES:
            raise self._error(key[:1], f"exceeds the limit of {MAX_VALUES:,} values, aliases expanded")

    def _value(self, event: Any, key: Key) -> Any:
        self._line = event.start_mark.line + 1
        self.lines.setdefault(key, self._line)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(key, f"the alias *{event.anchor} has no finished anchor before it")
            return self._copy(self._anchors[event.anchor], key)
        self._count(key)
        if event.tag is not None and event.tag not in _CORE_TAGS:
            raise self._error(key, f"the YAML tag {event.tag} is not supported")
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*key, len(value))))
        elif event.style or event.tag == "tag:yaml.org,2002:str":
            value = event.value
        else:
            value = None if event.value in _NULLS else Unquoted(event.value)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            self._line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(key, "a key must be a word, not a list, a mapping or an alias")
            name = event.value.strip()
            here = (*key, name)
            if name in mapping:
                raise self._error(here, f"is repeated; it is first given on line {self.lines[here]}")
            self.lines[here] = self._line
            mapping[name] = self._value(next(self._events), here)
        merged = mapping.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self._error((*key, "<<"), "can merge only mappings")
            mapping = defaults | mapping
        return mapping

    def _copy(self, value: Any, key: Key) -> Any:
        """An alias gets its own copy, so that an override changes one place only."""
        self._count(key)
        if isinstance(value, dict):
            return {name: self._copy(item, (*key, name)) for name, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, (*key, index)) for index, item in enumerate(value)]
        return value
