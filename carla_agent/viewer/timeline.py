"""What the view shows: the steps of a run, and the instants between them."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.evaluation.judging.metrics import GOAL_ALONG
from carla_agent.evaluation.loop import Moment, step_count
from carla_agent.evaluation.records.history import TRACE_COLUMNS, Trace, trace_row
from carla_agent.evaluation.records.record import Record
from carla_agent.evaluation.records.summary import OUTCOME_WORDS
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.decision import Decision, PlanPicture
from carla_agent.world.scenario import Scenario
from carla_agent.world.settings import Goal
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
    scenario: Scenario
    outcome: str = ""

    @property
    def goal(self) -> Goal | None:
        return self.scenario.goal

    @property
    def traffic_braking(self) -> float:
        """The hardest that another vehicle can brake, m/s²."""
        return self.scenario.agent.traffic_braking * self.road.friction

    def is_blind(self, t: float) -> bool:
        """Whether the sensor has an outage."""
        return any(each.at <= t + 1e-6 < each.at + each.duration for each in self.scenario.outages)

    @property
    def certifies(self) -> bool:
        """Whether the driver can certify a step at all, which a baseline cannot."""
        return self.driver.startswith("stfe") or self.is_shielded or self.has("certified", least=1)

    @property
    def is_shielded(self) -> bool:
        return self.has("shielded", least=1)

    @property
    def has_levels(self) -> bool:
        """Whether the ego goes from set to set, rather than staying in one that moves with it."""
        return not self.corridor_is_timed and self.has("level", least=0)

    def has(self, column: str, least: float) -> bool:
        """Whether a column of the trace has reached a value."""
        return bool((self.trace[column][: self.steps] >= least).any())

    def goal_box(self, frame: Frame) -> Array | None:
        """The goal's stretch of its lane, as (s, y, half length, half width)."""
        traffic = frame.truth.traffic
        if self.goal is None or self.goal.vehicle not in traffic.names:
            return None
        s = traffic.states[traffic.names.index(self.goal.vehicle), S] + self.goal.by
        lane = min(self.goal.lane + self.road.first_through_lane, self.road.lanes - 1)
        return np.array([s, self.road.lane_centre(lane, s), GOAL_ALONG, 0.45 * self.road.lane_width])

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
        return cls(
            name,
            driver,
            record.road,
            record.vehicle,
            record.trace,
            frame,
            len(record),
            record.scenario,
            outcome,
        )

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
            boxes = _shapes_between(picture.boxes, later.boxes, advance, share)
            picture = replace(
                picture, sets=sets, boxes=boxes, stop=_stop_between(picture, later, advance, share)
            )
        return Frame(truth, before.decision, picture)


class LiveTimeline(Timeline):
    """A run that is being driven."""

    def __init__(self, scenario: Scenario, name: str, driver: str, road: Road, vehicle: Vehicle) -> None:
        self._frames: list[Frame] = []
        numeric = [column for column, kind in TRACE_COLUMNS.items() if kind is not str]
        trace = {column: np.full(step_count(scenario), np.nan) for column in numeric}
        super().__init__(name, driver, road, vehicle, trace, self._frames.__getitem__, 0, scenario)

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


def _stop_between(old: PlanPicture, new: PlanPicture, advance: float, share: float) -> Array:
    """A stop's boxes come and go with the speed, so it moves as a whole, and as far as its end does."""
    if len(old.stop) and len(new.stop) and abs(new.stop[-1, 0] - old.stop[-1, 0]) < _JUMP:
        advance = new.stop[-1, 0] - old.stop[-1, 0]
    return old.stop + np.array([share * advance, 0, 0, 0])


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
