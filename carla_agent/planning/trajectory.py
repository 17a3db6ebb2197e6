"""The `trajectory` planner: one family, whose centre moves along a smooth reference."""

import math
from functools import partial

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.library.store import library_for
from carla_agent.perception.scene import Scene
from carla_agent.planning import rollout
from carla_agent.planning.assessment import least_escape
from carla_agent.planning.behaviour import Behaviour
from carla_agent.planning.blocks import prepare
from carla_agent.planning.corridor import (
    BEYOND_GRIP,
    BEYOND_SIGHT,
    BLOCKED,
    NO_ESCAPE,
    OFF_ROAD,
    OUTSIDE_BANDS,
    OUTSIDE_SETS,
    Corridor,
    Preview,
)
from carla_agent.planning.escape import stops_within_sight
from carla_agent.planning.intent import Intent
from carla_agent.planning.lane_change import CLOCK, fit_path
from carla_agent.planning.limits import LANE_CHANGE_ACCELERATION, LANE_CHANGE_JERK, limits_for
from carla_agent.planning.prediction import PROMISE_STEPS
from carla_agent.planning.pulling_out import gap_to_pull_out
from carla_agent.planning.reference import Reference
from carla_agent.planning.situation import Candidate, Situation
from carla_agent.planning.speed import bends_ahead
from carla_agent.planning.tube import Tube
from carla_agent.vehicle.bicycle import POSITION
from carla_agent.world.decision import PlanPicture
from carla_agent.world.settings import Mission

STANDING = 0.02
"""Slower than this is at rest, m/s."""

HOLDING = -1.0
"""The command that keeps a standing car on its brakes, m/s²."""


