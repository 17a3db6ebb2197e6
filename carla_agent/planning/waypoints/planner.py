"""The `waypoints` planner: cruise, follow, and overtake only when a corridor exists."""

from collections.abc import Iterator

import numpy as np

from carla_agent.constants import STEP
from carla_agent.library.store import library_for
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import Corridor, Preview
from carla_agent.planning.road_speed import cornering_soon
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.planning.waypoints.cuts import catalogue_of
from carla_agent.planning.waypoints.frame import Frame
from carla_agent.planning.waypoints.manoeuvre import Manoeuvre
from carla_agent.planning.words import HeldBack, Mode, Proposal
from carla_agent.road.lanes import lines_along
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import Reference
from carla_agent.world.decision import PlanPicture
from carla_agent.world.lane_guide import allowed_speed
from carla_agent.world.settings import Mission

PASS_BY = 50.0
"""Without a goal, an overtake ends this far ahead of the lead, as in the paper, m."""

OVERTAKE_WITHIN = 100.0
"""A lead further ahead is no frame to plan in, m."""

RETRY_STEPS = 5
PAUSE_STEPS = 30
"""Between the end of one manoeuvre and the next."""

SETTLED = 0.02
"""A manoeuvre begins once the reference is this near to its place, and as slow across; m and m/s."""

EVEN_LANES = 0.1
"""Waypoints need lanes whose lines move by no more than this, m."""


