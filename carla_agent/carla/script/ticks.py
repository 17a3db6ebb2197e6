"""When the next control will begin to act, and for how long, judged by the ticks so far."""

from collections import deque
from statistics import fmean

from carla_agent.constants import STEP

LONGEST_TICK = 1.0
"""That can be driven by, s."""
TOLERANCE = 0.001
"""Of a tick's length, s."""
_MEMORY = 5.0
"""Where ticks vary, the next is taken to be as long as the longest in this time, s."""
_FIRST_GUESS = 0.2
"""In their first second, ticks that vary are taken to reach this at least, s."""
_SAME_STEER = 1e-6


class Ticks:
    """Call `add` after each tick, and `send` with each control's steer."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque()
        self.hold = STEP
        """For how long the next control may be held, s."""
        self._late = True
        self._earlier = self._latest = self._applied = 0.0

    @property
    def are_long(self) -> bool:
        return self.hold > STEP + TOLERANCE

    @property
    def delay(self) -> float:
        """Until the next control acts, s. A tick can overtake `apply_control`, which does not wait."""
        return fmean(self._recent) if self._late and self._recent else 0.0

    @property
    def coming_steer(self) -> float:
        """That of the coming tick, if the control for it has been sent already; else that of the last."""
        return self._latest if self._late and self._recent else self._applied

    def send(self, steer: float) -> None:
        self._latest = steer

    def add(self, tick: float, steer: float) -> None:
        """`steer` acted in this tick. One that is too long may have been a pause, and counts only once."""
        if not self._recent:  # Nothing has been sent yet.
            self._earlier = self._latest = steer
        if abs(self._latest - self._earlier) > _SAME_STEER:
            self._late = abs(steer - self._earlier) < abs(steer - self._latest)
        self._earlier, self._applied = self._latest, steer
        if tick <= LONGEST_TICK + TOLERANCE:
            self._recent.append(tick)
        while sum(self._recent) > _MEMORY:
            self._recent.popleft()
        known = [tick, *self._recent]
        self.hold = max(known)
        if sum(self._recent) < 1 and self.hold - min(known) > TOLERANCE:
            self.hold = max(self.hold, _FIRST_GUESS)
