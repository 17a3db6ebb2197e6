"""A user's YAML file with overrides on top, and errors that name file, line, key and cause."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from carla_agent.errors import InputError
from carla_agent.files.keys import BadValueError, Key, dotted, shown, suggestion
from carla_agent.files.text import read_text
from carla_agent.files.validation import Model, validate
from carla_agent.files.yaml_tree import MAX_DEPTH, parse_yaml

MAX_BYTES = 2**20


@dataclass
class Document:
    """A mapping that remembers where each of its keys came from."""

    source: str
    tree: dict[str, Any]
    lines: dict[Key, int] = field(default_factory=dict)
    overridden: dict[Key, str] = field(default_factory=dict)

    @classmethod
    def read(cls, path: Path) -> "Document":
        """Parse a file."""
        tree, lines = parse_yaml(read_text(path, MAX_BYTES), str(path))
        if tree is None:
            raise InputError(f"{path}: is empty")
        if not isinstance(tree, dict):
            raise InputError(f"{path}: must hold lines of 'key: value', not {shown(tree)}")
        return cls(str(path), tree, lines)

    def override(self, assignment: str) -> None:
        """Apply `KEY=VALUE`. The value is YAML; a list entry goes by its index or its `name`."""
        name, equals, text = assignment.partition("=")
        parts = re.sub(r"\[([^]]*)\]", r".\1", name.strip()).split(".")
        if not equals or not all(parts) or len(parts) > MAX_DEPTH:
            raise InputError(f"--set {shown(assignment)}: must be KEY=VALUE, such as ego.speed=25")
        value, _ = parse_yaml(text, f"--set {name}")
        key: Key = ()
        made: Key = ()
        parent: Any = self.tree
        try:
            for part, following in zip(parts, [*parts[1:], None], strict=True):
                step = _step(parent, part, key)
                key = (*key, step)
                if following is None:
                    parent[step] = value
                elif parent[step] is None:
                    parent[step] = [] if following.isdecimal() else {}
                    made = made or key
                parent = parent[step]
        except BadValueError as error:
            raise InputError(f"{self.source} with {assignment}: {error}") from None
        self.overridden[made or key] = assignment

    def is_overridden(self, key: Key) -> bool:
        """Whether an override gave the value at `key`."""
        return any(key[: len(changed)] == changed for changed in self.overridden)

    def build(self, model: type[Model]) -> Model:
        """Validate the mapping as `model`."""
        with self.blamed():
            return validate(self.tree, model)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn a `BadValueError` into an `InputError` that says where its key came from."""
        try:
            yield
        except BadValueError as error:
            raise InputError(f"{self._origin(error.key)}: {error}") from None

    def _origin(self, key: Key) -> str:
        for changed, assignment in reversed(self.overridden.items()):
            if key[: len(changed)] == changed or (key not in self.lines and changed[: len(key)] == key):
                return f"{self.source} with {assignment}"
        while key and key not in self.lines:
            key = key[:-1]
        return f"{self.source}, line {self.lines[key]}" if key else self.source


def _step(parent: Any, part: str, key: Key) -> str | int:
    """The index that `part` means in `parent`, made if it is new."""
    if isinstance(parent, dict):
        parent.setdefault(part, None)
        return part
    if not isinstance(parent, list):
        raise BadValueError(key, f"is a single value, with no '{part}' in it")
    if part.isdecimal() and len(part) < 10:
        if int(part) > len(parent):
            raise BadValueError((*key, part), f"{dotted(key)} has {len(parent)} entries, counted from 0")
        if int(part) == len(parent):
            parent.append(None)
        return int(part)
    names = {
        str(item["name"]): at for at, item in enumerate(parent) if isinstance(item, dict) and "name" in item
    }
    if part not in names:
        choices = [*names, *map(str, range(len(parent)))]
        raise BadValueError((*key, part), f"no such entry; {suggestion(part, choices)}")
    return names[part]


def read_model(path: Path | str, model: type[Model]) -> Model:
    """Read a YAML file as `model`."""
    return Document.read(Path(path)).build(model)
