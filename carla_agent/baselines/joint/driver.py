"""`--planner joint`: the paper's overtake of one lead, with the paper's own sets and online step."""

import math
from dataclasses import replace
from time import perf_counter_ns

import numpy as np

from carla_agent.agent import Agent
from carla_agent.arrays import Array
from carla_agent.baselines.joint.actuator import Actuator
from carla_agent.baselines.joint.chain import CENTRE_X, CENTRE_Y, TOP, Chains, Space, centres
from carla_agent.errors import InputError
from carla_agent.library.design import LEAD_WAVER
from carla_agent.library.joint.embedding import ACROSS, ALONG, JointEmbedding
from carla_agent.library.joint.recipe import JointRecipe
from carla_agent.library.store import families_for
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.reader import Reader
from carla_agent.perception.scene import Scene, Track
from carla_agent.planning.boxes import GROWTH_STEPS, grown_boxes
from carla_agent.planning.forecast import forecast_traffic
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.planning.waypoints.obstacles import EDGE_MARGIN, obstacles_in_frame
from carla_agent.planning.words import HELD_BACK, HeldBack
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import on_the_ego
from carla_agent.safety.violations import PHRASES
from carla_agent.sets.socp import ConeStep
from carla_agent.world.decision import Decision, PlanPicture
from carla_agent.world.settings import Goal, Mission
from carla_agent.world.state import Command, EgoState, Observation

RESIDUAL = "joint disturbance beyond its bound"
LEAD_BEYOND = "lead's speed beyond its bound"
NOT_ADMISSIBLE = "input not admissible"
HANDED_OVER = "joint sets left; the trajectory planner drives"

RETRY_STEPS = 10


class JointDriver:
    """Once the ego is in no clear set, or the gate hinders it, the ordinary agent takes over for good."""

    def __init__(self, mission: Mission) -> None:
        self._mission, self._goal = mission, _goal_of(mission)
        recipe = JointRecipe(mission.vehicle, mission.settings.joint_bounds)
        (family,) = families_for(recipe)
        self._design, self._online = recipe.design, ConeStep(family)
        self._actuator = Actuator(JointEmbedding(mission.vehicle, recipe.design))
        self._chains = Chains(family, self._online, mission.vehicle)
        ordinary = replace(mission, settings=mission.settings.model_copy(update={"planner": "trajectory"}))
        self._backup, self._gate = Agent(ordinary), Gate(Setting(mission))
        planner = TrajectoryPlanner(ordinary, self._gate.setting)
        self._limits, self._guide = planner.limits, planner.route.guide
        self._reader, self._perceiver = Reader(), Perceiver(mission)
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
            scene = self._perceive(observation)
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
        if self._handed_over or self._seen is None:
            return self._backup.picture()
        scene, chain = self._scene, self._chain[: self._stage + 1]
        places = np.column_stack([self._lead_s + chain[:, CENTRE_X], chain[:, CENTRE_Y]])
        sets = np.hstack([places, self._chains.reach[chain[:, TOP].astype(int)]])
        boxes = np.column_stack([scene.others[name] for name in ("s", "y", "half_length", "half_width")])
        return PlanPicture(sets, self._stage, places[::-1], boxes, self._gate.stop.drawn())

    def _perceive(self, observation: Observation | None) -> Scene | None:
        reading = self._reader.read(observation)
        if not self._reader.has_seen_ego:
            return None
        self._perceiver.update(reading, self._command)
        return self._perceiver.scene(self._reader)

    def _drive(self, scene: Scene) -> Decision | None:
        if self._goal.vehicle not in scene.names:
            return None
        ego, lead = scene.ego, scene.others[scene.names.index(self._goal.vehicle)]
        lead_stray = abs(lead.speed - self._design.speed)
        y = ego.y + self._mission.vehicle.centre_of_mass_offset * math.sin(ego.yaw)
        state = np.array(
            [ego.speed - self._design.speed, ego.lateral_speed, ego.yaw, ego.yaw_rate, y, -lead.x]
        )
        if lead_stray > LEAD_WAVER or not self._plan(scene, lead, state):
            return None

        start = perf_counter_ns()
        self._stage = self._chains.locate(self._chain, state)
        centre = centres(self._chain[self._stage])
        level = self._online.smallest_level(state - centre)
        wheel = scene.motion.lateral.wheel_angle
        successors = self._online.successors(state - centre) + self._actuator.leftover(wheel)
        choice = self._online.choose(level, state - centre, successors)
        elapsed = perf_counter_ns() - start

        command = Command(float(self._actuator.command(choice.u[0], wheel)), float(choice.u[1]))
        self._gate.observe(self._perceiver, self._command)
        verdict = self._gate.decide(on_the_ego(scene.motion, *command))
        if verdict.hindered:
            return None
        broken, refusal = PHRASES[verdict.violation], PHRASES[verdict.refusal]
        if refusal:
            command = Command(self._gate.reference.steer, self._gate.reference.acceleration)

        reason = broken or ("" if choice.admissible else NOT_ADMISSIBLE)
        if lead_stray > self._design.lead_speed:
            reason = LEAD_BEYOND
        elif self._expected is not None and not self._online.explained(self._expected, state):
            reason = RESIDUAL
        self._expected = None if refusal else centre + successors @ np.append(choice.u, 1)
        self._scene, self._lead_s = scene, ego.s + lead.x
        waiting = self._waited is not None
        return Decision(
            command=command,
            reference=self._advance_reference(),
            mode="follow" if waiting else "overtake" if self._stage else "cruise",
            certified=not reason,
            reason=reason,
            held_back=HELD_BACK[HeldBack.NO_CORRIDOR] if waiting else "",
            corridor=self._corridors,
            family=self._stage,
            level=level,
            solver_failed=choice.solver_failed,
            controller_us=elapsed / 1000,
            culprit=self._reader.name_of(verdict.culprit),
            refusal=refusal,
            stop_margin=verdict.margin,
        )

    def _plan(self, scene: Scene, lead: Track, state: Array) -> bool:
        """Keep the chain, or find one to the goal, or else one that stays in lane; False if there is none."""
        road, chains = self._mission.road, self._chains
        boxes = grown_boxes(
            self._limits,
            forecast_traffic(self._limits, self._guide, scene.others, scene.motion),
            GROWTH_STEPS,
        )
        edge = road.half_width - self._limits.half_width - EDGE_MARGIN
        obstacles = obstacles_in_frame(self._limits, boxes, (lead.x, 0.0), lead.speed, 0.0, scene.ego.y)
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

    def _may_pass_in(self, lane: int, lead: Track, x: float) -> bool:
        return x > 0 or self._mission.settings.pass_on_right or lane > self._mission.road.lane_at(lead.y)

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
    if mission.road.layout is not None and np.ptp(mission.road.layout.lines, axis=0).max() > 0.1:
        raise InputError("agent.planner: joint needs lanes that do not begin or end")
    return mission.goal
