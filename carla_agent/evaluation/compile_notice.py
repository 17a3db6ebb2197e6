"""A word to the user while numba compiles, which would otherwise look like a hang."""

import math
import threading
import time
from collections.abc import Callable
from multiprocessing.context import BaseContext
from typing import Any, ClassVar

from numba.core import event

NOTICE = "Compiling the agent to machine code. This takes a minute or two, and only the first time."
_PATIENCE = 2.0
"""Shorter compilations pass without a word, s."""


class CompileNotice(event.Listener):
    """numba tells it of each stage of a compilation, and of no loading from the cache."""

    KIND = "numba:run_pass"

    unsaid: ClassVar[Any] = threading.Semaphore()
    """Whoever acquires it says `NOTICE`, and nobody after that."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._began, self._latest = say, 0.0, -math.inf

    def on_start(self, stage: event.Event) -> None:
        if time.monotonic() - self._latest > _PATIENCE:
            self._began = time.monotonic()
        self._latest = time.monotonic()

    def on_end(self, stage: event.Event) -> None:
        self._latest = time.monotonic()
        if self._latest - self._began >= _PATIENCE and CompileNotice.unsaid.acquire(False):
            self._say(NOTICE)


def shared_with_workers(context: BaseContext) -> Any:
    """The `unsaid` to hand to processes of this context, for `announce_in_worker`."""
    if isinstance(CompileNotice.unsaid, threading.Semaphore):
        CompileNotice.unsaid = context.Semaphore(int(CompileNotice.unsaid.acquire(False)))
    return CompileNotice.unsaid


def announce_in_worker(unsaid: Any) -> None:
    """Have this process print the notice, unless its parent or another worker has."""
    CompileNotice.unsaid = unsaid
    event.register(CompileNotice.KIND, CompileNotice(lambda text: print(text, flush=True)))
