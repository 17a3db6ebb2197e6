"""The `trajectory` planner: it proposes the next step of a smooth reference."""

import math
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego
from carla_agent.planning.aims import Aims
from carla_agent.planning.boxes import GROWTH_STEPS, grown_boxes
from carla_agent.planning.corridor import Preview
from carla_agent.planning.intent import NO_LANE
from carla_agent.planning.lane_choice import NO_WISH, is_passing
from carla_agent.planning.limits import Limits, limits_for
from carla_agent.planning.manoeuvre import Manoeuvre, State
from carla_agent.planning.outlook import Outlook
from carla_agent.planning.path import Path, clock_rate, path_at, resting_path
from carla_agent.planning.placement import place_in_lanes
from carla_agent.planning.road_speed import Route, route_for
from carla_agent.planning.rollout import BRAKING, roll_out
from carla_agent.planning.steering import bearable_acceleration, drive_along, inside_edges, steer_along
from carla_agent.planning.tuning import Tuning
from carla_agent.planning.words import HeldBack, Mode, Proposal
from carla_agent.road.frame import curvature_at
from carla_agent.road.lanes import nearest_lane
from carla_agent.safety.capability import Setting, brakes_give, holding
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import Reference
from carla_agent.safety.violations import Violation
from carla_agent.vehicle.single_track import course
from carla_agent.world.decision import PlanPicture
from carla_agent.world.settings import Mission

ASTRAY = 0.25
"""A reference that the gate has taken this far from its path gets a new one, m."""


