"""`--planner joint`: the paper's overtake of one lead, with the paper's own sets and online step."""

import math
from dataclasses import replace
from time import perf_counter_ns

import numpy as np

from carla_agent.agent import Agent
from carla_agent.arrays import Array
from carla_agent.baselines.joint.actuator import Actuator
from carla_agent.baselines.joint.chain import CENTRE_X, CENTRE_Y, TOP, Chains, Space, centres
from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.library.design import LEAD_WAVER
from carla_agent.library.joint.embedding import ACROSS, ALONG, JointEmbedding
from carla_agent.library.joint.recipe import JointRecipe
from carla_agent.library.store import families_for
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.scene import HALF_LENGTH, HALF_WIDTH, SPEED, Scene, X, Y
from carla_agent.planning.escape import escape_margin, stops_within_sight
from carla_agent.planning.prediction import PROMISE_STEPS, predict
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.planning.waypoints.obstacles import EDGE_MARGIN, obstacles_in_frame
from carla_agent.planning.waypoints.planner import NO_CORRIDOR
from carla_agent.sets.socp import ConeStep
from carla_agent.vehicle.bicycle import WHEEL_ANGLE
from carla_agent.world.decision import Decision, PlanPicture
from carla_agent.world.settings import Goal, Mission
from carla_agent.world.state import Command, EgoState, Observation

RESIDUAL = "joint disturbance beyond its bound"
LEAD_BEYOND = "lead's speed beyond its bound"
NOT_ADMISSIBLE = "input not admissible"
HANDED_OVER = "joint sets left; the trajectory planner drives"

RETRY_STEPS = 10


