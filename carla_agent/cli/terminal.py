"""Printing in which users' text stays text: no markup, and no control characters."""

import itertools
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

_SHORT = 12
_REDRAW_EVERY, _LOG_EVERY = 0.1, 10.0
"""s."""


def plain(text: str) -> str:
    """`text` with what a terminal would obey spelled out."""
    return "".join(each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text)


def say(text: str, *, error: bool = False) -> None:
    """Print a line, unwrapped so that its paths can be copied."""
    Console(stderr=error).print(Text(plain(text)), soft_wrap=True)


class _Column(NamedTuple):
    heading: str
    cells: list[str]

    @property
    def is_short(self) -> bool:
        """In a narrow terminal only long text is folded, never a number."""
        return max(map(cell_len, self.cells)) <= _SHORT

    @property
    def least_width(self) -> int:
        words = self.cells if self.is_short else " ".join(self.cells).split()
        return min(max(map(cell_len, [*self.heading.split(), *words]), default=0), 2 * _SHORT)


def _fitting_parts(columns: list[_Column], width: int) -> list[list[_Column]]:
    """A table that is too wide as several, which all begin with the columns that name its rows."""
    names = list(itertools.takewhile(lambda column: any(map(str.isalpha, column.cells[0])), columns[:3]))
    parts = [list(names)]
    for column in columns[len(names) :]:
        if len(parts[-1]) > len(names) and sum(each.least_width + 2 for each in (*parts[-1], column)) > width:
            parts.append(list(names))
        parts[-1].append(column)
    return parts


def _table(columns: list[_Column], width: int) -> Table:
    tight = sum(max(map(cell_len, [heading, *cells])) + 2 for heading, cells in columns) > width
    headed = any(column.heading for column in columns)
    table = Table(box=box.SIMPLE_HEAD, show_header=headed, show_edge=False, collapse_padding=True)
    for column in columns:
        heading = column.heading.replace(" ", "\n") if tight else column.heading
        table.add_column(
            Text(heading), overflow="fold", no_wrap=column.is_short, min_width=column.least_width
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    return table


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], note: str = "") -> None:
    """Print rows of text; `header` may be empty. Piped output keeps a row on one line."""
    console = Console()
    if not console.is_terminal:
        console.width = 400
    body = [[plain(cell) for cell in row] for row in rows]
    headings = [plain(heading) for heading in header] or [""] * len(body[0] if body else ())
    console.print(Text(plain(title), style="bold"), soft_wrap=True)
    columns = [_Column(heading, cells) for heading, *cells in zip(headings, *body, strict=True)]
    for part in _fitting_parts(columns, console.width) if body else ():
        console.print(_table(part, console.width))
    if note:
        console.print(Text(plain(note), style="dim"))
    console.print()


def progress_bar() -> Progress:
    """A bar on standard error that vanishes when done, and is silent when that is no terminal."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    # Its owner redraws it between steps: a drawing thread would hold the interpreter inside timed code.
    return Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        transient=True,
        auto_refresh=False,
        disable=not console.is_terminal,
    )


class Counting:
    """Shows how far a long job has come: a bar on a terminal, and in a log a line every ten seconds."""

    def __init__(self, name: str, total: int, unit: str) -> None:
        self._name, self._total, self._unit = name, total, unit
        self._bar = progress_bar()
        self._task = self._bar.add_task(plain(name), total=total)
        self._done = 0
        self._shown_at: float | None = None

    def start(self) -> None:
        """Show the bar. The first `advance` does so too."""
        if not self._bar.disable:
            self._bar.start()
        self._shown_at = time.monotonic()

    def advance(self) -> None:
        """Count one more."""
        self._done += 1
        if self._shown_at is None:
            self.start()
        elif time.monotonic() - self._shown_at > (_LOG_EVERY if self._bar.disable else _REDRAW_EVERY):
            self._bar.update(self._task, completed=self._done, refresh=True)
            if self._bar.disable:
                say(f"{self._name}: {self._done:,} of {self._total:,} {self._unit}")
            self._shown_at = time.monotonic()

    def close(self) -> None:
        """Take the bar away."""
        if self._bar.live.is_started:
            self._bar.stop()