class TrajectoryPlanner(Compiled):
    """Plans again at every step, from the reference's state, so that the error stays in its set."""

    setting: Final[Setting]
    limits: Final[Limits]
    route: Final[Route]
    top_speed: Final[float]
    outlook: Final[Outlook]
    aims: Final[Aims]
    manoeuvre: Final[Manoeuvre]

    changes_lanes: bool
    """If not, it leaves its lane only when it must."""
    asked_lane: int
    """The only one to change to by choice; else `NO_LANE`."""
    steps: int
    mode: int
    planned_path: Path
    """The manoeuvre's, before it took this step."""

    def __init__(
        self, mission: Mission, setting: Setting, changes_lanes: bool = True, tuning: Tuning | None = None
    ) -> None:
        self.setting, self.top_speed = setting, mission.vehicle.max_speed
        self.limits = limits_for(mission, setting, tuning or Tuning())
        self.route = route_for(mission.road, self.limits, setting.bands)
        self.outlook, self.aims = Outlook(self.limits, self.route), Aims(mission)
        self.manoeuvre, self.changes_lanes, self.asked_lane = Manoeuvre(self.outlook), changes_lanes, NO_LANE
        self.steps, self.mode, self.planned_path = 0, Mode.CRUISE.value, resting_path(0.0)

    @kernel
    def propose(self, gate: Gate, set_speed: float) -> Proposal:
        """Call once a step, after the gate has observed it."""
        self.aims.follow_goal(gate)
        return self.plan(gate, gate.reference, set_speed)

    @kernel
    def plan(self, gate: Gate, reference: Reference, set_speed: float) -> Proposal:
        """The next step of a nominal car that is at `reference`."""
        ego, outlook, aims, manoeuvre = gate.now.ego, self.outlook, self.aims, self.manoeuvre
        reference, is_due = self._look(gate, reference, set_speed)
        aims.move_mark(outlook, manoeuvre.lane, ego.distance)
        if ego.blind:
            aims.wish, outlook.mark_x = NO_WISH, math.nan
        elif is_due:
            origin = manoeuvre.origin if manoeuvre.state == State.CHANGE.value else manoeuvre.lane
            aims.weigh(outlook, origin, manoeuvre.lane, self.asked_lane)
        if is_due:
            manoeuvre.decide(gate, aims, self.changes_lanes)
        manoeuvre.evade()
        return self._drive(gate, reference)

    @kernel
    def rescue(self, gate: Gate, reference: Reference) -> Reference:
        """As `plan`, but with no aims: it keeps its lane and speed, or evades. It compiles much sooner."""
        reference, is_due = self._look(gate, reference, reference.speed)
        if is_due:
            self.manoeuvre.stay()
        self.manoeuvre.evade()
        return self._drive(gate, reference).reference

    @kernel
    def _look(self, gate: Gate, reference: Reference, set_speed: float) -> tuple[Reference, bool]:
        """Renew the outlook, and mend the path. Returns where to plan from, and whether a decision is due."""
        ego, outlook, manoeuvre, tuning = gate.now.ego, self.outlook, self.manoeuvre, self.limits.tuning
        lateral, is_new = reference.lateral, manoeuvre.lane == NO_LANE
        # A standing car cannot close an error, and need not.
        if max(reference.speed, ego.speed) < tuning.at_rest:
            reference = Reference(lateral, 0.0, ego.speed, reference.steer, max(reference.acceleration, 0.0))
        if is_new:
            soon = lateral.y + 0.7 * (ego.speed * math.sin(course(self.setting.car, lateral, ego.speed)))
            manoeuvre.lane = manoeuvre.origin = nearest_lane(self.route.guide.table, soon, ego.s)
            manoeuvre.state, manoeuvre.settled_for, self.steps = State.KEEP.value, math.inf, 0
        if is_new or (gate.verdict.refusal == Violation.OFF_ROAD.value and not outlook.creeps):
            reference = inside_edges(self.setting, self.limits, reference, ego)
        is_due, self.steps = self.steps % tuning.decision_steps == 0, self.steps + 1

        outlook.update(gate, reference, manoeuvre.lane, min(set_speed, self.top_speed), is_due)
        if is_due:
            place_in_lanes(outlook)
        is_astray = abs(path_at(manoeuvre.path, manoeuvre.path.clock)[0] - outlook.y) > ASTRAY
        if is_new or is_astray or not outlook.is_open(manoeuvre.lane):
            pace, sine = max(ego.speed, 1.0), math.sin(course(self.setting.car, reference.lateral, ego.speed))
            bend = curvature_at(self.setting.curvature, ego.s)
            manoeuvre.start_from(outlook.y, pace * sine, pace, bend, not gate.verdict.verified)
        return reference, is_due

    @kernel
    def _drive(self, gate: Gate, reference: Reference) -> Proposal:
        """Take one step of the plan."""
        setting, outlook, manoeuvre, ego = self.setting, self.outlook, self.manoeuvre, gate.now.ego
        limits, path, unverified = self.limits, manoeuvre.path, not gate.verdict.verified
        now = roll_out(outlook, path, manoeuvre.lane, manoeuvre.pedal, 0, STEP)[0]
        wanted, held_up, lateral = now.acceleration, now.held_up, reference.lateral
        if manoeuvre.pedal == BRAKING:  # While it has a stop, the gate allows less.
            wanted, held_up = -min(brakes_give(setting.capability, now.speed), now.speed / STEP), True
        steer = steer_along(setting, lateral, path, path.clock, ego.s, ego.speed, wanted, unverified)
        if ego.speed < limits.tuning.standing and gate.verdict.refusal and wanted > outlook.acceleration:
            # A noisy sensor lets the gate open only now and then, and an ego that eases on would miss that.
            brisk = roll_out(outlook, path, manoeuvre.lane, manoeuvre.pedal, 0, 1.0)[0]
            wanted = max(wanted, brisk.acceleration)
        holds = max(reference.speed, ego.speed) < limits.tuning.at_rest and wanted <= 0
        acceleration = holding(setting.capability) if holds else wanted
        if not (holds or unverified):
            acceleration = bearable_acceleration(setting, ego, lateral, steer, wanted, limits.corners_wide)
        self.planned_path, self.mode = path, self._mode(ego, holds, wanted, held_up)
        manoeuvre.take_step(path.clock + STEP * clock_rate(path, outlook.speed + STEP * acceleration / 2))
        proposal = Reference(lateral, reference.lead, reference.speed, steer, acceleration)
        return Proposal(proposal, self.mode, self._reason(gate, holds, held_up))

    @light_kernel
    def _mode(self, ego: Ego, holds: bool, acceleration: float, held_up: bool) -> int:
        manoeuvre = self.manoeuvre
        if ego.blind or holds:
            return (Mode.SAFE_STOP if ego.blind else Mode.HOLD).value
        if manoeuvre.state == State.CHANGE.value:
            return (Mode.OVERTAKE if manoeuvre.to_pass else Mode.CHANGE_LANE).value
        if manoeuvre.is_crossing():
            return (Mode.ABORT if manoeuvre.state == State.ABORT.value else Mode.EVADE).value
        if acceleration < -self.limits.acceleration - 1e-9:
            return Mode.BRAKE.value
        if held_up:
            return Mode.FOLLOW.value
        return (Mode.OVERTAKE if is_passing(self.outlook, manoeuvre.lane) else Mode.CRUISE).value

    @light_kernel
    def _reason(self, gate: Gate, holds: bool, held_up: bool) -> int:
        """Why a lane change has not begun, or why the ego stands."""
        if self.manoeuvre.held_back:
            return self.manoeuvre.held_back
        if self.aims.wish.barred:
            on_the_right = self.limits.passing_side > 0
            return (HeldBack.NOT_ON_THE_RIGHT if on_the_right else HeldBack.NOT_ON_THE_LEFT).value
        if holds:
            return (HeldBack.WAY_BLOCKED if held_up else HeldBack.NOWHERE_TO_GO).value
        stands = gate.now.ego.speed < self.limits.tuning.at_rest and gate.verdict.refusal > 0
        return (HeldBack.REFUSED if stands else HeldBack.NO).value

    @light_kernel
    def start_over(self) -> None:
        """Plan next for the lane that the reference is in or about to be in, as after another has driven."""
        self.manoeuvre.lane = NO_LANE

    @kernel
    def preview(self, gate: Gate, steps: int) -> Preview:
        """The gated reference, and after its present input what the planner intends."""
        reference, manoeuvre, path = gate.reference, self.manoeuvre, self.planned_path
        points = roll_out(self.outlook, path, max(manoeuvre.lane, 0), manoeuvre.pedal, steps, STEP)
        # The gate may have changed the first step, and the rest is then that much slower.
        first = points[0]
        first.x, first.speed, first.acceleration = reference.lead, reference.speed, reference.acceleration
        for step in range(steps + 1):
            point = points[step]
            if step:
                before = points[step - 1]
                point.speed = max(before.speed + STEP * before.acceleration, 0.0)
                point.x = before.x + STEP * (before.speed + point.speed) / 2
            point.acceleration = max(point.acceleration, -point.speed / STEP)
        states, inputs, curvature = drive_along(self.setting, reference, path, points, gate.now.ego.s)
        boxes = grown_boxes(self.limits, self.outlook.traffic, steps)
        return Preview(states, points["x"].copy(), points["speed"].copy(), inputs, curvature, boxes)

    def picture(self, gate: Gate) -> PlanPicture:
        """The latest plan."""
        ahead = self.preview(gate, 80 if self.manoeuvre.is_crossing() else GROWTH_STEPS)
        path = np.column_stack([self.road_position(gate.now.ego, ahead.x), ahead.lateral[:, 0]])
        centres = path[: GROWTH_STEPS + 1 : 3]
        sizes = np.tile([self.limits.tuning.tracking_distance, self.setting.tube], (len(centres), 1))
        return PlanPicture(np.hstack([centres, sizes]), 0, path[::2], drawn_boxes(gate), gate.stop.drawn())

    def road_position(self, ego: Ego, x: Array) -> Array:
        """`s` of places `x` ahead of the ego."""
        return ego.s + x / max(1 - curvature_at(self.route.curvature, ego.s) * ego.lateral.y, 0.1)


def drawn_boxes(gate: Gate) -> Array:
    """`PlanPicture.boxes`: each vehicle with the sensor's error around it."""
    cars, error = gate.now.others, gate.setting.rules.position_error
    return np.column_stack([cars["s"], cars["y"], cars["half_length"] + error, cars["half_width"] + error])
