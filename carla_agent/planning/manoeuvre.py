"""The state machine for moving across the road.

    KEEP     → PREPARE  another lane is wanted
    PREPARE  → CHANGE   it has a gap, and the gate can see into it;  → KEEP  the wish has gone
    CHANGE   → ABORT    the gap has closed before the line;          → KEEP  the path has ended
    ABORT    → KEEP     the path has ended
    any      → EVADE    a contact is expected, and another way does less harm;  EVADE → KEEP as ABORT does

A path ends too when the ego has to wait on it, so that a standing ego always chooses afresh.
"""

import math
from enum import IntEnum
from typing import Final

from carla_agent.arrays import Compiled, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.planning.aims import Aims
from carla_agent.planning.evasion import Way, is_threatened, least_harm
from carla_agent.planning.forecast import blocks
from carla_agent.planning.intent import NO_LANE
from carla_agent.planning.lane_change import is_too_long, plan_change, plan_return
from carla_agent.planning.outlook import Outlook
from carla_agent.planning.path import Path, path_at, quintic, resting_path
from carla_agent.planning.rollout import BY_LAW
from carla_agent.planning.shaping import creeping_path, path_to
from carla_agent.planning.words import HeldBack
from carla_agent.road.lanes import lane_bounds
from carla_agent.safety.gate import Gate
from carla_agent.safety.violations import Violation

SLIDE_GRIP = 0.7
"""The share of the grip with which a car that has no stop may corner, to end a slide."""


class State(IntEnum):
    """See the module."""

    KEEP = 0
    PREPARE = 1
    CHANGE = 2
    ABORT = 3
    EVADE = 4


