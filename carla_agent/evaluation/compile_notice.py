"""A word to the user while numba compiles, which would otherwise look like a hang."""

import time
from collections.abc import Callable

from numba.core import event

NOTICE = "Compiling the agent to machine code. This takes a minute or two, and only the first time."
_PATIENCE = 2.0
"""Shorter compilations pass without a word, s."""


class CompileNotice(event.Listener):
    """Says `NOTICE` once. numba tells it of each stage of a compilation, and of no loading from the cache."""

    KIND = "numba:run_pass"

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say: Callable[[str], None] | None = say
        self._began: float | None = None

    def on_start(self, stage: event.Event) -> None:
        self._began = self._began or time.monotonic()

    def on_end(self, stage: event.Event) -> None:
        if self._say and self._began and time.monotonic() - self._began >= _PATIENCE:
            self._say(NOTICE)
            self._say = None
