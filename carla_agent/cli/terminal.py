"""Printing in which users' text stays text: no markup, and no control characters."""

import time
from collections.abc import Iterable, Sequence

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


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], note: str = "") -> None:
    """Print rows of text; `header` may be empty. Piped output keeps a row on one line."""
    console = Console()
    if not console.is_terminal:
        console.width = 400
    body = [[plain(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*body, strict=True)]
    headings = [plain(heading) for heading in header] or [""] * len(widths)
    if sum(max(width, len(each)) + 2 for width, each in zip(widths, headings, strict=False)) > console.width:
        headings = [each.replace(" ", "\n") for each in headings]
    table = Table(box=box.SIMPLE_HEAD, show_header=bool(header), show_edge=False, collapse_padding=True)
    for heading, width in zip(headings, widths, strict=False):
        # In a narrow terminal only long text is folded, never a number.
        table.add_column(Text(heading), overflow="fold", no_wrap=width <= _SHORT)
    for row in body:
        table.add_row(*map(Text, row))
    console.print(Text(plain(title), style="bold"), soft_wrap=True)
    if table.rows:
        console.print(table)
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
