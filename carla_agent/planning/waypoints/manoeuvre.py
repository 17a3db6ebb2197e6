"""One manoeuvre to a destination: its chain of families, kept valid from step to step."""

from functools import partial
from itertools import product

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.planning import rollout
from carla_agent.planning.corridor import (
    BEYOND_SIGHT,
    CENTRE_X,
    CENTRE_Y,
    DISTANCE,
    ERROR_STATES,
    LATERAL_TOP,
    OUTSIDE_BANDS,
    SPEED_ERROR,
    Corridor,
    Preview,
    locate,
)
from carla_agent.planning.escape import stops_within_sight
from carla_agent.planning.lane_change import resting_path
from carla_agent.planning.prediction import PROMISE_STEPS
from carla_agent.planning.situation import Situation
from carla_agent.planning.waypoints.chain import REACH_X, best_chain, open_stages, stays_open
from carla_agent.planning.waypoints.cuts import Catalogue
from carla_agent.planning.waypoints.frame import Frame
from carla_agent.planning.waypoints.obstacles import DRIFT, EDGE_MARGIN, obstacles_in_frame
from carla_agent.planning.waypoints.shadow import roll_shadow
from carla_agent.sets.online import holds
from carla_agent.vehicle.bicycle import POSITION
from carla_agent.vehicle.single_track import single_track
from carla_agent.world.decision import PlanPicture
from carla_agent.world.settings import Mission
from carla_agent.world.state import EgoState

PULLING_OUT = (20.0, 10.0, 0.0, -10.0, -20.0)
"""Where a route may reach its passing lane, from the ego, m."""

PULLING_IN = (-15.0, 0.0, 15.0, 30.0)
"""Where it may leave that lane, from the destination, m."""

DRAWN_STEPS = 60


