"""The `trajectory` planner: it proposes the next step of a smooth reference."""

import math
from typing import Any, Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.reader import GOAL
from carla_agent.perception.scene import Ego
from carla_agent.planning.aims import Aims
from carla_agent.planning.behaviour import KEEPING_STEPS, Manoeuvre
from carla_agent.planning.boxes import grown_boxes
from carla_agent.planning.candidates import CHANGING_STEPS
from carla_agent.planning.corridor import Preview
from carla_agent.planning.forecast import NO_LANE, forecast_traffic
from carla_agent.planning.interface import Proposal
from carla_agent.planning.limits import (
    CREEP_SPEED,
    SIDE_MARGIN,
    TRACKING_DISTANCE,
    TRACKING_SPEED,
    Limits,
    limits_for,
)
from carla_agent.planning.path import at_clock, clock_rate, fit_path, path_at
from carla_agent.planning.restart import NO_MANOEUVRE
from carla_agent.planning.road_speed import Route, route_for
from carla_agent.planning.rollout import Task, roll_out
from carla_agent.planning.steering import drive_along
from carla_agent.planning.step import Outcome, plan_step
from carla_agent.planning.stopping import speed_to_stop_within
from carla_agent.planning.words import Mode
from carla_agent.road.frame import curvature_at
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import Reference
from carla_agent.safety.rules import CLEARANCE
from carla_agent.world.decision import PlanPicture
from carla_agent.world.settings import Mission

WIDEST_VEHICLE = 2.6


class TrajectoryPlanner(Compiled):
    """Plans again at every step, from the reference's state, so that the error stays in its set."""

    setting: Final[Setting]
    limits: Final[Limits]
    route: Final[Route]
    home: Final[int]
    """The lane to be in when nothing is to be passed."""
    sight_speed: Final[float]
    top_speed: Final[float]
    goal_by: Final[float]

    changes_lanes: bool
    asked_lane: int
    goal_x: float
    """Of the goal's vehicle. Out of sight, it is taken to keep the speed that it was last seen at."""
    goal_speed: float
    goal_length: float
    manoeuvre: Manoeuvre
    outcome: Outcome

    def __init__(self, mission: Mission, setting: Setting, changes_lanes: bool = True) -> None:
        road, goal, limits = mission.road, mission.goal, limits_for(mission, setting)
        if limits.can_pull_out:
            limits = Limits(**vars(limits) | _room_to_pull_out(limits))
        self.setting, self.limits, self.route = (
            setting,
            limits,
            route_for(road, limits, setting.bands[~setting.bands["is_wide"]]),
        )
        keeping_side = 0 if road.side == "right" else road.lanes - 1
        self.home = min(goal.lane, road.lanes - 1) if goal else keeping_side
        self.sight_speed, self.top_speed = _sight_speed(mission, limits), mission.vehicle.max_speed
        self.goal_by, self.changes_lanes = goal.by if goal else 0.0, changes_lanes
        self.asked_lane = NO_LANE
        self.goal_x, self.goal_speed, self.goal_length = math.nan, 0.0, 0.0
        task = Task(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, NO_LANE)
        self.manoeuvre, self.outcome = NO_MANOEUVRE, Outcome(0, 0, (0, 0), False, False, 0, task)

    @kernel
    def propose(self, gate: Gate, set_speed: float) -> Proposal:
        """Call once a step, after the gate has observed it."""
        self.follow_goal(gate)
        return self.plan(gate, gate.reference, set_speed)

    @light_kernel
    def follow_goal(self, gate: Gate) -> None:
        """For one step."""
        for track in gate.now.others:
            if track.number == GOAL and not gate.now.ego.blind:
                self.goal_x, self.goal_speed, self.goal_length = track.x, max(track.speed, 0.0), track.length
                return
        self.goal_x += STEP * self.goal_speed - gate.now.ego.distance

    @kernel
    def plan(self, gate: Gate, reference: Reference, set_speed: float) -> Proposal:
        """The next step of a nominal car that is at `reference`."""
        now, last = gate.now, gate.verdict
        # The ego may be a little faster than its reference.
        cruise = min(set_speed, self.top_speed, max(self.sight_speed - TRACKING_SPEED, 0.0))
        aims = Aims(
            cruise,
            self.home,
            self.asked_lane,
            self.changes_lanes,
            last.refusal > 0,
            not last.verified,
            self.outcome.policy,
            self.goal_x,
            self.goal_speed,
            self.goal_length,
            self.goal_by,
        )
        proposal, self.manoeuvre, self.outcome = plan_step(
            self.setting, self.limits, self.route, now.ego, now.others, reference, self.manoeuvre, aims
        )
        return Proposal(proposal, self.outcome.mode, self.outcome.held_back)

    @light_kernel
    def start_over(self) -> None:
        """Plan next for the lane that the reference is in or about to be in, as after another has driven."""
        self.manoeuvre = NO_MANOEUVRE

    @kernel
    def preview(self, gate: Gate, steps: int) -> Preview:
        """The gated reference, and after its present input what the planner intends."""
        now = gate.now.ego, gate.now.others, gate.reference, self.manoeuvre, self.outcome
        return Preview(*_look_ahead(self.setting, self.limits, self.route, *now, steps))

    def picture(self, gate: Gate) -> PlanPicture:
        """The latest plan."""
        ahead = self.preview(gate, CHANGING_STEPS if self.manoeuvre.mode != Mode.CRUISE else KEEPING_STEPS)
        path = np.column_stack([self.road_position(gate.now.ego, ahead.x), ahead.lateral[:, 0]])
        centres = path[: KEEPING_STEPS + 1 : 3]
        sizes = np.tile([TRACKING_DISTANCE, self.limits.side_clearance - SIDE_MARGIN], (len(centres), 1))
        return PlanPicture(np.hstack([centres, sizes]), 0, path[::2], drawn_boxes(gate), gate.stop.drawn())

    def road_position(self, ego: Ego, x: Array) -> Array:
        """`s` of places `x` ahead of the ego."""
        return ego.s + x / max(1 - curvature_at(self.route.curvature, ego.s) * ego.lateral.y, 0.1)


