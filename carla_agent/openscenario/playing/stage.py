"""The entities during a run, and the tasks that move them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from carla_agent.arrays import Rows
from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.openscenario.playing import motion, watches
from carla_agent.openscenario.playing.atlas import Spot
from carla_agent.openscenario.playing.distances import Measure, separation
from carla_agent.openscenario.playing.entity_conditions import WatchList
from carla_agent.openscenario.playing.lane_lines import PARALLEL, LaneLine, LaneLines
from carla_agent.openscenario.playing.positions import Places, Pose, Position
from carla_agent.openscenario.reading.entities import Cast
from carla_agent.world.state import EgoState, Traffic

SPEED, STEERING = "speed", "steering"
"""What a task can control. A new task stops the one that controlled the same."""


@dataclass(eq=False)
class Task:
    """What an action does to one entity, for as long as that takes."""

    actor: int
    controls: tuple[str, ...]
    is_over: Callable[[], bool]
    each_step: Callable[[], None] | None = None
    is_running: bool = True
    was_stopped: bool = False
    on_end: Callable[[], None] | None = None


class Stage:
    """Entities go by their numbers in the cast. The bodies after them mark positions for conditions."""

    def __init__(
        self, cast: Cast, places: Places, lines: LaneLines, ego_spot: Spot, watch_list: WatchList
    ) -> None:
        count, line = len(cast.entities), lines.line
        self.cast, self._count, self._lines = cast, count, lines
        self._watches, self._listeners = watch_list.table(), watch_list.listeners
        self.holds = self._watches["holds"]
        """For each watch."""
        self._markers = list(enumerate(watch_list.markers, count))
        """Those that are yet to be placed, or that move with an entity."""
        self.places = Places(places.atlas, self.pose_of, places.are_lanes_reversed)
        self.bodies = np.zeros(count + len(self._markers), motion.Body.dtype())
        self.speeds, self.shifts = (np.zeros(count, motion.Transition.dtype()) for _ in range(2))
        self.vertices = np.zeros(0, motion.Vertex.dtype())
        self.speed_of, self.is_present = self.bodies["speed"], self.bodies["is_present"]
        boxes = [(each.length, each.width, each.centre.real, each.centre.imag) for each in cast.entities]
        self.bodies[["length", "width", "ahead", "left"]][:count] = boxes
        self.lanes = [PARALLEL] * count
        self.lane_middles = [0.0] * count
        """From the line that each entity follows to the middle of its lane; 0 in a driving lane."""
        self.tick = 0
        self.driver_controls: set[str] = set()
        """Of the ego."""
        self.is_stale = True
        """A body has been changed since the last `survey`."""
        self._tasks: dict[tuple[int, str], Task] = {}
        self._stepped: list[Task] = []
        table = line.curvature
        spacing = line.length / (lines.table.shape[1] - 1)
        self._frame = float(table.start), float(table.spacing), line.closed, float(line.first), spacing
        origin = ego_spot._replace(t=0.0).point
        self._line_y, self._lap = line.to_road(origin.real, origin.imag, 0.0)[1], line.length * line.closed
        self._names = tuple(entity.name for entity in cast.entities)
        self._shown: tuple[str, ...] = ()
        self._has_ended = self._has_been_placed = False

    @property
    def time(self) -> float:
        return self.tick * STEP

    def move(self) -> None:
        """Advance all but the ego by a step."""
        self.tick += 1
        self._has_ended |= motion.move(
            self.bodies, self.speeds, self.shifts, self.vertices, self.cast.ego, self._lines.table,
            self._lines.line.knots, self._frame,
        )  # fmt: skip
        self.is_stale = True

    def follow_ego(self, ego: EgoState) -> None:
        """Take in where the ego now is, and let the tasks react."""
        elapsed = STEP if self.tick else 0.0
        motion.place_ego(self.bodies, self.cast.ego, tuple(ego), elapsed, self._lines.line.knots, self._frame)
        self.survey()
        for task in self._stepped:
            assert task.each_step is not None
            task.each_step()
        for task in tuple(self._tasks.values() if self._has_ended else self._stepped):
            if task.is_running and task.is_over():
                self.end(task)
        self._has_ended = False
        if self._listeners:
            self._watch()

    def _watch(self) -> None:
        if self._markers:
            for number, position in self._markers:
                self._mark(number, position)
            self._markers = [each for each in self._markers if each[1].reference is not None]
        if self.is_stale:
            self.survey()
        if watches.look(self._watches, self.bodies, self._line_y, self._lap):
            for row in np.flatnonzero(self._watches["has_changed"]):
                self._listeners[row]()

    def _mark(self, number: int, position: Position) -> None:
        body = self.bodies[number]
        try:
            body["s"], body["y"], body["yaw"] = self.in_frame(position(self.places))
            body["is_present"] = self.is_stale = True
        except InputError:
            if not self.tick:
                raise
            body["is_present"] = False  # The lane beside an entity may end.

    def survey(self) -> None:
        """Bring `traffic` and the world poses up to date."""
        states = np.empty((self._count, 7))
        count = motion.survey(self.bodies, self.cast.ego, self._lines.line.knots, self._frame, states)
        if count != len(self._shown) or self._has_been_placed:
            shown = self.is_present.tolist()
            shown[self.cast.ego] = self._has_been_placed = False
            self._shown = tuple(compress(self._names, shown))
        self.traffic, self.is_stale = Traffic(self._shown, states[:count]), False

    def pose_of(self, actor: int) -> Pose:
        """Of its reference point."""
        if self.is_stale:
            self.survey()
        body = self.bodies[actor]
        return Pose(complex(body["x"], body["world_y"]), float(body["road_heading"] + body["yaw"]))

    def separation(self, first: int, second: int, measure: Measure) -> tuple[float, float]:
        """As `distances.separation`."""
        if self.is_stale:
            self.survey()
        return separation(self.bodies, first, second, *measure, self._line_y, self._lap)

    def in_frame(self, pose: Pose) -> tuple[float, float, float]:
        """`s`, `y` and yaw of a pose. On a loop it counts as on the ego's lap."""
        near = self.bodies["s"][self.cast.ego]
        s, y, heading = self._lines.line.to_road(pose.point.real, pose.point.imag, near)
        return s, y, pose.heading - heading

    def lane_at(self, spot: Spot) -> tuple[LaneLine, float] | None:
        """The line to follow in a spot's lane and its middle from there, if it runs along the ego's."""
        middle = spot.in_lane(spot.lane)
        s, y, _ = self.in_frame(Pose(middle.point, 0.0))
        place = self.places.atlas.driving_lane(middle)
        lane = place and self._lines.through(place, s)
        return (lane, y - self.lane_y(lane.row, s)) if lane else None

    def lane_y(self, row: int, s: float) -> float:
        """`y` of a lane's line."""
        return motion.lane_y(self._lines.table, row, float(s), self._frame)[0]

    def put(self, actor: int, pose: Pose) -> None:
        """Move an entity there at once. It keeps its speed."""
        body = self.bodies[actor]
        body["s"], body["y"], body["yaw"] = self.in_frame(pose)
        body["is_present"] = self._has_been_placed = True
        self.join_lane(actor, *self.lane_at(self.places.spot(pose)) or (PARALLEL, float(body["y"])))
        slope = motion.lane_y(self._lines.table, self.lanes[actor].row, float(body["s"]), self._frame)[1]
        body["turn"] = body["yaw"] - math.atan(slope)
        self.set_speed(actor, float(body["speed"]))

    def join_lane(self, actor: int, lane: LaneLine, middle: float) -> None:
        """Let an entity follow another line from where it is."""
        body = self.bodies[actor]
        self.lanes[actor], self.lane_middles[actor] = lane, middle
        body["lane"], body["offset"] = lane.row, body["y"] - self.lane_y(lane.row, body["s"])
        body["least_s"], body["most_s"], body["first_s"], body["last_s"] = *lane.leaves, *lane.ends

    def slide(self, actor: int, along: float, offset: float) -> None:
        """Move an entity at once along its lane, and to an offset from it."""
        body = self.bodies[actor]
        body["s"], body["offset"] = body["s"] + along, offset
        body["y"] = self.lane_y(int(body["lane"]), body["s"]) + offset
        self.is_stale = True

    def follow(self, actor: int, vertices: Rows, progress: float, is_timed: bool) -> None:
        """Put an entity on a trajectory, at a time or a distance."""
        if not self.bodies["last_vertex"].any():
            self.vertices = self.vertices[:0]
        body, first = self.bodies[actor], len(self.vertices)
        self.vertices = np.concatenate([self.vertices, vertices]).astype(vertices.dtype)
        body["vertex"], body["last_vertex"] = first, len(self.vertices) - 1
        body["progress"], body["is_timed"] = progress, is_timed
        self._has_ended |= motion.enter_trajectory(
            self.bodies, actor, self.vertices, self._lines.line.knots, self._frame
        )
        self.is_stale = True

    def set_speed(self, actor: int, speed: float) -> None:
        """At once, and along its lane."""
        body = self.bodies[actor]
        body["speed"], body["across_speed"] = speed, 0.0
        body["along_speed"] = speed if math.cos(body["yaw"]) >= 0 else -speed
        self.is_stale = True

    def release(self, actor: int, *controls: str) -> None:
        """Stop whatever controls these of an entity."""
        for control in controls:
            if task := self._tasks.get((actor, control)):
                self.end(task, stopped=True)

    def begin(self, task: Task) -> Task:
        """What it controls must have been released."""
        self._tasks |= {(task.actor, control): task for control in task.controls}
        if task.each_step:
            self._stepped.append(task)
        return task

    def end(self, task: Task, stopped: bool = False) -> None:
        """The entity goes on along its lane, with the speed and the offset that it has reached."""
        actor, body = task.actor, self.bodies[task.actor]
        task.is_running, task.was_stopped = False, stopped
        if task.on_end:
            task.on_end()
        self._stepped = [other for other in self._stepped if other is not task]
        for control in task.controls:
            del self._tasks[actor, control]
            (self.speeds if control == SPEED else self.shifts)["span"][actor] = 0.0
        if STEERING in task.controls:
            is_forward = math.cos(body["yaw"]) > -1e-2
            if body["last_vertex"]:
                body["vertex"] = body["last_vertex"] = 0
                self.put(actor, self.pose_of(actor))
            if body["speed"]:
                body["turn"] = 0.0 if is_forward else math.pi