class Manoeuvre(Compiled):
    """The machine's state. `decide` takes one of its transitions, and `evade` may overrule that."""

    outlook: Final[Outlook]
    state: int
    path: Path
    aim: float
    """The place that the path was last laid for."""
    lane: int
    """The one that the path ends in; `NO_LANE` before the first plan."""
    origin: int
    """The one that it began in."""
    pedal: int
    """`BY_LAW`, unless an evasion brakes fully or presses on."""
    to_pass: bool
    last_side: int
    settled_for: float
    """Since the last lane change, s."""
    held_back: int

    def __init__(self, outlook: Outlook) -> None:
        self.outlook, self.state, self.path = outlook, State.KEEP.value, resting_path(0.0)
        self.lane, self.origin, self.pedal, self.to_pass = NO_LANE, NO_LANE, BY_LAW, False
        self.aim, self.last_side, self.settled_for, self.held_back = 0.0, 0, math.inf, HeldBack.NO.value

    @kernel
    def decide(self, gate: Gate, aims: Aims, by_choice: bool) -> None:
        """Unless `by_choice`, a lane is left only when it must be."""
        wanted = max(abs(aims.wish.sides[0]), abs(aims.wish.sides[1])) > 0 and (by_choice or aims.must_move)
        self.held_back = HeldBack.NO.value
        self._settle()
        if self.state in (State.KEEP.value, State.PREPARE.value):
            self.state = (State.PREPARE if wanted else State.KEEP).value
        if self.state == State.KEEP.value:
            self._move_to(self.outlook.places[self.lane])
        elif self.state == State.PREPARE.value:
            self._prepare(gate, aims)
        elif self.state == State.CHANGE.value:
            path, turns_back = plan_return(self.outlook, gate, self.path, self.origin, self.lane)
            if turns_back:
                self._begin(State.ABORT.value, path, self.origin)
        self._creep_round(gate)

    @light_kernel
    def stay(self) -> None:
        """In place of `decide`, for a planner that leaves its lane only to evade."""
        self._settle()
        if not self.is_crossing():
            self._keep_place(self.outlook.places[self.lane])

    @light_kernel
    def start_from(self, y: float, rate: float, pace: float, bend: float, is_lost: bool) -> None:
        """Lay a new path for a reference that has left the old one, and moves across at this rate.

        One that `is_lost` has no verified stop, so the gate's limits on cornering no longer help it.
        """
        outlook, tuning, least = self.outlook, self.outlook.limits.tuning, math.inf
        if not outlook.is_open(self.lane):  # It has ended under the ego.
            for lane, place in enumerate(outlook.places):
                if abs(place - y) < least:
                    self.lane, self.origin, least = lane, lane, abs(place - y)
        self.aim = outlook.places[self.lane] if outlook.is_open(self.lane) else y
        # A car that is sliding off its lane has to be caught sooner than a lane is changed.
        bounds = max(tuning.change_acceleration, abs(rate)), tuning.change_jerk * max(1.0, 2 * abs(rate))
        # Against a slide to the inside of a bend, steering first unloads the tyres.
        cornering = pace**2 * abs(bend)
        relief = 2 * cornering if rate * bend > 0 else 0.0
        if is_lost:
            spare = SLIDE_GRIP * outlook.limits.capability.grip - cornering
            relief = max(relief, spare - outlook.lateral_budget)
        relief = relief if abs(rate) > tuning.change_acceleration else 0.0
        self.path = path_to(outlook, quintic((y, rate, 0.0), y, 1.0, pace), self.aim, *bounds, relief)

    @kernel
    def evade(self) -> None:
        """At every step."""
        now, self.pedal = Way(self.path, self.lane, self.pedal), BY_LAW
        if is_threatened(self.outlook, self.path):
            best = least_harm(self.outlook, now, self.origin)
            self.pedal = best.pedal
            if best.path != self.path:
                going_back = best.lane == self.origin != self.lane
                self._begin((State.ABORT if going_back else State.EVADE).value, best.path, best.lane)

    @light_kernel
    def is_crossing(self) -> bool:
        """Whether it is on a path that was laid to another lane, or away from danger."""
        return self.state in (State.CHANGE.value, State.ABORT.value, State.EVADE.value)

    @kernel
    def _prepare(self, gate: Gate, aims: Aims) -> None:
        outlook, place = self.outlook, self.outlook.places[self.lane]
        for side in aims.wish.sides:
            if side == 0:
                continue
            objection, is_settled = HeldBack.SETTLING.value, self.settled_for >= outlook.limits.tuning.dwell
            if is_settled or side == self.last_side or outlook.merging_from != NO_LANE or outlook.creeps:
                path, objection = plan_change(outlook, gate, self.path, self.lane, self.lane + side)
                if not objection:
                    self._begin(State.CHANGE.value, path, self.lane + side)
                    self.to_pass = aims.wish.to_pass
                    return
            if objection == HeldBack.NOT_IN_VIEW.value and not self.held_back:
                place = self._peeking_place(side)
            self.held_back = self.held_back or objection
        self._move_to(place)

    @kernel
    def _creep_round(self, gate: Gate) -> None:
        """An ego that has slowed to a creep on its way round an obstacle, or is held, turns more sharply."""
        outlook, tuning, place = self.outlook, self.outlook.limits.tuning, self.outlook.places[self.lane]
        held = gate.verdict.refusal > 0 and outlook.speed < tuning.standing
        at_edge = held and gate.verdict.refusal == Violation.OFF_ROAD.value
        is_blunt = outlook.creeps and (held or self.path.pace > tuning.creep_speed)
        if at_edge or (is_blunt and is_too_long(outlook, self.path, place)):
            self.path = creeping_path(outlook, self.path, self.lane, place)[0]

    @kernel
    def _move_to(self, place: float) -> None:
        """`_keep_place`, or a sharper path for an ego that creeps."""
        outlook, aim = self.outlook, self.aim
        is_sharp = abs(place - outlook.y) > 0.5 or self.path.pace <= outlook.limits.tuning.creep_speed
        self._keep_place(place)
        if outlook.creeps and is_sharp and self.aim != aim:
            self.path = creeping_path(outlook, self.path, self.lane, place)[0]

    @light_kernel
    def _keep_place(self, place: float) -> None:
        """Bend the path to a place in the lane, if that has moved."""
        limits, tuning = self.outlook.limits, self.outlook.limits.tuning
        if abs(place - self.aim) > 0.02 + limits.rules.position_error / 6:
            # A lane that swings across the road has to be kept up with.
            urgency, self.aim = 1 + 4 * abs(path_at(self.path, self.path.clock)[1]), place
            jerk = min(urgency * tuning.shift_jerk, tuning.urgent_jerk)
            self.path = path_to(
                self.outlook, self.path, place, urgency * tuning.shift_acceleration, jerk, 0.0
            )

    @light_kernel
    def _peeking_place(self, side: int) -> float:
        """As near to the line as the ego may go, to see past what hides the next lane."""
        outlook, limits = self.outlook, self.outlook.limits
        right, left = lane_bounds(outlook.route.guide.table, self.lane, outlook.s)
        spare = (left - right) / 2 - limits.half_width - limits.side_clearance - limits.tuning.side_margin
        return (left + right) / 2 + side * spare if spare > 0 else outlook.places[self.lane]

    @light_kernel
    def _has_to_wait(self) -> bool:
        """Whether the ego stands, with something close ahead in the lane that it is bound for."""
        outlook = self.outlook
        for vehicle in outlook.traffic:
            near = vehicle.x > 0 and vehicle.gap < 1.5 * vehicle.standstill_gap
            if near and outlook.speed < outlook.limits.tuning.at_rest and blocks(vehicle, self.path.target):
                return self.state != State.CHANGE.value or outlook.merging_from == NO_LANE
        return False

    @light_kernel
    def _begin(self, state: int, path: Path, lane: int) -> None:
        self.last_side, self.settled_for = 1 if lane > self.lane else -1, 0.0
        self.state, self.path, self.origin, self.lane = state, path, self.lane, lane

    @light_kernel
    def _settle(self) -> None:
        if self.is_crossing() and (self.path.clock >= self.path.duration or self._has_to_wait()):
            self.state, self.origin, self.aim = State.KEEP.value, self.lane, self.path.target

    @light_kernel
    def take_step(self, clock: float) -> None:
        """The reference has got to this clock of the path."""
        self.path = Path(*self.path[:5], clock)
        self.settled_for += 0.0 if self.is_crossing() else STEP