def drawn_boxes(gate: Gate) -> Array:
    """`PlanPicture.boxes`: each vehicle with the sensor's error around it."""
    others, error = gate.now.others, gate.setting.rules.position_error
    return np.column_stack(
        [others["s"], others["y"], others["half_length"] + error, others["half_width"] + error]
    )


@kernel
def _look_ahead(
    setting: Setting,
    limits: Limits,
    route: Route,
    ego: Ego,
    others: Rows,
    reference: Reference,
    manoeuvre: Manoeuvre,
    outcome: Outcome,
    steps: int,
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """The fields of a `Preview`. The manoeuvre is already a step on, and so is rolled out from there."""
    traffic, task = forecast_traffic(limits, route.guide, others, ego.s), outcome.task
    acceleration = max(reference.acceleration, -reference.speed / STEP)
    speed = reference.speed + STEP * acceleration
    path = at_clock(manoeuvre.path, max(manoeuvre.path.clock - STEP * clock_rate(manoeuvre.path, speed), 0.0))
    task = Task(task.s, reference.lead, reference.speed, task.acceleration, *task[4:])
    points = roll_out(limits, route, traffic, task, path, manoeuvre.lane, outcome.policy, steps)
    # Where the gate changed the acceleration, the rest of the plan is that much slower.
    change, points[0].acceleration = STEP * (acceleration - points[0].acceleration), acceleration
    for step in range(1, len(points) if abs(change) > 1e-9 else 0):
        before, point = points[step - 1], points[step]
        point.speed = max(before.speed + STEP * before.acceleration, 0.0)
        point.x = before.x + STEP * (before.speed + point.speed) / 2
        point.acceleration = max(point.acceleration, -point.speed / STEP)
    states, inputs, curvature = drive_along(setting, reference, path, points, ego.s)
    boxes = grown_boxes(limits, traffic, steps)
    return states, points["x"].copy(), points["speed"].copy(), inputs, curvature, boxes


def _sight_speed(mission: Mission, limits: Limits) -> float:
    """The highest speed from which the ego can stop for a vehicle just out of range."""
    room = mission.sensor.range - limits.half_length - 2 * limits.rules.position_error - CLEARANCE
    return speed_to_stop_within(limits, room)


def _room_to_pull_out(limits: Limits) -> dict[str, Any]:
    return {"standstill_gap": max(limits.standstill_gap, _gap_to_pull_out(limits))}


def _gap_to_pull_out(limits: Limits) -> float:
    """The gap between bumpers from which a standing ego gets round a truck."""
    sharpest, error = limits.creep_acceleration, limits.rules.position_error
    path = fit_path((0.0, 0.0, sharpest), limits.lane_width, sharpest, limits.creep_jerk, CREEP_SPEED)
    aside = min(
        WIDEST_VEHICLE / 2 + error + 1.1 * limits.half_width + limits.side_clearance, 0.95 * limits.lane_width
    )
    clock = next(t for t in np.linspace(0, path.duration, 101).tolist() if path_at(path, t)[0] >= aside)
    return clock * CREEP_SPEED - limits.half_length + TRACKING_DISTANCE + 3 * error + 0.8
