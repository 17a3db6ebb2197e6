"""The `trajectory` planner: it proposes the next step of a smooth reference."""

import math
from functools import cache

import numpy as np

from carla_agent.arrays import Array, Rows, kernel, prepared
from carla_agent.constants import STEP
from carla_agent.perception.scene import STANDING_EGO, Ego, Scene
from carla_agent.perception.tracking import no_tracks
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
from carla_agent.planning.words import HELD_BACK, MODES, HeldBack, Mode
from carla_agent.road.frame import curvature_at
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Verdict
from carla_agent.safety.reference import Reference, on_the_ego
from carla_agent.safety.rules import CLEARANCE
from carla_agent.world.decision import PlanPicture
from carla_agent.world.settings import Mission

WIDEST_VEHICLE = 2.6

_HELD_BACK = tuple(HELD_BACK[reason] for reason in HeldBack)


class TrajectoryPlanner:
    """Plans again at every step, from the reference's state, so that the error stays in its set."""

    def __init__(self, mission: Mission, setting: Setting) -> None:
        road, limits = mission.road, limits_for(mission, setting)
        if limits.can_pull_out:
            limits = limits._replace(standstill_gap=max(limits.standstill_gap, _gap_to_pull_out(limits)))
        self.setting, self.limits, self.route = setting, limits, route_for(road, limits, setting.bands)
        self.set_speed, self.changes_lanes = mission.set_speed, True
        self.goal, self._top_speed = mission.goal, mission.vehicle.max_speed
        self._sight_speed = _sight_speed(mission, limits)
        keeping_side = 0 if road.side == "right" else road.lanes - 1
        self.home = min(self.goal.lane, road.lanes - 1) if self.goal else keeping_side
        self.goal_x, self._goal_speed, self._goal_length = math.nan, 0.0, 0.0
        """Of the goal's vehicle. Out of sight, it is taken to keep the speed that it was last seen at."""
        self.manoeuvre, self._verdict = NO_MANOEUVRE, (False, False)
        task = Task(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, NO_LANE)
        self.outcome = Outcome(0, 0, (0, 0), False, False, 0, task)

        fixed, ego = (setting, limits, self.route), STANDING_EGO
        now = ego, no_tracks(), on_the_ego(ego, 0.0, 0.0), NO_MANOEUVRE
        self._plan_step = prepared(plan_step, *fixed, *now, self._aims())
        self._look_ahead = prepared(_look_ahead, *fixed, *now, self.outcome, 0)

    @property
    def fastest(self) -> float:
        """The most that the ego itself should drive."""
        return float(min(self.set_speed, self._sight_speed, self._top_speed))

    def propose(self, scene: Scene, reference: Reference, last: Verdict) -> Proposal:
        """Call once a step."""
        self.note(scene, last)
        return self.plan(scene, reference)

    def plan(self, scene: Scene, reference: Reference) -> Proposal:
        """`propose`, where `note` has been called for this step."""
        now = scene.motion, scene.others, reference, self.manoeuvre, self._aims()
        proposal, self.manoeuvre, self.outcome = self._plan_step(self.setting, self.limits, self.route, *now)
        return Proposal(proposal, MODES[self.outcome.mode], _HELD_BACK[self.outcome.held_back])

    def start_over(self) -> None:
        """Plan next for the lane that the reference is in or about to be in, as after another has driven."""
        self.manoeuvre = NO_MANOEUVRE

    def note(self, scene: Scene, last: Verdict) -> None:
        """Take in the gate's verdict, and follow the goal's vehicle for a step."""
        self._verdict = last.refusal > 0, not last.verified
        if self.goal is None:
            return
        if self.goal.vehicle in scene.names and not scene.fault:
            row, others = scene.names.index(self.goal.vehicle), scene.others
            self.goal_x, self._goal_speed = others["x"].item(row), max(others["speed"].item(row), 0.0)
            self._goal_length = others["length"].item(row)
        else:
            self.goal_x += STEP * self._goal_speed - scene.motion.distance

    def preview(self, scene: Scene, reference: Reference, steps: int) -> Preview:
        """The gated reference, and after its present input what the planner intends."""
        now = scene.motion, scene.others, reference, self.manoeuvre, self.outcome
        return Preview(*self._look_ahead(self.setting, self.limits, self.route, *now, steps))

    def picture(self, scene: Scene, reference: Reference) -> PlanPicture:
        """The latest plan."""
        crossing = self.manoeuvre.mode != Mode.CRUISE
        ahead = self.preview(scene, reference, CHANGING_STEPS if crossing else KEEPING_STEPS)
        path = np.column_stack([self.road_position(scene, ahead.x), ahead.lateral[:, 0]])
        centres = path[: KEEPING_STEPS + 1 : 3]
        sizes = np.tile([TRACKING_DISTANCE, self.limits.side_clearance - SIDE_MARGIN], (len(centres), 1))
        return PlanPicture(np.hstack([centres, sizes]), 0, path[::2], self.drawn_boxes(scene))

    def drawn_boxes(self, scene: Scene) -> Array:
        """`PlanPicture.boxes`: each vehicle with the sensor's error around it."""
        others, error = scene.others, self.limits.rules.position_error
        return np.column_stack(
            [others["s"], others["y"], others["half_length"] + error, others["half_width"] + error]
        )

    def road_position(self, scene: Scene, x: Array) -> Array:
        """`s` of places `x` ahead of the ego."""
        return scene.ego.s + x / max(1 - curvature_at(self.route.curvature, scene.ego.s) * scene.ego.y, 0.1)

    def _aims(self) -> Aims:
        # The ego may be a little faster than its reference.
        cruise = min(self.fastest, max(self._sight_speed - TRACKING_SPEED, 0.0))
        goal = self.goal_x, self._goal_speed, self._goal_length, float(self.goal.by) if self.goal else 0.0
        return Aims(cruise, self.home, self.changes_lanes, *self._verdict, self.outcome.policy, *goal)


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


@cache
def _gap_to_pull_out(limits: Limits) -> float:
    """The gap between bumpers from which a standing ego gets round a truck."""
    sharpest, error = limits.creep_acceleration, limits.rules.position_error
    path = fit_path((0.0, 0.0, sharpest), limits.lane_width, sharpest, limits.creep_jerk, CREEP_SPEED)
    aside = min(
        WIDEST_VEHICLE / 2 + error + 1.1 * limits.half_width + limits.side_clearance, 0.95 * limits.lane_width
    )
    clock = next(t for t in np.linspace(0, path.duration, 101).tolist() if path_at(path, t)[0] >= aside)
    return clock * CREEP_SPEED - limits.half_length + TRACKING_DISTANCE + 3 * error + 0.8
