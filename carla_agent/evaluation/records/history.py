"""The steps of a run as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from carla_agent.arrays import Array
from carla_agent.evaluation.records.plans import Pictures, PictureSpool
from carla_agent.evaluation.records.spool import Spool, in_blocks, release
from carla_agent.world.decision import Decision
from carla_agent.world.state import TRAFFIC_COLUMNS, Command, EgoState, Observation, Traffic

Indices = NDArray[np.int64]
Trace = dict[str, NDArray[Any]]
"""An array for each of `TRACE_COLUMNS`, with an entry a step. NaN is a value that does not apply."""

REFERENCE_COLUMNS = tuple(f"{name}_ref" for name in EgoState._fields)
WANTED_COLUMNS = tuple(f"{name}_wanted" for name in Command._fields)
TRACE_COLUMNS: dict[str, type] = {
    **dict.fromkeys(("t", *EgoState._fields, *Command._fields, *REFERENCE_COLUMNS[:2]), float),
    "mode": str,
    **dict.fromkeys(("certified", "family", "level"), int),
    **dict.fromkeys(("controller_us", "agent_us"), float),
    **dict.fromkeys(("reason", "held_back"), str),
    **dict.fromkeys(("corridor", "solver_failed"), int),
    **dict.fromkeys(REFERENCE_COLUMNS[2:], float),
    **dict.fromkeys(("steer_min", "steer_max", "acceleration_min", "acceleration_max", "gap"), float),
    **dict.fromkeys(("refused", "shielded"), int),
    **dict.fromkeys(("refusal", "culprit"), str),
    **dict.fromkeys(("stop_margin", *WANTED_COLUMNS), float),
}
_UNKNOWN = (np.nan, np.nan)


def trace_row(truth: Observation, decision: Decision, agent_us: float, gap: float) -> tuple[Any, ...]:
    """The values of `TRACE_COLUMNS` at one step."""
    return (
        truth.t,
        *truth.ego,
        *decision.command,
        *decision.reference[:2],
        decision.mode,
        decision.certified,
        decision.family,
        decision.level,
        decision.controller_us,
        agent_us,
        decision.reason,
        decision.held_back,
        decision.corridor,
        decision.solver_failed,
        *decision.reference[2:],
        *(decision.steer_interval or _UNKNOWN),
        *(decision.acceleration_interval or _UNKNOWN),
        gap if gap < np.inf else np.nan,
        decision.overridden,
        decision.wanted is not None,
        decision.refusal,
        decision.culprit,
        decision.stop_margin if abs(decision.stop_margin) < np.inf else np.nan,
        *(decision.wanted or _UNKNOWN),
    )


def trace_from_rows(rows: Sequence[Sequence[Any]]) -> Trace:
    """Columns from rows of `trace_row`."""
    columns = zip(TRACE_COLUMNS.items(), zip(*rows, strict=True), strict=True)
    return {name: np.array(values, dtype=kind) for (name, kind), values in columns}


def ego_at(trace: Trace, step: int) -> EgoState:
    """The ego's true state at a step."""
    return EgoState(*(float(trace[name][step]) for name in EgoState._fields))


def decision_at(trace: Trace, step: int) -> Decision:
    """The decision that a row was made from."""
    row = {name: column[step].item() for name, column in trace.items()}
    steer, acceleration = ((row[f"{name}_min"], row[f"{name}_max"]) for name in Command._fields)
    return Decision(
        command=Command(row["steer"], row["acceleration"]),
        reference=EgoState(*(row[name] for name in REFERENCE_COLUMNS)),
        mode=row["mode"],
        certified=bool(row["certified"]),
        reason=row["reason"],
        held_back=row["held_back"],
        corridor=row["corridor"],
        family=row["family"],
        level=row["level"],
        steer_interval=None if np.isnan(steer[0]) else steer,
        acceleration_interval=None if np.isnan(acceleration[0]) else acceleration,
        solver_failed=bool(row["solver_failed"]),
        controller_us=row["controller_us"],
        culprit=row["culprit"],
        refusal=row["refusal"],
        stop_margin=row["stop_margin"],
        wanted=Command(*(row[name] for name in WANTED_COLUMNS)) if row["shielded"] else None,
    )


