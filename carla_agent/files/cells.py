"""Users' text in CSV cells: it stays text in a spreadsheet, and loads back unchanged."""

import re

# What a spreadsheet would run as a formula or turn into a number, a date or a flag, and the mark itself.
_NEEDS_MARK = re.compile(r"\s*[-=+@']|[\t\r\n]|\s*[0-9.][-0-9.,:/eE+% ]*$|(true|false)$", re.IGNORECASE)


def to_cell(text: str) -> str:
    """`text`, behind an apostrophe where a spreadsheet would not take it as text."""
    return f"'{text}" if _NEEDS_MARK.match(text) else text


def from_cell(cell: str) -> str:
    """The inverse of `to_cell`."""
    return cell.removeprefix("'")