class JointDriver:
    """Once the ego is in no clear set, or has no escape, the ordinary agent takes over for good."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._goal = mission, _goal_of(mission)
        recipe = JointRecipe(mission.vehicle, mission.settings.joint_bounds)
        (family,) = families_for(recipe)
        self._design, self._online = recipe.design, ConeStep(family)
        self._actuator = Actuator(JointEmbedding(mission.vehicle, recipe.design))
        self._chains = Chains(family, self._online, mission.vehicle)
        ordinary = replace(mission, settings=mission.settings.model_copy(update={"planner": "trajectory"}))
        self._backup, self._limits = Agent(ordinary), TrajectoryPlanner(ordinary).limits
        self._perceiver = Perceiver(mission)
        self._handed_over = False
        self._seen: Observation | None = None
        self._command = Command(0.0, 0.0)
        self._expected: Array | None = None
        """Where the last step leads without disturbance, at each vertex."""
        self._chain, self._stage, self._corridors = np.empty((0, 3)), -1, 0
        self._waited: int | None = 0
        """Steps since a corridor to the goal was last looked for; None while there is one."""

    def step(self, observation: Observation | None) -> Decision:
        """Decide for the next step."""
        if not self._handed_over:
            scene = self._perceiver.update(observation, self._command)
            if scene and not scene.fault and (decision := self._drive(scene)):
                self._seen, self._command = observation, decision.command
                return decision
            self._handed_over = True
            if self._seen:  # So that it can stop by dead reckoning if the observations have failed.
                self._backup.step(self._seen)
        decision = self._backup.step(observation)
        decision.certified, decision.reason = False, decision.reason or HANDED_OVER
        decision.corridor += self._corridors
        return decision

    def picture(self) -> PlanPicture | None:
        """The stages from the ego's to the destination."""
        if self._handed_over or self._expected is None:
            return self._backup.picture()
        scene, chain = self._scene, self._chain[: self._stage + 1]
        places = np.column_stack([self._lead_s + chain[:, CENTRE_X], chain[:, CENTRE_Y]])
        sets = np.hstack([places, self._chains.reach[chain[:, TOP].astype(int)]])
        boxes = scene.others[:, [X, Y, HALF_LENGTH, HALF_WIDTH]] + (scene.ego.s, 0, 0, 0)
        return PlanPicture(sets, self._stage, places[::-1], boxes)

    def _drive(self, scene: Scene) -> Decision | None:
        if self._goal.vehicle not in scene.names:
            return None
        ego, lead = scene.ego, scene.others[scene.names.index(self._goal.vehicle)]
        lead_stray = abs(lead[SPEED] - self._design.speed)
        y = ego.y + self._mission.vehicle.centre_of_mass_offset * math.sin(ego.yaw)
        state = np.array(
            [ego.speed - self._design.speed, ego.lateral_speed, ego.yaw, ego.yaw_rate, y, -lead[X]]
        )
        if lead_stray > LEAD_WAVER or not self._has_escape(scene) or not self._plan(scene, lead, state):
            return None

        start = perf_counter_ns()
        self._stage = self._chains.locate(self._chain, state)
        centre = centres(self._chain[self._stage])
        level = self._online.smallest_level(state - centre)
        wheel = scene.lateral[WHEEL_ANGLE]
        successors = self._online.successors(state - centre) + self._actuator.leftover(wheel)
        choice = self._online.choose(level, state - centre, successors)
        elapsed = perf_counter_ns() - start

        reason = "" if choice.admissible else NOT_ADMISSIBLE
        if lead_stray > self._design.lead_speed:
            reason = LEAD_BEYOND
        elif self._expected is not None and not self._online.explained(self._expected, state):
            reason = RESIDUAL
        self._expected = centre + successors @ np.append(choice.u, 1)
        self._scene, self._lead_s = scene, ego.s + lead[X]
        waiting = self._waited is not None
        return Decision(
            command=Command(self._actuator.command(choice.u[0], wheel), float(choice.u[1])),
            reference=self._advance_reference(),
            mode="follow" if waiting else "overtake" if self._stage else "cruise",
            certified=not reason,
            reason=reason,
            held_back=NO_CORRIDOR if waiting else "",
            corridor=self._corridors,
            family=self._stage,
            level=level,
            solver_failed=choice.solver_failed,
            controller_us=elapsed / 1000,
        )

    def _plan(self, scene: Scene, lead: Array, state: Array) -> bool:
        """Keep the chain, or find one to the goal, or else one that stays in lane; False if there is none."""
        road, chains = self._mission.road, self._chains
        boxes = predict(self._limits, scene.others, PROMISE_STEPS)
        edge = road.half_width - self._limits.half_width - EDGE_MARGIN
        obstacles = obstacles_in_frame(self._limits, boxes, (lead[X], 0.0), lead[SPEED], 0.0, scene.ego.y)
        space = Space(obstacles, (-edge, edge))
        stage = chains.locate(self._chain, state)
        valid = stage >= 0 and chains.clear(self._chain[: stage + 1], space)
        if self._waited is not None:
            self._waited += 1
        if valid and (self._waited is None or self._waited < RETRY_STEPS):
            return True

        here, home = road.lane_centre(road.lane_at(state[ACROSS])), road.lane_centre(self._goal.lane)
        x, by, chain = float(state[ALONG]), self._goal.by, None
        lanes = [lane for lane in range(road.lanes) if self._may_pass_in(lane, lead, x)]
        for y in sorted(map(road.lane_centre, lanes), key=lambda y: abs(y - here) + abs(y - home)):
            if chain is None:
                chain = chains.along([(home, by), (y, by), (y, x), (state[ACROSS], x)], space, state)
        self._waited = None if chain is not None else 0
        if chain is None and not valid:
            chain = chains.along([(here, x), (state[ACROSS], x)], space, state)
        if chain is not None:
            self._chain, self._reference, self._corridors = chain, state, self._corridors + 1
        return valid or chain is not None

    def _may_pass_in(self, lane: int, lead: Array, x: float) -> bool:
        return x > 0 or self._mission.settings.pass_on_right or lane > self._mission.road.lane_at(lead[Y])

    def _has_escape(self, scene: Scene) -> bool:
        """Whether full braking will still do after this step, for any vehicle ahead, seen or not."""
        ego, limits, others = scene.ego, self._limits, scene.others
        in_line = abs(others[:, Y] - ego.y) < others[:, HALF_WIDTH] + limits.half_width + EDGE_MARGIN
        return stops_within_sight(limits, scene.sight, ego.speed) and all(
            escape_margin(limits, other[X] - other[HALF_LENGTH] - limits.half_length, ego.speed, other[SPEED])
            > STEP * ego.speed
            for other in others[in_line & (others[:, X] > 0)]
        )

    def _advance_reference(self) -> EgoState:
        """The reference is the undisturbed roll-out of the hull's middle, under the same control law."""
        now = self._reference
        if (stage := self._chains.locate(self._chain, now)) >= 0:
            centre = centres(self._chain[stage])
            successors = self._online.successors(now - centre)
            u = self._online.choose(self._online.smallest_level(now - centre), now - centre, successors).u
            self._reference = centre + successors.mean(axis=0) @ np.append(u, 1)
        faster, slide, yaw, rate, y, x = now.tolist()
        y -= self._mission.vehicle.centre_of_mass_offset * math.sin(yaw)
        return EgoState(self._lead_s + x, y, yaw, self._design.speed + faster, slide, rate)


def _goal_of(mission: Mission) -> Goal:
    """Refuse what the paper's formulation does not describe."""
    if mission.settings.controller != "stfe":
        raise InputError(
            f"agent.planner: joint has its own online step, so not {mission.settings.controller}"
        )
    if mission.goal is None:
        raise InputError("agent.planner: joint plans in the frame of one lead, so it needs a `goal`")
    if np.any(mission.road.centre_line.curvature.values):
        raise InputError("agent.planner: joint needs a straight road")
    return mission.goal
