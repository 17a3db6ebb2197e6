"""The actions that choose an entity's path: teleports, lane changes, lane offsets and trajectories."""

import itertools
import math

import numpy as np

from carla_agent.openscenario.playing import motion
from carla_agent.openscenario.playing.atlas import Atlas
from carla_agent.openscenario.playing.positions import Position
from carla_agent.openscenario.playing.speed_actions import SHAPES, Dynamics
from carla_agent.openscenario.playing.stage import SPEED, STEERING, Stage, Task
from carla_agent.openscenario.reading.entities import Cast
from carla_agent.openscenario.reading.node import NOT_PLAYED, Node

WIDEST_OFFSET = 1000.0
"""m."""
_PEAK_CURVATURES = {"step": 0.0, "linear": 6.0, "cubic": 6.0, "sinusoidal": math.pi**2 / 2}
"""Of each shape over a unit square. A linear one has kinks, so it takes as long as a cubic."""


class Teleport:
    """A <TeleportAction>."""

    def __init__(self, node: Node, cast: Cast, atlas: Atlas) -> None:
        self.position = Position(node.child("Position"), cast, atlas)

    def start(self, stage: Stage, actor: int) -> None:
        pose = self.position(stage.places)
        stage.release(actor, STEERING)
        stage.put(actor, pose)


def _shift(stage: Stage, actor: int, target: float, shape: str, span: float, by_distance: bool) -> bool:
    """Begin to change an entity's offset. Returns whether that takes time."""
    stage.shifts[actor] = stage.bodies["offset"][actor], target, SHAPES[shape], span, 0.0, by_distance
    if not span:
        stage.slide(actor, 0.0, target)
    return bool(span)


def _leftwards(stage: Stage, actor: int) -> int:
    """1 if `t` of the map's road grows with `y` where an entity is, else -1."""
    pose = stage.pose_of(actor)
    return stage.places.spot(pose).sense_of(float(stage.bodies["road_heading"][actor]))


class ChangeLane:
    """A <LaneChangeAction>."""

    def __init__(self, node: Node, cast: Cast) -> None:
        self._dynamics = Dynamics.read(node.child("LaneChangeActionDynamics"))
        self._offset = node.number("targetLaneOffset", 0.0, -WIDEST_OFFSET, WIDEST_OFFSET)
        self._target = node.child("LaneChangeTarget").child("RelativeTargetLane", "AbsoluteTargetLane")
        self._reference = cast.number(self._target) if self._target.tag == "RelativeTargetLane" else None
        self._lane = self._target.whole("value")

    def start(self, stage: Stage, actor: int) -> Task | None:
        stage.release(actor, STEERING)
        pose = stage.pose_of(actor if self._reference is None else self._reference)
        spot, lane = stage.places.spot(pose), self._lane
        if self._reference is not None:
            # Which lane is meant depends on how the ego drives, so one that is not there cannot be an error.
            lane = spot.lane_beside(lane * spot.sense_of(pose.heading))
            lane = min(spot.lanes, key=lambda other: abs(other - lane))
        found = stage.lane_at(spot.in_lane(lane)) if lane in spot.lanes else None
        if found is None:
            where = f"road {spot.road.id} has no lane {lane} beside the ego's road at s = {spot.s:.0f}"
            raise self._target.error(f"at {stage.time:.1f} s, {where}")
        stage.join_lane(actor, *found)
        target = found[1] + (self._offset and self._offset * _leftwards(stage, actor))
        span = self._dynamics.span(target - stage.bodies["offset"][actor])
        if not _shift(
            stage, actor, target, self._dynamics.shape, span, self._dynamics.dimension == "distance"
        ):
            return None
        return stage.begin(Task(actor, (STEERING,), lambda: not stage.shifts["span"][actor]))


