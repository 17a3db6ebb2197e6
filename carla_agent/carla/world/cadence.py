"""Observations exactly `STEP` apart, from a world whose ticks have any length."""

import math

import numpy as np

from carla_agent.constants import STEP
from carla_agent.world.state import EgoState, Observation, Traffic

_TOLERANCE = 1e-3
"""CARLA adds up its ticks in single precision, s."""
_LONGEST_GAP = 1.0
"""After a longer silence the steps that were missed are not made up, s."""


class Cadence:
    """Its clock starts at 0 with the first observation."""

    def __init__(self) -> None:
        self._before: Observation | None = None
        self._next, self._steps = 0.0, 0

    @property
    def step_left(self) -> float:
        """The share of the present step that lies after the latest tick."""
        return (self._next - self._before.t) / STEP if self._before else 0.0

    def due(self, latest: Observation) -> list[Observation]:
        """The observations of the control instants since the last call, interpolated between the ticks."""
        before, self._before = self._before or latest, latest
        if before is latest:
            self._next = latest.t
        elif latest.t - before.t > _LONGEST_GAP:
            self._steps += math.floor((latest.t - self._next) / STEP)
            self._next = latest.t
        observations = []
        while self._next < latest.t + _TOLERANCE:
            t = round(self._steps * STEP, 6)
            if self._next > latest.t - _TOLERANCE:
                self._next = latest.t
                observations.append(Observation(t, latest.ego, latest.traffic))
            else:
                observations.append(
                    _between(before, latest, (self._next - before.t) / (latest.t - before.t), t)
                )
            self._next += STEP
            self._steps += 1
        return observations


def _between(before: Observation, after: Observation, share: float, t: float) -> Observation:
    ego = EgoState(*(old + share * (new - old) for old, new in zip(before.ego, after.ego, strict=True)))
    known = dict(zip(before.traffic.names, before.traffic.states, strict=True))
    states = after.traffic.states.copy()
    for name, row in zip(after.traffic.names, states, strict=True):
        row += (1 - share) * np.subtract(known.get(name, row), row)
    return Observation(t, ego, Traffic(after.traffic.names, states))
