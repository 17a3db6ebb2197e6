"""One manoeuvre to a destination: its chain of families, kept valid from step to step."""

from functools import partial
from itertools import product

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.perception.scene import Scene
from carla_agent.planning.boxes import GROWTH_STEPS, grown_boxes
from carla_agent.planning.corridor import (
    CENTRE_X,
    CENTRE_Y,
    LATERAL_TOP,
    Corridor,
    Preview,
    in_road_frame,
    locate,
)
from carla_agent.planning.forecast import forecast_traffic
from carla_agent.planning.speed import POINT
from carla_agent.planning.steering import drive_along
from carla_agent.planning.trajectory import TrajectoryPlanner, drawn_boxes
from carla_agent.planning.waypoints.chain import REACH_X, best_chain, open_stages, stays_open
from carla_agent.planning.waypoints.cuts import Catalogue
from carla_agent.planning.waypoints.frame import Frame
from carla_agent.planning.waypoints.obstacles import DRIFT, EDGE_MARGIN, obstacles_in_frame
from carla_agent.planning.waypoints.shadow import roll_shadow
from carla_agent.planning.words import Mode
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import DISTANCE, ERROR_STATES, SPEED_ERROR
from carla_agent.sets.online import holds
from carla_agent.vehicle.bicycle import POSITION
from carla_agent.world.decision import PlanPicture
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState

PULLING_OUT = (20.0, 10.0, 0.0, -10.0, -20.0)
"""Where a route may reach its passing lane, from the ego, m."""

PULLING_IN = (-15.0, 0.0, 15.0, 30.0)
"""Where it may leave that lane, from the destination, m."""

DRAWN_STEPS = 60


class Manoeuvre:
    """`destination` is (x in the frame, lane). The frame's origin keeps to the lane that it began in."""

    def __init__(
        self,
        mission: Mission,
        keeper: TrajectoryPlanner,
        catalogue: Catalogue,
        frame: Frame,
        destination: tuple[float, int],
        mode: Mode,
    ) -> None:
        self._road, self._keeper, self._catalogue = mission.road, keeper, catalogue
        self._destination, self._min_max = destination, mission.settings.cost == "min-max"
        self.frame, self.mode = frame, mode
        self._chain = np.empty((0, 7))
        self._shadow: Array = np.zeros(ERROR_STATES)
        """The reference's error from the origin."""

    def corridor(self, scene: Scene, fastest: float) -> Corridor | None:
        """This step's corridor, planned again if the last is no longer valid; None if there is none."""
        keeper, frame, self._s = self._keeper, self.frame, scene.ego.s
        self._traffic = forecast_traffic(keeper.limits, keeper.route.guide, scene.others, scene.motion)
        moved = frame.recentre(scene)
        error, space, origin = frame.error(), self._space(scene), frame.origin
        renewed = moved or not self._still_valid(error, *space)
        if renewed and not self._plan(error, fastest, *space):
            return None
        tables = self._cuts.lateral, self._cuts.longitudinal, self._stages
        self._roll = partial(
            roll_shadow, keeper.setting.car, tables, self._min_max, self._shadow, origin.speed, frame.stray
        )
        reference = self._state_at(self._shadow)
        self._shadow = self._roll(1)[0][1]
        return Corridor(renewed, *tables, error, Command(origin.steer, 0.0), reference, self.preview)

    def arrived(self) -> bool:
        """Whether the ego has settled in the destination's terminal sets."""
        y, x, error = self._chain[0, CENTRE_Y], self._chain[0, CENTRE_X], self.frame.error()
        inside = holds(self._cuts.lateral, 0, error, y) and holds(
            self._cuts.longitudinal, 0, error[DISTANCE:], x
        )
        return inside and abs(error[POSITION] - y) < 0.05

    def _space(self, scene: Scene) -> tuple[Array, tuple[float, float]]:
        """The obstacles, and the y of the road's edges for the ego's centre."""
        origin, limits = self.frame.origin, self._keeper.limits
        y, boxes = origin.lateral.y, grown_boxes(limits, self._traffic, GROWTH_STEPS)
        obstacles = obstacles_in_frame(
            limits, boxes, (origin.lead, y), origin.speed, self.frame.stray, scene.ego.y
        )
        if (lead := self.frame.lead_row(scene)) is not None:
            obstacles[lead, DRIFT] = 0.0
        (right, left), room = self._road.edges(self._s), limits.half_width + EDGE_MARGIN
        return obstacles, (right + room - y, left - room - y)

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
        lanes = [self._road.lane_centre(lane, self._s) - origin.lateral.y for lane in range(self._road.lanes)]
        sideways = error[1] * origin.speed + error[2]
        start = error[DISTANCE] + 2 * error[SPEED_ERROR], error[POSITION] + 0.8 * sideways
        end = self._destination[0], lanes[self._destination[1]]
        if self.mode != Mode.OVERTAKE:
            return np.array([(start, end)])
        ways = product(lanes, PULLING_OUT, PULLING_IN)
        return np.array([(start, (start[0] + out, y), (end[0] + back, y), end) for y, out, back in ways])

    def _state_at(self, error: Array) -> EgoState:
        s, y, yaw, speed, lateral_speed, yaw_rate = in_road_frame(self.frame.origin, self._s)
        dy, turn, slide, rate, _, ds, faster = error.tolist()
        return EgoState(s + ds, y + dy, yaw + turn, speed + faster, lateral_speed + slide, yaw_rate + rate)

    def preview(self, steps: int) -> Preview:
        """The nominal car, driven through the corridor."""
        (errors, inputs), keeper, origin = self._roll(steps), self._keeper, self.frame.origin
        x, speed = self._distances(errors), origin.speed + errors[:, SPEED_ERROR]
        points = np.zeros(len(errors), POINT)
        points["x"], points["speed"], points["acceleration"][:-1] = x, speed, inputs[:, 1]
        states, commands, curvature = drive_along(keeper.setting, origin, self.frame.path, points, self._s)
        commands[:, 0] += inputs[:, 0]
        boxes = grown_boxes(keeper.limits, self._traffic, steps)
        return Preview(states + errors[:, :DISTANCE], x, speed, commands, curvature, boxes)

    def _distances(self, errors: Array) -> Array:
        """Of a roll-out, from where the ego is now."""
        origin = self.frame.origin
        return (
            origin.lead
            + (origin.speed + self.frame.stray) * STEP * np.arange(len(errors))
            + errors[:, DISTANCE]
        )

    def picture(self, scene: Scene, gate: Gate) -> PlanPicture:
        """The chain, and the reference's way through it."""
        origin, chain, keeper, errors = (
            self.frame.origin,
            self._chain,
            self._keeper,
            self._roll(DRAWN_STEPS)[0],
        )
        sets = [
            keeper.road_position(scene.motion, origin.lead + chain[:, CENTRE_X]),
            origin.lateral.y + chain[:, CENTRE_Y],
            chain[:, REACH_X],
            self._band.reach[chain[:, LATERAL_TOP].astype(int)],
        ]
        path = [
            keeper.road_position(scene.motion, self._distances(errors)),
            origin.lateral.y + errors[:, POSITION],
        ]
        return PlanPicture(
            np.column_stack(sets),
            self._current,
            np.column_stack(path)[::2],
            drawn_boxes(gate),
            gate.stop.drawn(),
        )
