"""Naming a place in a file, and what is wrong there."""

import difflib
from collections.abc import Iterable
from typing import Any

Key = tuple[str | int, ...]
"""From the top of a file down: names in mappings and indices in lists."""


class BadValueError(ValueError):
    """What is wrong at a key; whoever knows the file turns it into an `InputError`."""

    def __init__(self, key: Key, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key
        self.cause = cause

    def __str__(self) -> str:
        return f"{dotted(self.key)}: {self.cause}" if self.key else self.cause


def dotted(key: Key) -> str:
    """A key as `--set` takes it: `traffic.0.speed`."""
    return ".".join(map(str, key))


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message: the nearest choice, or else all of them."""
    known = list(choices)
    if nearest := difflib.get_close_matches(word.lower(), known, n=1):
        return f"did you mean '{nearest[0]}'?"
    return f"the choices are {', '.join(known[:40]) or 'none'}"


def shown(value: Any) -> str:
    """A user's value in a message, kept short."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = "empty" if value is None else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