class TrajectoryPlanner:
    """Plans again at every step, from the reference's state, so that the error stays in its set."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._road = mission, mission.road
        self.changes_lanes = True
        """If not, it leaves its lane only to avoid a collision."""
        self.moves: list[tuple[int, bool]] = []
        """The lane changes that were wanted at the latest step."""
        self._blocks = prepare(library_for(mission.vehicle, "tracking"))
        self._curvature = mission.road.centre_line.curvature
        self.limits = limits = limits_for(mission, *self._blocks)
        if mission.road.lanes > 1:
            self.limits = limits._replace(standstill_gap=max(limits.standstill_gap, gap_to_pull_out(limits)))
        self.bends = bends_ahead(self.limits, self._curvature)
        self.intent = Intent(mission, self.limits, self.bends)
        self._started = False

    @property
    def settled(self) -> bool:
        """Whether the reference is at rest on the middle of its lane."""
        off_centre = self.reference.lateral[POSITION] - self._road.lane_centre(self._behaviour.lane)
        return abs(off_centre) < 0.02 and abs(self.reference.sideways_speed()) < 0.02

    def plan(self, scene: Scene) -> Corridor:
        """The corridor for this step. Call once a step."""
        self.intent.update(scene)
        if not self._started:
            return self.take_over(scene, 0.0)
        self.reference.follow(scene)
        return self._plan(scene, renewed=False)

    def take_over(self, scene: Scene, acceleration: float) -> Corridor:
        """Plan from the ego's own state, for the lane that it is in or about to be in."""
        self.reference = Reference(self._mission, scene, acceleration)
        self._tube = Tube(*self._blocks, scene.ego.speed)
        lane = self._road.lane_at(scene.ego.y + 0.7 * self.reference.sideways_speed())
        self._behaviour = Behaviour(self._road, lane, self._path_from_reference(scene, lane), lane)
        off_centre = (scene.ego.y - self._road.lane_centre(lane)) / self._road.lane_width
        other = self._road.lane_at(scene.ego.y + math.copysign(self._road.lane_width / 2, off_centre))
        if abs(off_centre) > 0.3 and other != lane:  # Between two lanes, so the other is a way out.
            self._behaviour.origin, self._behaviour.mode = other, "change-lane"
        self._started = True
        return self._plan(scene, renewed=True)

    def _plan(self, scene: Scene, renewed: bool) -> Corridor:
        reference, tube = self.reference, self._tube
        arrival = reference.error(scene)
        lost_across, lost_along = tube.recapture(reference, scene, arrival)
        if lost_across:
            self._behaviour.path = self._path_from_reference(scene, self._behaviour.lane)
        standing = reference.speed < STANDING and scene.ego.speed < STANDING
        if standing:
            reference.take_longitudinal(scene)  # A standing car cannot close an error, and need not.

        situation, chosen = self._choose(scene)
        acceleration = float(chosen.rows[0, rollout.ACCELERATION])
        mean_speed = max(scene.ego.speed + STEP * acceleration / 2, 0.0)
        renewed |= tube.hand_over(reference, scene, mean_speed) or lost_across or lost_along
        reference.drive(self.limits, chosen.path, acceleration)
        holding = standing and acceleration <= 0
        corridor = Corridor(
            renewed=renewed,
            lateral=tube.band.table,
            longitudinal=tube.longitudinal.table,
            stages=np.array([[0.0, 0.0, tube.band.family.top, tube.longitudinal.family.top]]),
            error=reference.error(scene),
            arrival=arrival,
            origin_input=reference.input._replace(acceleration=HOLDING) if holding else reference.input,
            crawl_step=0.0 if tube.band.design.slowest else STEP * tube.band.design.fastest,
            reference=reference.state(),
            preview=partial(self._preview, situation, chosen._replace(path=chosen.path.copy())),
            picture=partial(self._picture, situation, chosen),
            mode=self._mode(scene, chosen, holding),
            flaw=OUTSIDE_SETS if lost_across or lost_along else self._flaw(situation, chosen, mean_speed),
            held_back=self._behaviour.held_back or self.intent.barred,
        )
        chosen.path[CLOCK] = chosen.rows[1, rollout.PATH_CLOCK]
        return corridor

    def _choose(self, scene: Scene) -> tuple[Situation, Candidate]:
        reference, behaviour = self.reference, self._behaviour
        task = self.intent.task(scene, behaviour.lane, reference)
        # The nominal car rounds off jumps in the road's curvature, and that widens the tube around the path.
        off_path = abs(reference.lateral[POSITION] - behaviour.position)
        limits = self.limits._replace(tube_y=self.limits.tube_y + float(off_path))
        self.situation = situation = Situation(limits, self.bends, scene, task)
        self.moves = self.intent.moves(situation, behaviour.lane)
        return situation, behaviour.decide(situation, self.moves if self.changes_lanes else [])

    def _path_from_reference(self, scene: Scene, lane: int) -> Array:
        pace = min(max(scene.ego.speed, 0.0) / self.limits.creep_speed, 1.0)
        if pace > 0.1:
            rate = self.reference.sideways_speed() / pace
        else:
            rate = self.limits.creep_speed * math.sin(scene.ego.yaw)
        # A car that is sliding off its lane has to be caught sooner than a lane is changed.
        acceleration = min(max(LANE_CHANGE_ACCELERATION, abs(rate)), self.limits.lateral_acceleration)
        jerk = LANE_CHANGE_JERK * max(1.0, 2 * abs(rate))
        return fit_path(scene.ego.y, rate, 0.0, self._road.lane_centre(lane), acceleration, jerk)

    def _flaw(self, situation: Situation, chosen: Candidate, mean_speed: float) -> str:
        limits, ego, rows = situation.limits, situation.scene.ego, chosen.rows[: PROMISE_STEPS + 1]
        if not self._tube.band.covers(mean_speed):
            return OUTSIDE_BANDS
        if chosen.faults.blocked_time <= PROMISE_STEPS * STEP:
            return BLOCKED
        if not rollout.on_road(limits, rows, ego.s):
            return OFF_ROAD
        if rollout.peak_cornering(limits, self._curvature, chosen.path, rows, ego.s) > limits.cornering:
            return BEYOND_GRIP
        if least_escape(limits, situation.boxes(0)[0], chosen.path, rows[0], ego.speed, ego.y) < 0:
            return NO_ESCAPE
        return "" if stops_within_sight(limits, situation.scene.sight, ego.speed) else BEYOND_SIGHT

    def _mode(self, scene: Scene, chosen: Candidate, holding: bool) -> str:
        if scene.fault:
            return "safe-stop"
        if self._behaviour.mode:
            return self._behaviour.mode
        if chosen.rows[0, rollout.ACCELERATION] < -self.limits.acceleration - 1e-9:
            return "brake"
        if holding:
            return "hold"
        return "follow" if chosen.rows[0, rollout.HELD_UP] else "cruise"

    def _preview(self, situation: Situation, chosen: Candidate, steps: int) -> Preview:
        rows = chosen.rows
        if steps >= len(rows):
            rows = situation.evaluate(chosen.lane, chosen.path, chosen.policy, steps).rows
        return self.reference.preview(self.limits, chosen.path, rows[: steps + 1], situation.boxes(steps))

    def _picture(self, situation: Situation, chosen: Candidate) -> PlanPicture:
        s = situation.road_position(self._curvature, chosen.rows[:, rollout.X])
        path = np.column_stack([s, chosen.rows[:, rollout.Y]])
        centres = path[: PROMISE_STEPS + 1 : 3]
        sizes = np.tile([self.limits.tube_x, self._tube.band.reach[-1]], (len(centres), 1))
        return PlanPicture(np.hstack([centres, sizes]), 0, path[::2], situation.drawn_boxes(self._curvature))
