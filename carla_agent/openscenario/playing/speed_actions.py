"""The actions that change an entity's speed: <SpeedAction> and <LongitudinalDistanceAction>."""

import math
from typing import NamedTuple

from carla_agent.constants import STEP
from carla_agent.openscenario.playing import motion
from carla_agent.openscenario.playing.distances import LONGITUDINAL, read_measure
from carla_agent.openscenario.playing.stage import SPEED, Stage, Task
from carla_agent.openscenario.reading.entities import Cast
from carla_agent.openscenario.reading.node import Node

FASTEST = 150.0
"""Of any entity, m/s."""
SHAPES = {
    "step": motion.LINEAR,
    "linear": motion.LINEAR,
    "cubic": motion.CUBIC,
    "sinusoidal": motion.SINUSOIDAL,
}

_PEAK_SLOPES = {"step": 0.0, "linear": 1.0, "cubic": 1.5, "sinusoidal": math.pi / 2}
_ARRIVED = 0.1
"""A distance is reached within this many m, and m/s of the other's speed."""
_CLOSING_TIME = 1.0
"""The last metres of a distance are closed with this time constant, s."""


class Dynamics(NamedTuple):
    """How a value changes: in a time, over a distance, or at a peak rate."""

    shape: str
    dimension: str
    value: float

    @classmethod
    def read(cls, node: Node) -> "Dynamics":
        shape = node.word("dynamicsShape", SHAPES)
        if shape == "step":
            node.is_dealt_with = True
            return cls(shape, "time", 0.0)
        dimension = node.word("dynamicsDimension", ("time", "distance", "rate"))
        return cls(
            shape,
            dimension,
            abs(node.number("value")) if dimension == "rate" else node.number("value", low=0),
        )

    def span(self, change: float) -> float:
        """The time or the distance that a change takes. At a rate of 0 it never ends."""
        if self.dimension != "rate":
            return self.value
        if abs(change) < 1e-9:
            return 0.0
        return _PEAK_SLOPES[self.shape] * abs(change) / self.value if self.value else math.inf


class ChangeSpeed:
    """A <SpeedAction>."""

    def __init__(self, node: Node, cast: Cast) -> None:
        dynamics, target = node.child("SpeedActionDynamics"), node.child("SpeedActionTarget")
        target = target.child("AbsoluteTargetSpeed", "RelativeTargetSpeed")
        self._dynamics = Dynamics.read(dynamics)
        self._keeps_limits = dynamics.word("followingMode", ("position", "follow"), "position") == "follow"
        self._value = target.number("value", low=-FASTEST, high=FASTEST)
        self.reference = cast.number(target) if target.tag == "RelativeTargetSpeed" else None
        is_relative = self.reference is not None
        self._is_factor = is_relative and target.word("speedTargetValueType", ("delta", "factor")) == "factor"
        self._is_continuous = is_relative and target.flag("continuous")
        self.is_instant = self._dynamics[1:] in (("time", 0), ("distance", 0)) and not self._is_continuous

    def start(self, stage: Stage, actor: int) -> Task | None:
        stage.release(actor, SPEED)
        speed, target = float(stage.speed_of[actor]), self._target(stage, actor)
        span = self._dynamics.span(target - speed)
        if self._dynamics.dimension == "distance":
            span = span / mean if (mean := _mean_speed(speed, target)) else 0.0
        if self._keeps_limits and span:
            entity = stage.cast.entities[actor]
            limit = entity.max_acceleration if target > speed else entity.max_deceleration
            span = max(span, Dynamics(self._dynamics.shape, "rate", limit).span(target - speed))
        stage.speeds[actor] = speed, target, SHAPES[self._dynamics.shape], span, 0.0, False
        spans = stage.speeds["span"]
        if not span:
            stage.set_speed(actor, target)
        if not self._is_continuous:
            return stage.begin(Task(actor, (SPEED,), lambda: not spans[actor])) if span else None

        def follow() -> None:
            stage.speeds["end"][actor] = self._target(stage, actor)
            if not spans[actor]:
                stage.speed_of[actor] = stage.speeds["end"][actor]

        return stage.begin(Task(actor, (SPEED,), lambda: False, follow))

    def _target(self, stage: Stage, actor: int) -> float:
        target = self._value
        if self.reference is not None:
            theirs = float(stage.speed_of[self.reference])
            target = theirs * target if self._is_factor else theirs + target
        fastest = min(stage.cast.entities[actor].max_speed, FASTEST) if self._keeps_limits else FASTEST
        return min(max(target, -fastest), fastest)


