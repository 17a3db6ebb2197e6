"""Reading the conditions on an entity's motion into watches."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Rows
from carla_agent.constants import STEP
from carla_agent.openscenario.playing import watches
from carla_agent.openscenario.playing.atlas import Atlas
from carla_agent.openscenario.playing.distances import (
    ENTITY,
    LATERAL,
    LONGITUDINAL,
    STRAIGHT,
    Measure,
    read_measure,
)
from carla_agent.openscenario.playing.positions import Position
from carla_agent.openscenario.reading.entities import OBJECT_TYPES, Cast
from carla_agent.openscenario.reading.node import NOT_PLAYED, Node
from carla_agent.openscenario.reading.parameters import RULES

MAX_WATCHES = 100_000
"""One for each condition, triggering entity and entity that it is measured to."""

_BETWEEN_BOXES = Measure(STRAIGHT, ENTITY, True)
_MEASURED = {
    "RelativeDistanceCondition": watches.DISTANCE,
    "DistanceCondition": watches.DISTANCE,
    "TimeHeadwayCondition": watches.HEADWAY,
    "TimeToCollisionCondition": watches.TIME_TO_COLLISION,
}


def ticks(time: float) -> int:
    """The first tick that is not before a time."""
    return math.ceil(time / STEP - 1e-6)


class _Question(NamedTuple):
    """As a `Watch`, for any triggering entity. It is enough that one of `others` meets it."""

    quantity: int
    rule: str
    limit: float
    others: Sequence[int] | None = None
    measure: Measure = _BETWEEN_BOXES
    duration: float = 0.0


class WatchList:
    """The watches of a story, and the positions that they measure to."""

    def __init__(self, cast: Cast, atlas: Atlas) -> None:
        self._cast, self._atlas = cast, atlas
        self._rows: list[tuple[float, ...]] = []
        self.listeners: list[Callable[[], None]] = []
        """For each watch, what to call when it changes."""
        self.markers: list[Position] = []
        """Each has a body, numbered on from the entities."""

    def add(self, node: Node, actors: Sequence[int], listener: Callable[[], None]) -> dict[int, slice]:
        """From the child of an <EntityCondition>. Returns the rows of each actor."""
        quantity, rule, limit, others, measure, duration = self._question(node)
        sides, rows = [RULES[rule](side, 0) for side in (-1, 0, 1)], {}
        for actor in actors:
            first = len(self._rows)
            for other in (actor,) if others is None else others:
                if other != actor or node.tag != "CollisionCondition":
                    asked = quantity, actor, other, *measure, limit, *sides, ticks(duration)
                    self._rows.append((*asked, math.nan, math.nan, math.nan, 0, False, False))
                    self.listeners.append(listener)
            rows[actor] = slice(first, len(self._rows))
            if len(self._rows) > MAX_WATCHES:
                raise node.error(
                    f"takes the conditions beyond the limit of {MAX_WATCHES:,} pairs of entities"
                )
        return rows

    def table(self) -> Rows:
        """Of `Watch`, before the first look."""
        return np.array(self._rows, watches.Watch.dtype())

    def _question(self, node: Node) -> _Question:
        match node.tag:
            case tag if tag in _MEASURED:
                return _Question(_MEASURED[tag], *_rule(node), self._target(node), read_measure(node))
            case "ReachPositionCondition":
                tolerance = node.number("tolerance", low=0)
                return _Question(watches.NEAREST_PASS, "lessOrEqual", tolerance, self._target(node))
            case "SpeedCondition" | "AccelerationCondition":
                node.word("direction", ("longitudinal",), "longitudinal")
                is_speed = node.tag == "SpeedCondition"
                return _Question(watches.SPEED if is_speed else watches.ACCELERATION, *_rule(node))
            case "RelativeSpeedCondition" if node.has("direction"):
                is_lateral = node.word("direction", ("longitudinal", "lateral")) == "lateral"
                measure = Measure(LATERAL if is_lateral else LONGITUDINAL, ENTITY, False)
                return _Question(watches.DEPARTING_SPEED, *_rule(node), self._target(node), measure)
            case "RelativeSpeedCondition":
                return _Question(watches.SPEED_DIFFERENCE, *_rule(node), self._target(node))
            case "CollisionCondition":
                return _Question(watches.DISTANCE, "lessOrEqual", 0.0, self._obstacles(node))
            case "EndOfRoadCondition":
                return _Question(
                    watches.LANE_LEFT, "lessOrEqual", 0.0, duration=node.number("duration", low=0)
                )
            case "StandStillCondition":
                duration = node.number("duration", low=0)
                return _Question(watches.GROUND_SPEED, "lessThan", watches.STANDING, duration=duration)
            case "TraveledDistanceCondition":
                return _Question(watches.TRAVELLED, "greaterOrEqual", node.number("value", low=0))
        raise node.error(NOT_PLAYED)

    def _target(self, node: Node) -> list[int]:
        """The body that a condition measures to."""
        if node.tag == "TimeToCollisionCondition":
            node = node.child("TimeToCollisionConditionTarget").child("Position", "EntityRef")
        elif node.tag in ("DistanceCondition", "ReachPositionCondition"):
            node = node.child("Position")
        if node.tag != "Position":
            return [self._cast.number(node)]
        self.markers.append(Position(node, self._cast, self._atlas))
        return [len(self._cast.entities) + len(self.markers) - 1]

    def _obstacles(self, node: Node) -> list[int]:
        target = node.child("EntityRef", "ByType")
        if target.tag == "EntityRef":
            return [self._cast.number(target)]
        kind = target.word(
            "type" if target.has("type") else "objectType", (*OBJECT_TYPES.values(), "external")
        )
        return [number for number, entity in enumerate(self._cast.entities) if entity.kind == kind]


def _rule(node: Node) -> tuple[str, float]:
    return node.word("rule", RULES), node.number("value")