@dataclass(frozen=True)
class TrafficHistory:
    """A row for each other vehicle at each step, in the order of the steps. Vehicles may come and go."""

    names: tuple[str, ...]
    step: Indices
    vehicle: Indices
    """Into `names`."""
    states: Array
    """(rows, 7), with the columns of `Traffic.states`."""

    @classmethod
    def of(cls, steps: Sequence[Traffic]) -> "TrafficHistory":
        """Join the traffic of each step."""
        numbers: dict[str, int] = {}
        vehicles = []
        names: tuple[str, ...] = ()
        present = np.empty(0, np.int64)
        for traffic in steps:
            if traffic.names != names:
                names = traffic.names
                present = _numbered(names, numbers)
            vehicles.append(present)
        step = np.repeat(np.arange(len(steps)), [len(present) for present in vehicles])
        states = np.concatenate([traffic.states.reshape(-1, TRAFFIC_COLUMNS) for traffic in steps])
        return cls(tuple(numbers), step, np.concatenate(vehicles), states)

    def at(self, step: int) -> Traffic:
        """The vehicles at one step."""
        first, end = np.searchsorted(self.step, (step, step + 1))
        names = tuple(self.names[number] for number in self.vehicle[first:end])
        traffic = Traffic(names, self.states[first:end].copy())
        release(self.step, self.vehicle, self.states)
        return traffic

    def track(self, name: str) -> tuple[Indices, Array]:
        """The steps at which a vehicle is present, and its states there."""
        number = self.names.index(name) if name in self.names else -1
        steps, states = [self.step[:0]], [self.states[:0]]
        for block_steps, vehicles, block_states in in_blocks(self.step, self.vehicle, self.states):
            steps.append(block_steps[vehicles == number])
            states.append(block_states[vehicles == number])
        return np.concatenate(steps), np.concatenate(states)


@dataclass(frozen=True)
class History:
    """All that happened in a run; it has at least one step."""

    trace: Trace
    traffic: TrafficHistory
    pictures: Pictures | None = None

    def __len__(self) -> int:
        return len(self.trace["t"])


class HistorySpool:
    """Joins one stretch of a run after another. Much traffic and many plans are kept in `folder`."""

    def __init__(self, folder: Path | None) -> None:
        self._trace = {name: Spool(int if kind is str else kind) for name, kind in TRACE_COLUMNS.items()}
        self._texts: dict[str, dict[str, int]] = {
            name: {} for name, kind in TRACE_COLUMNS.items() if kind is str
        }
        """For each column of text, the number that stands for each value."""
        self._names: dict[str, int] = {}
        self._step, self._vehicle = Spool(np.int64, None, folder), Spool(np.int64, None, folder)
        self._states = Spool(float, TRAFFIC_COLUMNS, folder)
        self._pictures = PictureSpool(folder)

    def __len__(self) -> int:
        return self._trace["t"].rows

    def add(self, stretch: History) -> None:
        """Append a stretch that has pictures."""
        assert stretch.pictures is not None
        self._pictures.add(stretch.pictures)
        self._step.add(stretch.traffic.step + len(self))
        self._vehicle.add(_numbered(stretch.traffic.names, self._names)[stretch.traffic.vehicle])
        self._states.add(stretch.traffic.states)
        for name, column in stretch.trace.items():
            self._trace[name].add(
                _numbered(column.tolist(), self._texts[name]) if name in self._texts else column
            )

    def finish(self) -> History:
        trace = {name: spool.finish() for name, spool in self._trace.items()}
        trace |= {name: np.array(list(texts))[trace[name]] for name, texts in self._texts.items()}
        rows = self._step.finish(), self._vehicle.finish(), self._states.finish()
        return History(trace, TrafficHistory(tuple(self._names), *rows), self._pictures.finish())


def _numbered(texts: Sequence[str], numbers: dict[str, int]) -> Indices:
    """The number of each text; one that is new to `numbers` gets the next."""
    return np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int64)
