"""What a user probably meant, for the end of an error message."""

import re
from collections.abc import Iterable

import yaml

from carla_agent.files.keys import suggestion

_NUMBER_SLIPS = (
    (r".*[“”„‘’].*", "write it without the curly quotes"),
    (r".+[, ][\w.]+=.*", "give each key a --set of its own"),
    (r"[-+]?[0-9.]+[, '][0-9,. ']+", "write it with a decimal point and no separators"),
    (r"[-+]?[0-9.]+\s*#.*", "a comment needs a space before its #"),
    (r"[-+]?[0-9.,]+\s*(?!x)([^\W\d]|[°%]).*", "write it in SI units, without the unit"),
    (r"(?i:none|nil|n/a)", "leave the key out for its default"),
)
_LINE_SLIPS = (
    (r" *\t", "is indented with a tab; YAML needs spaces"),
    (r" *([–—•]|-[^\W\d])", "a list entry begins with a plain hyphen and a space"),
    (r" *(- )?[\w.-]+(:\S|：| *=)", "must be 'key: value', with a colon and a space after it"),
    (r"```", "is a Markdown fence; remove it"),
)


def number_hint(text: str, list_allowed: bool) -> str:
    """How to write `text` as a number, after a semicolon; or nothing."""
    if list_allowed and re.fullmatch(r"[0-9]+([-,. ]+[0-9]+)+", text):
        return "; write several as a list, such as [1, 2, 3]"
    return next((f"; {hint}" for pattern, hint in _NUMBER_SLIPS if re.fullmatch(pattern, text)), "")


def key_hint(name: str, has_value: bool, known: Iterable[str], deeper: Iterable[str]) -> str:
    """For an unknown key, given the keys of its section and the dotted keys of the sections in that."""
    known, (head, dot, rest) = list(known), name.partition(".")
    if not has_value and ":" in name:
        return "a colon needs a space after it"
    if not has_value and name.isdigit():
        return "write numbers with a decimal point and no comma"
    if dot and head in known:
        return f"dots work only in --set; here, write '{rest}' indented under '{head}:'"
    places = [key for key in deeper if key.endswith(f".{name.lower()}")]
    if places and name.lower() not in known:
        nearest = min(place.count(".") for place in places)
        return "did you mean " + " or ".join(f"'{key}'" for key in places if key.count(".") == nearest) + "?"
    return suggestion(name, known)


def syntax_fault(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str]:
    """The number of the line to mend, from 1, and what is wrong with it."""
    lines = text.split("\n")
    at = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    begun = error.context_mark.line if error.context_mark else at
    stray_colon = "mapping values are not allowed" in (error.problem or "")
    # A line that lacks its colon or its hyphen passes for text, and the parser stops at the next one.
    suspects = [begun, at] if "simple key" in (error.context or "") else [at]
    if stray_colon:
        suspects += [each for each in range(at) if lines[each].partition("#")[0].strip()][-1:]
    for suspect in suspects:
        for pattern, cause in _LINE_SLIPS:
            if re.match(pattern, lines[suspect]):
                return suspect + 1, cause + _near(lines[suspect])
    cause = f"is not valid YAML: {error.problem}"
    if begun != at:
        cause += f", {error.context} that begins on line {begun + 1}"
    cause += _near(lines[at])
    if stray_colon:
        cause += "; check its indentation, and put text that holds ': ' in quotes"
    elif "quoted scalar" in (error.context or "") and "\\" in lines[at]:
        cause += "; put a path with backslashes in single quotes"
    return at + 1, cause


def _near(line: str) -> str:
    return f" (near {line.strip()[:60]!r})" if line.strip() else ""
