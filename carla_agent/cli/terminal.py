"""Printing in which users' text stays text: no markup, and no control characters."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text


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
    table = Table(box=box.SIMPLE_HEAD, show_header=bool(header), show_edge=False, collapse_padding=True)
    for heading in header:
        table.add_column(Text(plain(heading)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell), overflow="fold") for cell in row))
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
