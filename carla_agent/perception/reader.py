"""From whatever a caller passes as an observation to the plain numbers that the perceiver takes."""

import logging
import math
from typing import Any

import numpy as np

from carla_agent.arrays import Array, Rows
from carla_agent.perception.faults import ADVICE, FAULTS, Fault
from carla_agent.world.state import TRAFFIC_COLUMNS, EgoState, Observation

Reading = tuple[int, tuple[float, ...], Rows, Array]
"""A `Fault`; the `EgoState`, with NaN for what is unusable; and each vehicle's number and state."""

PLAUSIBLE_EGO = EgoState(s=1e8, y=1e3, yaw=10, speed=150, lateral_speed=150, yaw_rate=100)

EPISODE_JUMP = 1.0, 10.0
"""A step back in time by the first, to a place as far away as the second, is a new episode; s and m."""

SPARE_NAMES = 1000
"""So many vehicles that have gone keep their numbers, far more than can be remembered at once."""

GOAL = 0
"""The number of the goal's vehicle."""

_NO_EGO = (math.nan,) * len(EgoState._fields)
_NO_NUMBERS, _NO_STATES = np.empty(0, np.int64), np.empty((0, TRAFFIC_COLUMNS))
NO_READING: Reading = Fault.MISSING.value, _NO_EGO, _NO_NUMBERS, _NO_STATES

_log = logging.getLogger(__name__)


class Reader:
    """Checks an observation's time and form, and gives each vehicle's name a number."""

    def __init__(self, goal: str | None = None) -> None:
        self._goal, self._numbers, self._next_number = goal, dict[Any, int](), GOAL + 1
        self._names: dict[int, Any] = {}
        self._seen_names, self._seen_numbers = tuple[Any, ...](), _NO_NUMBERS
        self._newest = self._last_time = -math.inf
        self._last_s = math.nan
        self._has_logged = False
        self.has_seen_ego = False
        self.needs_reset = False
        """A second episode has begun, and `reset` was not called."""
        self.starts_over = False
        """It began with the latest observation, so all that is remembered is void."""

    def read(self, observation: Observation | None) -> Reading:
        """Never raises."""
        self.starts_over = False
        if observation is None:
            return NO_READING
        try:
            t, ego = float(observation.t), tuple(map(float, observation.ego))
            s, y, yaw, speed, lateral_speed, yaw_rate = ego
        except (TypeError, ValueError, AttributeError, OverflowError):
            return Fault.MALFORMED.value, *NO_READING[1:]
        if t <= self._newest and not self._begins_episode(t, s):
            return Fault.STALE.value, *NO_READING[1:]
        fault = 0
        # The sum is a quick test that passes no implausible field.
        if not abs(s) / 1e7 + (abs(y) + abs(speed) + abs(lateral_speed)) / 15 + abs(yaw) + abs(yaw_rate) < 10:
            ego = tuple(x if abs(x) < most else math.nan for x, most in zip(ego, PLAUSIBLE_EGO, strict=True))
            s, y, _, speed, *_ = ego
        if math.isfinite(t):
            self._newest = self._last_time = t
        else:
            fault = Fault.NOT_FINITE.value
        self._last_s = s
        self.has_seen_ego = self.has_seen_ego or math.isfinite(s + y + speed)
        try:
            names, states = observation.traffic.names, np.array(observation.traffic.states, float, order="C")
            numbers = self._numbers_of(tuple(names))
            if states.shape != (len(numbers), TRAFFIC_COLUMNS):
                if len(numbers) or states.size:
                    raise ValueError
                states = _NO_STATES
        except (TypeError, ValueError, AttributeError, OverflowError):
            return Fault.NO_TRAFFIC.value, ego, _NO_NUMBERS, _NO_STATES
        return Fault.NEEDS_RESET.value if self.needs_reset else fault, ego, numbers, states

    def name_of(self, number: int) -> str:
        """Empty for `NOBODY`."""
        return self._names.get(number, "")

    def report(self, fault: int) -> str:
        """A fault in words. The first that is a slip of the caller's is logged."""
        if not self._has_logged and fault in ADVICE:
            self._has_logged = True
            _log.warning("%s: %s", FAULTS[fault], ADVICE[Fault(fault)])
        return FAULTS[fault]

    def _begins_episode(self, t: float, s: float) -> bool:
        """Whether an old time is that of a new episode, and not of a frame that came late or twice."""
        runs_on = self._last_time < t < self._newest
        jumps = self._last_time - t >= EPISODE_JUMP[0] and abs(s - self._last_s) >= EPISODE_JUMP[1]
        self._last_time = t
        if runs_on or jumps:
            self.needs_reset = self.starts_over = True
            self.has_seen_ego = self._has_logged = False
        return self.starts_over

    def _numbers_of(self, names: tuple[Any, ...]) -> Rows:
        if names != self._seen_names:
            for name in names:
                number = self._numbers.pop(name, None)  # It goes to the end, so the longest gone are first.
                if number is None:
                    number = GOAL if name == self._goal else self._next_number
                    self._names[number], self._next_number = name, self._next_number + 1
                self._numbers[name] = number
            while len(self._numbers) > len(names) + SPARE_NAMES:
                del self._names[self._numbers.pop(next(iter(self._numbers)))]
            self._seen_names = names
            self._seen_numbers = np.array([self._numbers[name] for name in names], np.int64)
        return self._seen_numbers