class WaypointPlanner:
    """Between manoeuvres a `TrajectoryPlanner` keeps the lane. It also takes over when a corridor is lost or
    the gate refuses it, and changes lanes itself to give way, to spare hard braking,
    and where no waypoint family holds: when slow,
    in a sharp bend, on ice, or where the lanes change.
    """

    def __init__(self, mission: Mission, setting: Setting) -> None:
        self._mission, self._road = mission, mission.road
        library = library_for(mission.vehicle, "waypoints")
        self._catalogue = catalogue_of(library, mission.vehicle.length)
        self._keeper = TrajectoryPlanner(mission, setting)
        self.set_speed = mission.set_speed
        # What the families leave of the lateral limit, and of the grip, is for the road's bend.
        usable = min(mission.vehicle.limits.lateral_acceleration, 0.7 * setting.capability.grip)
        self._cornering = usable - library.design.bands[0].acceleration
        self._manoeuvre: Manoeuvre | None = None
        self._wait = 0
        self._speed = 0.0

    def propose(self, scene: Scene, gate: Gate, set_speed: float) -> tuple[Proposal, Corridor | None]:
        """Call once a step. Within a corridor, what is proposed is the controller's command."""
        self.set_speed, self._scene, self._gate = set_speed, scene, gate
        self._keeper.aims.follow_goal(gate)
        if self._manoeuvre:
            answer = self._go_on(self._manoeuvre, scene, gate.reference, gate.verdict.hindered)
        else:
            answer = self._keep_lane(scene, gate.reference, gate.verdict.hindered)
        self._speed = scene.ego.speed
        return answer

    @property
    def asked_lane(self) -> int:
        """See `Agent.asked_lane`."""
        return self._keeper.asked_lane

    @asked_lane.setter
    def asked_lane(self, lane: int) -> None:
        self._keeper.asked_lane = lane

    def preview(self, gate: Gate, steps: int) -> Preview:
        """The gated reference. Where it is not the corridor's, the keeper plans what follows."""
        if self._manoeuvre:
            self._keeper.start_over()
            self._keeper.plan(gate, gate.reference, self.set_speed)
        return self._keeper.preview(gate, steps)

    def picture(self, gate: Gate) -> PlanPicture:
        """The latest plan."""
        return self._manoeuvre.picture(self._scene, gate) if self._manoeuvre else self._keeper.picture(gate)

    def _keep_lane(
        self, scene: Scene, reference: Reference, hindered: bool
    ) -> tuple[Proposal, Corridor | None]:
        keeper = self._keeper
        has_families = self._catalogue.covers(scene.ego.speed) and self._road_allows(scene)
        keeper.changes_lanes = not has_families or keeper.mode == Mode.BRAKE
        proposal = keeper.plan(self._gate, reference, self.set_speed)
        self._wait -= 1
        lateral, aims = reference.lateral, keeper.aims
        drift = (
            reference.speed * lateral.heading
            + lateral.side_speed
            - keeper.setting.car.offset * lateral.yaw_rate
        )
        settled = max(abs(lateral.y - keeper.manoeuvre.path.target), abs(drift)) < SETTLED
        if keeper.changes_lanes or aims.must_move or not any(aims.wish.sides) or not settled:
            return proposal, None
        if self._wait <= 0 and not hindered:
            for manoeuvre in self._manoeuvres(scene, reference):
                if corridor := manoeuvre.corridor(scene, self._fastest):
                    self._manoeuvre = manoeuvre
                    return Proposal(reference, manoeuvre.mode, HeldBack.NO), corridor
            self._wait = RETRY_STEPS
        return proposal._replace(held_back=HeldBack.NO_CORRIDOR), None

    def _go_on(
        self, manoeuvre: Manoeuvre, scene: Scene, reference: Reference, hindered: bool
    ) -> tuple[Proposal, Corridor | None]:
        manoeuvre.frame.follow(scene)
        sound = not (hindered or scene.fault) and self._road_allows(scene)
        if sound and not manoeuvre.arrived() and (corridor := manoeuvre.corridor(scene, self._fastest)):
            return Proposal(reference, manoeuvre.mode, HeldBack.NO), corridor
        self._manoeuvre, self._wait = None, PAUSE_STEPS
        ego, comfort = scene.motion, self._keeper.limits.acceleration
        acceleration = min(max((ego.speed - self._speed) / STEP, -comfort), comfort)
        self._keeper.start_over()
        start = Reference(reference.lateral, 0.0, ego.speed, reference.steer, acceleration)
        return self._keeper.plan(self._gate, start, self.set_speed), None

    @property
    def _fastest(self) -> float:
        """The most that the ego should drive."""
        view = (
            self._keeper.outlook.speed_for_view(self._mission.sensor.range)
            + self._keeper.limits.tuning.tracking_speed
        )
        return min(self.set_speed, view, self._keeper.top_speed)

    def _manoeuvres(self, scene: Scene, reference: Reference) -> Iterator[Manoeuvre]:
        """Best first: a whole overtake in the lead's frame, then single lane changes at the ego's speed."""
        keeper = self._keeper
        lane, goal = keeper.manoeuvre.lane, self._mission.goal

        def manoeuvre(lead: str | None, destination: tuple[float, int], mode: Mode) -> Manoeuvre:
            frame = Frame(keeper.setting, reference, keeper.manoeuvre.path.target, scene, lead)
            return Manoeuvre(self._mission, keeper, self._catalogue, frame, destination, mode)

        if keeper.aims.wish.to_pass:
            if goal and goal.vehicle in scene.names and 0 < keeper.aims.goal_x < OVERTAKE_WITHIN:
                yield manoeuvre(goal.vehicle, (goal.by, keeper.aims.home), Mode.OVERTAKE)
            elif lead := self._lead(scene, lane):
                yield manoeuvre(lead, (PASS_BY, lane), Mode.OVERTAKE)
        for side in filter(None, keeper.aims.wish.sides):
            yield manoeuvre(None, (0.0, lane + side), Mode.CHANGE_LANE)

    def _lead(self, scene: Scene, lane: int) -> str | None:
        x, y = scene.others["x"], scene.others["y"]
        in_lane = abs(y - self._road.lane_centre(lane, scene.ego.s)) < self._road.lane_width / 2
        rows = np.flatnonzero(in_lane & (x > 0) & (x < OVERTAKE_WITHIN))
        return scene.names[rows[x[rows].argmin()]] if len(rows) else None

    def _road_allows(self, scene: Scene) -> bool:
        """Whether the road ahead is straight, even and long enough for the families' share of the limits."""
        ego, route = scene.motion, self._keeper.route
        far = ego.s + ego.speed**2 + 3 * ego.speed
        if far >= self._road.end or cornering_soon(route.curvature, ego.s, ego.speed) > self._cornering:
            return False
        if self._road.layout is None:
            return True
        even = np.ptp(lines_along(self._road.layout, np.linspace(ego.s, far, 20)), axis=0).max() < EVEN_LANES
        return bool(even) and allowed_speed(route.guide, ego.s, far) >= self._fastest