def _mean_speed(first: float, last: float) -> float:
    """Over the ground, during an even change that may pass through rest."""
    if first * last < 0:
        return (first**2 + last**2) / (2 * abs(last - first))
    return abs(first + last) / 2


class KeepDistance:
    """A <LongitudinalDistanceAction>. Without <DynamicConstraints> the entity is put there at once."""

    def __init__(self, node: Node, cast: Cast) -> None:
        if node.has("distance") == node.has("timeGap"):
            raise node.error("needs one of distance and timeGap")
        self.reference, self._is_continuous = cast.number(node), node.flag("continuous")
        self._distance, self._time_gap = node.number("distance", 0.0), node.number("timeGap", 0.0)
        self._measure = read_measure(node)._replace(direction=LONGITUDINAL)
        sides = {"trailingReferencedEntity": 1, "leadingReferencedEntity": -1, "any": 0}
        self._side = sides[node.word("displacement", sides, "trailingReferencedEntity")]
        limits = node.find("DynamicConstraints")
        self._speeding_up, self._slowing, self._fastest, self._rising, self._falling = (
            limits.number(f"max{name}", math.inf, low=0) if limits else math.inf
            for name in ("Acceleration", "Deceleration", "Speed", "AccelerationRate", "DecelerationRate")
        )

    def start(self, stage: Stage, actor: int) -> Task | None:
        stage.release(actor, SPEED)
        side = self._side or math.copysign(1, stage.separation(actor, self.reference, self._measure)[0])

        def excess() -> float:
            """How far the entity is behind its place."""
            wanted = self._distance + self._time_gap * abs(float(stage.speed_of[self.reference]))
            return stage.separation(actor, self.reference, self._measure)[0] - side * wanted

        def jump() -> None:
            body = stage.bodies[actor]
            # More than once, for bends and since boxes that overlap have a distance of 0 wherever they are.
            for _ in range(100):
                if abs(error := excess()) < 1e-4:
                    break
                stage.slide(actor, error * math.copysign(1, math.cos(body["yaw"])), float(body["offset"]))
            stage.set_speed(actor, float(stage.speed_of[self.reference]))

        def is_over() -> bool:
            closing = stage.speed_of[actor] - stage.speed_of[self.reference]
            return not self._is_continuous and abs(excess()) < _ARRIVED and abs(closing) < _ARRIVED

        def approach() -> None:
            if is_over():  # so that it does not drift from its place afterwards
                stage.set_speed(actor, float(stage.speed_of[self.reference]))
            else:
                self._approach(stage, actor, excess())

        is_rigid = math.isinf(min(self._speeding_up, self._slowing, self._fastest))
        each_step = jump if is_rigid else approach
        each_step()
        if is_rigid and not self._is_continuous:
            return None
        return stage.begin(Task(actor, (SPEED,), is_over, each_step))

    def _approach(self, stage: Stage, actor: int, excess: float) -> None:
        """Close in no faster than half the limits could undo."""
        undoing = min(self._slowing if excess > 0 else self._speeding_up, 1e3) / 2
        closing = min(math.sqrt(2 * undoing * abs(excess)), abs(excess) / _CLOSING_TIME)
        wanted = float(stage.speed_of[self.reference]) + math.copysign(closing, excess)
        speed, before = float(stage.speed_of[actor]), float(stage.bodies["acceleration"][actor])
        acceleration = (min(max(wanted, 0.0), self._fastest, FASTEST) - speed) / (_CLOSING_TIME / 4)
        acceleration = min(max(acceleration, before - self._falling * STEP), before + self._rising * STEP)
        acceleration = min(max(acceleration, -self._slowing), self._speeding_up)
        stage.speeds[actor] = speed, speed + acceleration * STEP, motion.LINEAR, STEP, 0.0, False
