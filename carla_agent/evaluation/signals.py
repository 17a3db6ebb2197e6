"""Ctrl-C and SIGTERM as one exception, which cannot cut the saving of results short."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Interrupted(KeyboardInterrupt):
    """A signal asked the process to end."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


class Interruption:
    """Raises `Interrupted` at the first signal and only notes it while `held`."""

    def __init__(self) -> None:
        self.received: Interrupted | None = None
        self.held = False

    def check(self) -> None:
        """Raise for a signal that was held, or whose exception a compiled library swallowed."""
        if self.received is not None:
            raise self.received

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Hold a signal until the next `check`, so that it cannot cut this block short."""
        self.held = True
        try:
            yield
        finally:
            self.held = False

    def _handle(self, number: int, frame: FrameType | None) -> None:
        if self.received is None:
            self.received = Interrupted(number)
            if not self.held:
                raise self.received


@contextmanager
def catching_signals() -> Iterator[Interruption]:
    """Handle the signals for a while; outside the main thread Python delivers none."""
    interruption = Interruption()
    previous = {}
    if threading.current_thread() is threading.main_thread():
        # An ignored hang-up is nohup's doing, and stays ignored.
        wanted = [
            each for each in _SIGNALS if each.name != "SIGHUP" or signal.getsignal(each) != signal.SIG_IGN
        ]
        previous = {number: signal.signal(number, interruption._handle) for number in wanted}
    try:
        yield interruption
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
