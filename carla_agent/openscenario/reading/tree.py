"""An OpenSCENARIO file as elements that know their lines."""

import contextlib
import functools
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from carla_agent.errors import InputError
from carla_agent.files.text import read_text

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 40
MAX_ELEMENTS = 200_000

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


@dataclass(eq=False, slots=True)
class Element:
    """As it is written, with no parameter filled in."""

    tag: str
    attributes: dict[str, str]
    file: Path
    line: int
    children: list["Element"] = field(default_factory=list)

    def all(self, *tags: str) -> list["Element"]:
        """The descendants at a path of tags."""
        found = [self]
        for tag in tags:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def error(self, cause: str) -> InputError:
        """To be raised."""
        return InputError(f"{self.file}, line {self.line}: <{self.tag[:60]}>: {cause}")


def read_tree(path: Path) -> Element:
    """The root of a file of version 1.0 to 1.3. It is shared, so nobody may change it."""
    return _parsed(_decoded(path), path)


def minor_version(root: Element) -> int:
    """The 2 of version 1.2."""
    headers = root.all("FileHeader")
    if not headers:
        raise root.error("has no <FileHeader>")
    major, minor = (headers[0].attributes.get(name, "?").strip() for name in ("revMajor", "revMinor"))
    if major != "1" or minor not in ("0", "1", "2", "3"):
        raise headers[0].error(f"version {major[:9]}.{minor[:9]} cannot be read; 1.0 to 1.3 can")
    return int(minor)


def _decoded(path: Path) -> str:
    """Editors leave a wrong declaration behind, so it counts only for what is not UTF-8."""
    with contextlib.suppress(OSError, UnicodeError, LookupError):
        content = path.read_bytes() if path.is_file() and path.stat().st_size <= MAX_BYTES else b""
        declared = _DECLARED_ENCODING.match(content)
        if declared and not declared[1].lower().startswith(b"utf"):
            try:
                content.decode()
            except UnicodeError:
                return content.decode(declared[1].decode())
    return read_text(path, MAX_BYTES)


@functools.lru_cache(maxsize=32)
def _parsed(text: str, path: Path) -> Element:
    stripped = text.lstrip()
    lines_before, count = text[: len(text) - len(stripped)].count("\n"), 0
    open_elements = [Element("", {}, path, 0)]
    parser = expat.ParserCreate("utf-8")

    def begin(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        element = Element(tag.rpartition(":")[2], attributes, path, lines_before + parser.CurrentLineNumber)
        if len(open_elements) > MAX_DEPTH:
            raise element.error(f"is nested deeper than the limit of {MAX_DEPTH}")
        if count > MAX_ELEMENTS:
            raise element.error(f"takes the file beyond the limit of {MAX_ELEMENTS:,} elements")
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_doctype(*_: object) -> None:
        # Its entities could read other files or expand without limit.
        raise InputError(f"{path}, line {lines_before + parser.CurrentLineNumber}: a DOCTYPE is not allowed")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = begin, refuse_doctype
    parser.EndElementHandler = lambda tag: open_elements.pop()
    try:
        parser.Parse(stripped.encode(errors="replace"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{path}, line {lines_before + error.lineno}: is not valid XML: {cause}") from None
    root = open_elements[0].children[0]
    if root.tag != "OpenSCENARIO":
        raise root.error("is not <OpenSCENARIO>")
    return root