class Manoeuvre:
    """`destination` is (x in the frame, lane). The frame's origin keeps to the lane that it began in."""

    def __init__(
        self, mission: Mission, catalogue: Catalogue, frame: Frame, destination: tuple[float, int], mode: str
    ) -> None:
        self._road, self._catalogue = mission.road, catalogue
        self._destination, self._mode = destination, mode
        self._car, self._min_max = single_track(mission.vehicle), mission.settings.cost == "min-max"
        self.frame = frame
        self._path = resting_path(self._road.lane_centre(self._road.lane_at(frame.origin.lateral[POSITION])))
        self._chain = np.empty((0, 7))
        self._shadow: Array = np.zeros(ERROR_STATES)
        """The reference's error from the origin."""

    def corridor(self, situation: Situation, fastest: float, arrival: Array) -> Corridor | None:
        """This step's corridor, planned again if the last is no longer valid; None if there is none."""
        scene, origin = situation.scene, self.frame.origin
        moved = self.frame.recentre(scene)
        error, space = origin.error(scene), self._space(situation)
        renewed = moved or not self._still_valid(error, *space)
        if renewed and not self._plan(error, fastest, *space):
            return None
        origin.drive(situation.limits, self._path, 0.0)
        tables = self._cuts.lateral, self._cuts.longitudinal, self._stages
        shadow = partial(
            roll_shadow, self._car, tables, self._min_max, self._shadow, origin.speed, self.frame.stray
        )
        reference = self._state_at(self._shadow)
        self._shadow = shadow(1)[0][1]
        return Corridor(
            renewed=renewed,
            lateral=self._cuts.lateral,
            longitudinal=self._cuts.longitudinal,
            stages=self._stages,
            error=error,
            arrival=arrival,
            origin_input=origin.input,
            crawl_step=0.0,
            reference=reference,
            preview=lambda steps: self._preview(situation, *shadow(steps)),
            picture=lambda: self._picture(situation, *shadow(DRAWN_STEPS)),
            mode=self._mode,
            flaw=self._flaw(situation),
            held_back="",
        )

    def arrived(self, error: Array) -> bool:
        """Whether the ego has settled in the destination's terminal sets."""
        y, x = self._chain[0, CENTRE_Y], self._chain[0, CENTRE_X]
        inside = holds(self._cuts.lateral, 0, error, y) and holds(
            self._cuts.longitudinal, 0, error[DISTANCE:], x
        )
        return inside and abs(error[POSITION] - y) < 0.05

    def _flaw(self, situation: Situation) -> str:
        scene = situation.scene
        if not self._band.covers(scene.ego.speed):
            return OUTSIDE_BANDS
        return "" if stops_within_sight(situation.limits, scene.sight, scene.ego.speed) else BEYOND_SIGHT

    def _space(self, situation: Situation) -> tuple[Array, tuple[float, float]]:
        """The obstacles, and the y of the road's edges for the ego's centre."""
        origin, limits, scene = self.frame.origin, situation.limits, situation.scene
        y = float(origin.lateral[POSITION])
        boxes = situation.boxes(PROMISE_STEPS)
        obstacles = obstacles_in_frame(
            limits, boxes, (origin.lead, y), origin.speed, self.frame.stray, scene.ego.y
        )
        if (lead := self.frame.lead_row(scene)) is not None:
            obstacles[lead, DRIFT] = 0.0
        edge = self._road.half_width - limits.half_width - EDGE_MARGIN
        return obstacles, (-edge - y, edge - y)

    def _still_valid(self, error: Array, obstacles: Array, edges: tuple[float, float]) -> bool:
        if not len(self._chain):
            return False
        self._stages = open_stages(self._chain, obstacles, edges)
        self._current = locate(self._cuts.lateral, self._cuts.longitudinal, self._stages, error)
        if self._current < 0:
            return False
        # The reference may be a little behind the ego, and needs its stage too.
        self._stages[self._current :] = self._chain[self._current :, : self._stages.shape[1]]
        return stays_open(self._chain, obstacles, edges, self._current)

    def _plan(self, error: Array, fastest: float, obstacles: Array, edges: tuple[float, float]) -> bool:
        if not self._catalogue.covers(self.frame.origin.speed):
            return False
        self._band, self._cuts = self._catalogue.at(self.frame.origin.speed, fastest)
        self._chain = best_chain(self._cuts, obstacles, edges, self._routes(error), error)
        self._shadow = error
        return self._still_valid(error, obstacles, edges)

    def _routes(self, error: Array) -> Array:
        """From where the ego's momentum takes it, out to a lane, along it, and in to the destination."""
        origin = self.frame.origin
        lanes = [self._road.lane_centre(lane) - origin.lateral[POSITION] for lane in range(self._road.lanes)]
        sideways = error[1] * origin.speed + error[2]
        start = error[DISTANCE] + 2 * error[SPEED_ERROR], error[POSITION] + 0.8 * sideways
        end = self._destination[0], lanes[self._destination[1]]
        if self._mode != "overtake":
            return np.array([(start, end)])
        ways = product(lanes, PULLING_OUT, PULLING_IN)
        return np.array([(start, (start[0] + out, y), (end[0] + back, y), end) for y, out, back in ways])

    def _state_at(self, error: Array) -> EgoState:
        s, y, yaw, speed, lateral_speed, yaw_rate = self.frame.origin.state()
        dy, turn, slide, rate, _, ds, faster = error.tolist()
        return EgoState(s + ds, y + dy, yaw + turn, speed + faster, lateral_speed + slide, yaw_rate + rate)

    def _preview(self, situation: Situation, errors: Array, inputs: Array) -> Preview:
        origin = self.frame.origin
        rows = np.zeros((len(errors), rollout.COLUMNS))
        rows[:, rollout.X] = self._distances(errors)
        rows[:, rollout.VELOCITY] = origin.speed + errors[:, SPEED_ERROR]
        rows[:-1, rollout.ACCELERATION] = inputs[:, 1]
        preview = origin.preview(situation.limits, self._path, rows, situation.boxes(len(inputs)))
        preview.lateral[:] += errors[:, :DISTANCE]
        preview.inputs[:, 0] += inputs[:, 0]
        return preview

    def _distances(self, errors: Array) -> Array:
        """Of a roll-out, from where the ego is now."""
        origin = self.frame.origin
        return (
            origin.lead
            + (origin.speed + self.frame.stray) * STEP * np.arange(len(errors))
            + errors[:, DISTANCE]
        )

    def _picture(self, situation: Situation, errors: Array, _inputs: Array) -> PlanPicture:
        origin, chain, road = self.frame.origin, self._chain, self._road.centre_line.curvature
        y = origin.lateral[POSITION]
        sets = [
            situation.road_position(road, origin.lead + chain[:, CENTRE_X]),
            y + chain[:, CENTRE_Y],
            chain[:, REACH_X],
            self._band.reach[chain[:, LATERAL_TOP].astype(int)],
        ]
        path = [situation.road_position(road, self._distances(errors)), y + errors[:, POSITION]]
        return PlanPicture(
            np.column_stack(sets), self._current, np.column_stack(path)[::2], situation.drawn_boxes(road)
        )
