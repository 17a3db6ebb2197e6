"""The `waypoints` planner: cruise, follow, and overtake only when a corridor exists."""

import copy
from collections.abc import Iterator

import numpy as np

from carla_agent.constants import STEP
from carla_agent.library.store import library_for
from carla_agent.perception.scene import Scene, X, Y
from carla_agent.planning import rollout
from carla_agent.planning.assessment import least_escape
from carla_agent.planning.corridor import Corridor
from carla_agent.planning.lane_change import resting_path
from carla_agent.planning.situation import Situation, cornering_soon
from carla_agent.planning.trajectory import TrajectoryPlanner
from carla_agent.planning.waypoints.cuts import catalogue_of
from carla_agent.planning.waypoints.frame import Frame
from carla_agent.planning.waypoints.manoeuvre import Manoeuvre
from carla_agent.world.settings import Mission

NO_CORRIDOR = "no corridor exists"

PASS_BY = 50.0
"""Without a goal, an overtake ends this far ahead of the lead, as in the paper, m."""

OVERTAKE_WITHIN = 100.0
"""A lead further ahead is no frame to plan in, m."""

RETRY_STEPS = 5
PAUSE_STEPS = 30
"""Between the end of one manoeuvre and the next."""


class WaypointPlanner:
    """Between manoeuvres a `TrajectoryPlanner` keeps the lane. It also takes over when a corridor is lost,
    and changes lanes itself to give way, and where no waypoint family holds: when slow, in a sharp bend,
    or on ice.
    """

    def __init__(self, mission: Mission) -> None:
        self._mission, self._road = mission, mission.road
        library = library_for(mission.vehicle, "waypoints")
        self._catalogue = catalogue_of(library, mission.vehicle.length)
        self._keeper = TrajectoryPlanner(mission)
        self.intent = self._keeper.intent
        # What the families leave of the lateral limit, and of the grip, is for the road's bend.
        usable = min(mission.vehicle.limits.lateral_acceleration, 0.7 * self._keeper.limits.grip)
        self._cornering = usable - library.design.bands[0].acceleration
        self._manoeuvre: Manoeuvre | None = None
        self._wait = 0
        self._speed = 0.0

    def plan(self, scene: Scene) -> Corridor:
        """The corridor for this step. Call once a step."""
        corridor = self._go_on(self._manoeuvre, scene) if self._manoeuvre else self._keep_lane(scene)
        self._speed = scene.ego.speed
        return corridor

    def _keep_lane(self, scene: Scene) -> Corridor:
        keeper = self._keeper
        has_families = self._catalogue.covers(scene.ego.speed) and self._road_allows(scene)
        keeper.changes_lanes = self.intent.pressed or not has_families
        corridor = keeper.plan(scene)
        self._wait -= 1
        if keeper.changes_lanes or not keeper.moves or not keeper.settled:
            return corridor
        if self._wait <= 0 and not corridor.flaw and self._has_escape(keeper.situation):
            for manoeuvre in self._manoeuvres(scene):
                if begun := manoeuvre.corridor(keeper.situation, self.intent.fastest, corridor.arrival):
                    self._manoeuvre = manoeuvre
                    return begun
            self._wait = RETRY_STEPS
        corridor.held_back = NO_CORRIDOR
        return corridor

    def _go_on(self, manoeuvre: Manoeuvre, scene: Scene) -> Corridor:
        keeper, origin = self._keeper, manoeuvre.frame.origin
        self.intent.update(scene)
        manoeuvre.frame.follow(scene)
        arrival = origin.error(scene)
        situation = Situation(keeper.limits, keeper.bends, scene, self.intent.task(scene, 0, origin))
        sound = not scene.fault and self._road_allows(scene) and self._has_escape(situation)
        if sound and not manoeuvre.arrived(arrival):
            corridor = manoeuvre.corridor(situation, self.intent.fastest, arrival)
            if corridor:
                return corridor
        self._manoeuvre, self._wait = None, PAUSE_STEPS
        comfort = keeper.limits.acceleration
        corridor = keeper.take_over(
            scene, min(max((scene.ego.speed - self._speed) / STEP, -comfort), comfort)
        )
        corridor.arrival = arrival
        return corridor

    def _manoeuvres(self, scene: Scene) -> Iterator[Manoeuvre]:
        """Best first: a whole overtake in the lead's frame, then single lane changes at the ego's speed."""
        lane, goal, moves = self._road.lane_at(scene.ego.y), self.intent.goal, self._keeper.moves

        def manoeuvre(lead: str | None, destination: tuple[float, int], mode: str) -> Manoeuvre:
            frame = Frame(copy.copy(self._keeper.reference), scene, lead)
            return Manoeuvre(self._mission, self._catalogue, frame, destination, mode)

        if any(passing for _, passing in moves):
            if goal and goal.vehicle in scene.names and 0 < self.intent.target_x < OVERTAKE_WITHIN:
                yield manoeuvre(goal.vehicle, (goal.by, self.intent.home), "overtake")
            elif lead := self._lead(scene, lane):
                yield manoeuvre(lead, (PASS_BY, lane), "overtake")
        for side, _ in moves:
            yield manoeuvre(None, (0.0, lane + side), "change-lane")

    def _lead(self, scene: Scene, lane: int) -> str | None:
        x, y = scene.others[:, X], scene.others[:, Y]
        in_lane = abs(y - self._road.lane_centre(lane)) < self._road.lane_width / 2
        rows = np.flatnonzero(in_lane & (x > 0) & (x < OVERTAKE_WITHIN))
        return scene.names[rows[x[rows].argmin()]] if len(rows) else None

    def _road_allows(self, scene: Scene) -> bool:
        """Whether the road ahead is straight and long enough for the families' share of the limits."""
        ego = scene.ego
        long_enough = ego.s + ego.speed**2 + 3 * ego.speed < self._road.end
        return long_enough and cornering_soon(self._keeper.bends, ego) <= self._cornering

    def _has_escape(self, situation: Situation) -> bool:
        """Whether the escape will still be there after this step, also if a lead begins to brake now."""
        ego, row = situation.scene.ego, np.zeros(rollout.COLUMNS)
        row[rollout.SLOPE] = ego.yaw
        boxes, path = situation.boxes(0)[0], resting_path(ego.y)
        margin = min(
            least_escape(situation.limits, boxes, path, row, ego.speed, y)
            for y in (ego.y, ego.y + 0.5 * ego.speed * ego.yaw)
        )
        return margin > STEP * ego.speed + 1
