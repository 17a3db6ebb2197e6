"""What the view shows: the steps of a run, and the instants between them."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.evaluation.loop import Moment, step_count
from carla_agent.evaluation.records.history import TRACE_COLUMNS, Trace, trace_row
from carla_agent.evaluation.records.record import Record
from carla_agent.evaluation.records.summary import OUTCOME_WORDS
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.decision import Decision, PlanPicture
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import EgoState, Observation, S, Traffic

_JUMP = 15.0
"""A vehicle that moves further than this in a step was placed anew, m."""
_SAME_SHAPE = 0.5
"""Shapes of two steps that differ by less than this across the road may be the same one, m."""


class Frame(NamedTuple):
    """One instant."""

    truth: Observation
    decision: Decision
    picture: PlanPicture | None


@dataclass
class Timeline:
    """A recorded run, or a live one as far as it has come."""

    name: str
    driver: str
    road: Road
    vehicle: Vehicle
    trace: Trace
    """Its numeric columns at least; only the first `steps` entries are filled."""
    frame: Callable[[int], Frame]
    steps: int
    outcome: str = ""

    @property
    def corridor_is_timed(self) -> bool:
        """Whether each set belongs to one coming instant, rather than being clear now."""
        return ", trajectory" in self.driver

    @property
    def planned_steps(self) -> int:
        """The steps of the whole run."""
        return len(self.trace["t"])

    @classmethod
    def of_record(cls, record: Record) -> "Timeline":
        """A finished run."""

        @functools.lru_cache(maxsize=4)
        def frame(step: int) -> Frame:
            return Frame(record.truth(step), record.decision(step), record.picture(step))

        name, outcome = record.summary.scenario, OUTCOME_WORDS[record.summary.outcome]
        driver = record.driven_by
        return cls(name, driver, record.road, record.vehicle, record.trace, frame, len(record), outcome)

    def at(self, position: float) -> Frame:
        """The instant at a fractional step. The decision is the one in force."""
        step = min(math.floor(position), self.steps - 1)
        before, share = self.frame(step), position - step
        if share == 0 or step == self.steps - 1:
            return before
        after = self.frame(step + 1)
        old, new = before.truth, after.truth
        ego = EgoState(*(a + share * (b - a) for a, b in zip(old.ego, new.ego, strict=True)))
        truth = Observation(
            old.t + share * (new.t - old.t), ego, _traffic_between(old.traffic, new.traffic, share)
        )
        picture = before.picture
        if picture is not None:
            later, advance = after.picture or picture, new.ego.s - old.ego.s
            sets = _shapes_between(picture.sets, later.sets, advance, share)
            now, then = active_set(picture), active_set(later)
            if now is not None and then is not None and np.allclose(now[1:], then[1:], 0, _SAME_SHAPE):
                # It stays with the ego whichever row holds it next, but never melts into another family.
                sets[picture.active] = now + share * (then - now)
            picture = replace(
                picture, sets=sets, boxes=_shapes_between(picture.boxes, later.boxes, advance, share)
            )
        return Frame(truth, before.decision, picture)


class LiveTimeline(Timeline):
    """A run that is being driven."""

    def __init__(self, scenario: Scenario, name: str, driver: str, road: Road, vehicle: Vehicle) -> None:
        self._frames: list[Frame] = []
        numeric = [column for column, kind in TRACE_COLUMNS.items() if kind is not str]
        trace = {column: np.full(step_count(scenario), np.nan) for column in numeric}
        super().__init__(name, driver, road, vehicle, trace, self._frames.__getitem__, 0)

    def add(self, moment: Moment) -> None:
        """Keep the next step. Copies are kept, since drivers and simulators may reuse their objects."""
        truth = moment.truth
        row = trace_row(truth, moment.decision, moment.agent_us, moment.gap)
        for column, value in zip(TRACE_COLUMNS, row, strict=True):
            if column in self.trace:
                self.trace[column][self.steps] = value
        truth = replace(truth, traffic=Traffic(truth.traffic.names, truth.traffic.states.copy()))
        self._frames.append(Frame(truth, replace(moment.decision), moment.picture))
        self.steps += 1


def active_set(picture: PlanPicture | None) -> Array | None:
    """The row of the set that holds the ego, if there is one."""
    if picture is None or not 0 <= picture.active < len(picture.sets):
        return None
    row = picture.sets[picture.active]
    return row if np.isfinite(row).all() else None


def _traffic_between(old: Traffic, new: Traffic, share: float) -> Traffic:
    rows = {name: row for row, name in enumerate(new.names)}
    states = old.states.copy()
    for row, name in enumerate(old.names):
        if name in rows and abs(new.states[rows[name], S] - states[row, S]) < _JUMP:
            states[row] += share * (new.states[rows[name]] - states[row])
    return Traffic(old.names, states)


def _shapes_between(old: Array, new: Array, advance: float, share: float) -> Array:
    """Shapes have no names: each glides to the likest of the next step, or else moves with the ego."""
    target = old + np.array([advance, 0, 0, 0])
    new = new[np.isfinite(new).all(axis=1)]  # a closed stage has no centre
    if len(old) and len(new):
        apart = np.abs(target[:, None] - new[None])
        likest = (apart @ np.array([1, 5, 1, 5])).argmin(axis=1)
        along, across = apart[np.arange(len(old)), likest, :2].T
        matched = (along < abs(advance) + 3) & (across < _SAME_SHAPE)
        target[matched] = new[likest[matched]]
    return old + share * (target - old)
