"""Checked access to elements, with a record of what was read, so that nothing is passed over in silence."""

import difflib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import TypeVar

from carla_agent.errors import InputError
from carla_agent.files.keys import shown, suggestion
from carla_agent.files.locations import is_there
from carla_agent.openscenario.reading import expressions
from carla_agent.openscenario.reading.expressions import Value
from carla_agent.openscenario.reading.parameters import declarations_of, parameter_name, scope_of, written
from carla_agent.openscenario.reading.tree import MAX_ELEMENTS, Element, read_tree

Kind = TypeVar("Kind")

LARGEST_NUMBER = 1e9
MAX_CATALOG_FILES = 200
NOT_PLAYED = "is not played, and could change the motion"

_WITHOUT_EFFECT = frozenset(
    ("ParameterDeclarations", "VariableDeclarations", "MonitorDeclarations", "FileHeader", "Properties")
)
_UNREAD_ATTRIBUTES = frozenset(("ds", "dz", "animation", "lighting"))
"""Of the standard, but so like another that they would pass for its misspelling."""


class Reading:
    """All that was opened while one scenario was read."""

    def __init__(self, minor_version: int) -> None:
        self.minor_version = minor_version
        self.catalog_files: list[Path] = []
        self.missing_folders: list[Path] = []
        self.used_catalogs: dict[Path, None] = {}
        self.ignored: dict[str, None] = {}
        """What was left out because it cannot change the motion, as phrases."""
        self.nodes: list[Node] = []
        self._catalogs: dict[Path, list[Element]] = {}

    def entry(self, reference: "Node") -> Element:
        """What a <CatalogReference> names. A file's name may stand for that of its catalogue."""
        catalog, wanted = reference.text("catalogName"), reference.text("entryName")
        entries: dict[str, Element] = {}
        for path in sorted(self.catalog_files, key=lambda path: path.stem != catalog):
            if path not in self._catalogs:
                self._catalogs[path] = read_tree(path).all("Catalog")
            for found in self._catalogs[path]:
                if catalog in (found.attributes.get("name"), path.stem):
                    entries |= {entry.attributes.get("name", ""): entry for entry in found.children}
            if wanted in entries:
                self.used_catalogs[path] = None
                return entries[wanted]
        if entries:
            raise reference.error(f"{catalog} has no entry {shown(wanted)}; {suggestion(wanted, entries)}")
        missing = "".join(f"; there is no folder {folder}" for folder in self.missing_folders[:3])
        raise reference.error(
            f"no folder of <CatalogLocations> holds a catalogue named {shown(catalog)}{missing}"
        )

    def refuse_the_unread(self) -> None:
        """Raise `InputError` for an element that nobody asked for, or an attribute that looks misspelt."""
        opened = {node.element for node in self.nodes}
        for node in self.nodes:
            if node.is_dealt_with:
                continue
            for child in node.element.children:
                if child not in opened and child.tag not in _WITHOUT_EFFECT:
                    raise child.error(NOT_PLAYED)
            if missing := node.asked - node.element.attributes.keys():
                for name in node.element.attributes.keys() - node.asked - _UNREAD_ATTRIBUTES:
                    if meant := difflib.get_close_matches(name, missing, 1, 0.8):
                        raise node.error(f"has no attribute {shown(name)}; did you mean '{meant[0]}'?")