class ChangeOffset:
    """A <LaneOffsetAction>. It takes as long as its peak lateral acceleration needs."""

    def __init__(self, node: Node, cast: Cast) -> None:
        dynamics = node.child("LaneOffsetActionDynamics")
        self._shape = dynamics.word("dynamicsShape", SHAPES)
        self._acceleration = dynamics.number(
            "maxLateralAcc", math.inf, low=0 if self._shape == "step" else 1e-6
        )
        target = node.child("LaneOffsetTarget").child("RelativeTargetLaneOffset", "AbsoluteTargetLaneOffset")
        self._reference = cast.number(target) if target.tag == "RelativeTargetLaneOffset" else None
        self._value = target.number("value", None, -WIDEST_OFFSET, WIDEST_OFFSET)
        self._is_continuous = node.flag("continuous")

    def start(self, stage: Stage, actor: int) -> Task | None:
        stage.release(actor, STEERING)
        target, spans = self._target(stage, actor), stage.shifts["span"]
        need = _PEAK_CURVATURES[self._shape] * abs(target - stage.bodies["offset"][actor])
        takes_time = _shift(
            stage, actor, target, self._shape, need and math.sqrt(need / self._acceleration), False
        )
        if not self._is_continuous:
            return stage.begin(Task(actor, (STEERING,), lambda: not spans[actor])) if takes_time else None

        def follow() -> None:
            stage.shifts["end"][actor] = target = self._target(stage, actor)
            if not spans[actor]:
                stage.slide(actor, 0.0, target)

        return stage.begin(
            Task(actor, (STEERING,), lambda: False, None if self._reference is None else follow)
        )

    def _target(self, stage: Stage, actor: int) -> float:
        if self._reference is None:
            return stage.lane_middles[actor] + self._value * _leftwards(stage, actor)
        other = stage.bodies[self._reference]
        y = other["y"] + self._value * math.copysign(1, math.cos(other["yaw"]))
        return float(y - stage.lane_y(stage.lanes[actor].row, other["s"]))


class FollowPolyline:
    """A <FollowTrajectoryAction>. Without <Timing> the entity follows it at whatever speed it has."""

    def __init__(self, node: Node, cast: Cast, atlas: Atlas) -> None:
        holder = node.find("TrajectoryRef") or node
        trajectory = holder.child("Trajectory", "CatalogReference").resolved("Trajectory")
        shape = trajectory.child("Shape").only()
        if shape.tag != "Polyline":
            raise shape.error(f"{NOT_PLAYED}; a <Polyline> is")
        if trajectory.flag("closed"):
            raise trajectory.error(f"closed: a trajectory without an end {NOT_PLAYED}")
        if node.number("initialDistanceOffset", 0.0):
            raise node.error(f"initialDistanceOffset {NOT_PLAYED}")
        vertices = shape.all("Vertex")
        if len(vertices) < 2:
            raise shape.error("needs at least two vertices")
        self.positions = [Position(vertex.child("Position"), cast, atlas) for vertex in vertices]
        self._steers = (
            node.child("TrajectoryFollowingMode").word("followingMode", ("position", "follow")) == "follow"
        )
        self._times: list[float] = []
        reference = node.child("TimeReference")
        reference.find("None")
        if timing := reference.find("Timing"):
            scale, offset = timing.number("scale", low=1e-6), timing.number("offset")
            self._is_absolute = timing.word("domainAbsoluteRelative", ("absolute", "relative")) == "absolute"
            self._times = [vertex.number("time") * scale + offset for vertex in vertices]
            for vertex, (earlier, later) in zip(vertices[1:], itertools.pairwise(self._times), strict=True):
                if later < earlier:
                    raise vertex.error("time: lies before that of the vertex above it")

    def start(self, stage: Stage, actor: int) -> Task:
        controls = (STEERING, SPEED) if self._times else (STEERING,)
        stage.release(actor, *controls)
        poses, times = [position(stage.places) for position in self.positions], self._times
        has_headings = not self._steers and all(position.has_heading for position in self.positions)
        now = stage.time if times and self._is_absolute else 0.0
        if self._steers and (not times or times[0] > now):
            poses, times = [stage.pose_of(actor), *poses], times and [now, *times]
        points = np.array([pose.point for pose in poses])
        vertices = np.zeros(len(poses), motion.Vertex.dtype())
        vertices["at"] = times or np.cumsum(np.abs(np.diff(points, prepend=points[0])))
        vertices["x"], vertices["y"] = points.real, points.imag
        vertices["heading"] = [pose.heading if has_headings else math.nan for pose in poses]
        stage.follow(actor, vertices, now, bool(times))
        body = stage.bodies[actor]
        return stage.begin(Task(actor, controls, lambda: body["vertex"] == body["last_vertex"]))