class Node:
    """An element with the parameters that hold there. Every method raises `InputError` with its line."""

    __slots__ = ("asked", "element", "is_dealt_with", "reading", "tag", "values")

    def __init__(
        self,
        element: Element,
        reading: Reading,
        outer: Mapping[str, Value],
        given: Mapping[str, Value] | None = None,
    ) -> None:
        self.element, self.tag, self.reading = element, element.tag, reading
        self.asked: set[str] = set()
        self.is_dealt_with = False
        declares = given or any(child.tag == "ParameterDeclarations" for child in element.children)
        self.values = scope_of(element, given or {}, outer) if declares else outer
        reading.nodes.append(self)
        if len(reading.nodes) > MAX_ELEMENTS:
            raise self.error(f"takes the story, with its catalogues, beyond {MAX_ELEMENTS:,} elements")

    def error(self, cause: str) -> InputError:
        """To be raised."""
        return self.element.error(cause)

    def ignore(self, what: str = "") -> None:
        """It cannot change the motion, so it is only named in the one warning."""
        self.is_dealt_with = True
        self.reading.ignored[what or f"<{self.tag}>"] = None

    def all(self, *tags: str) -> list["Node"]:
        """The children with any of these tags."""
        return [
            Node(child, self.reading, self.values) for child in self.element.children if child.tag in tags
        ]

    def find(self, *tags: str) -> "Node | None":
        """The one child with any of these tags, if there is one."""
        found = self.all(*tags)
        if len(found) > 1:
            raise found[1].error(f"<{self.tag}> can hold only one of {', '.join(tags)}")
        return found[0] if found else None

    def child(self, *tags: str) -> "Node":
        """The one child with any of these tags."""
        if found := self.find(*tags):
            return found
        if len(tags) > 1 and self.element.children:
            raise self.element.children[0].error(NOT_PLAYED)
        raise self.error(f"has no <{'> or <'.join(tags)}>")

    def only(self) -> "Node":
        """The child of an element that is a choice."""
        if len(self.element.children) != 1:
            raise self.error(f"must hold one element, not {len(self.element.children)}")
        return Node(self.element.children[0], self.reading, self.values)

    def resolved(self, *tags: str) -> "Node":
        """Itself, or the entry of a catalogue that it refers to, which must have one of these tags."""
        if self.tag != "CatalogReference":
            return self
        assignments = [
            each for group in self.all("ParameterAssignments") for each in group.all("ParameterAssignment")
        ]
        given = {parameter_name(each.element, "parameterRef"): each.value("value") for each in assignments}
        entry = self.reading.entry(self)
        if entry.tag not in tags:
            raise self.error(f"names a <{entry.tag[:60]}>, where a <{'> or <'.join(tags)}> is needed")
        for name in given.keys() - declarations_of(entry).keys():
            self.reading.ignored[f"the value for {name}, which {self.text('entryName')} does not declare"] = (
                None
            )
            del given[name]
        return Node(entry, self.reading, self.values, given)

    def has(self, name: str) -> bool:
        """Whether an attribute is there."""
        self.asked.add(name)
        return name in self.element.attributes

    def value(self, name: str) -> Value:
        """An attribute of any type."""
        return self._read(name, None, lambda value: value)

    def text(self, name: str, default: str | None = None) -> str:
        """An attribute, which is required unless it has a default."""
        return self._read(name, default, expressions.as_text)

    def flag(self, name: str, default: bool | None = None) -> bool:
        """As `text`."""
        return self._read(name, default, expressions.as_flag)

    def whole(self, name: str, default: int | None = None) -> int:
        """As `text`."""
        return self._read(name, default, expressions.as_whole)

    def number(
        self,
        name: str,
        default: float | None = None,
        low: float = -LARGEST_NUMBER,
        high: float = LARGEST_NUMBER,
    ) -> float:
        """As `text`, within bounds."""
        number = self._read(name, default, expressions.as_number)
        if name in self.element.attributes and not low <= number <= high:
            raise self.error(f"{name}: must be from {low:g} to {high:g}, not {number:g}")
        return number

    def word(self, name: str, choices: Collection[str], default: str | None = None) -> str:
        """As `text`, one of some choices."""
        word = self.text(name, default).strip()
        if word not in choices:
            raise self.error(f"{name}: {shown(word)} is not played; the choices are {', '.join(choices)}")
        return word

    def path(self, name: str) -> Path:
        """A file or folder relative to the element's own file, perhaps with Windows's backslashes."""
        text, folder = self.text(name).strip(), self.element.file.parent
        return folder / text if is_there(folder / text) else folder / text.replace("\\", "/")

    def file(self, name: str) -> Path:
        """As `path`, for a file that must be there."""
        if not (is_there(path := self.path(name)) and path.is_file()):
            raise self.error(f"{name}: there is no file {path}")
        return path.resolve()

    def _read(self, name: str, default: Kind | None, convert: Callable[[Value], Kind]) -> Kind:
        if not self.has(name) and default is not None:
            return default
        text = written(self.element, name)
        try:
            return convert(expressions.resolve(text, self.values))
        except ValueError as error:
            raise self.error(f"{name}: {error}") from None


def catalog_files(locations: Node) -> list[Path]:
    """The files in the folders of a <CatalogLocations>. A missing folder matters only if it is needed."""
    files: dict[Path, None] = {}
    for kind in locations.all(*{child.tag for child in locations.element.children}):
        folder = kind.child("Directory").path("path")
        try:
            files |= {path: None for path in sorted(folder.iterdir()) if path.suffix.lower() == ".xosc"}
        except (OSError, ValueError):
            locations.reading.missing_folders.append(folder)
        if len(files) > MAX_CATALOG_FILES:
            raise kind.error(f"takes the catalogues beyond the limit of {MAX_CATALOG_FILES} files")
    return [path for path in files if path.is_file()]
