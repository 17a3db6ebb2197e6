"""The conditions on an entity's motion. Each reader gives a test of one triggering entity."""

import math
from collections.abc import Callable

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
from carla_agent.openscenario.playing.stage import Stage
from carla_agent.openscenario.reading.entities import OBJECT_TYPES, Cast
from carla_agent.openscenario.reading.node import NOT_PLAYED, Node
from carla_agent.openscenario.reading.parameters import RULES

EntityTest = Callable[[Stage, int], bool]
_Quantity = Callable[[Stage, int], float | None]
"""None where it is not defined."""
_Target = Callable[[Stage], int | None]
"""The body to measure to; None while it is absent."""

_DIGITS = 6
"""Measured values are compared to this many decimals, so that equalTo can hold."""
_LARGEST_CHANGE = 15.0
"""A value that changes more within a step has jumped, as by a teleport."""
_STANDING = 1e-3
"""m/s."""
_CONTACT = Measure(STRAIGHT, ENTITY, True)


def read_entity_test(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    """From the child of an <EntityCondition>."""
    if node.tag not in _READERS:
        raise node.error(NOT_PLAYED)
    return _READERS[node.tag](node, cast, atlas)


def _by_rule(node: Node, value_of: _Quantity, is_signed: bool = True) -> EntityTest:
    """A value that has passed the limit, or zero, since the last step has been there too.

    Otherwise a step would jump over "equal to 10" or "nearer than 0.1 m".
    Without `is_signed`, only its size counts.
    """
    name, limit = node.word("rule", RULES), round(node.number("value"), _DIGITS)
    rule, earlier = RULES[name], dict[int, tuple[int, float]]()

    def test(stage: Stage, actor: int) -> bool:
        if (value := value_of(stage, actor)) is None:
            return False
        tick, before = earlier.get(actor, (-2, value))
        earlier[actor] = stage.tick, value
        if tick != stage.tick - 1 or abs(value - before) > _LARGEST_CHANGE:
            before = value
        if not is_signed:
            if value * before < 0 and name.startswith("less") and rule(0.0, limit):
                return True
            value, before = abs(value), abs(before)
        value = round(value, _DIGITS)
        return rule(value, limit) or (
            name == "equalTo" and (value - limit) * (round(before, _DIGITS) - limit) < 0
        )

    return test


def _target(node: Node, cast: Cast, atlas: Atlas) -> _Target:
    if node.tag != "Position":
        other = cast.number(node)
        return lambda stage: other if stage.is_present[other] else None
    position, kept = Position(node, cast, atlas), list[object]()

    def mark(stage: Stage) -> int:
        # Only on a loop does a fixed point's `s` change, and distances along the road allow for laps.
        if position.reference is not None or not kept:
            stage.put(stage.marker, position(stage.places))
            stage.survey()
            kept[:] = [stage.bodies[stage.marker].copy()]
        stage.bodies[stage.marker] = kept[0]
        return stage.marker

    return mark


def _measured(
    target: _Target, measure: Measure, value: Callable[[float, float, float], float | None]
) -> _Quantity:
    """`value` gets the signed distance, the closing speed and the triggering entity's own speed."""

    def quantity(stage: Stage, actor: int) -> float | None:
        if (other := target(stage)) is None:
            return None
        return value(*stage.separation(actor, other, measure), stage.speed_of.item(actor))

    return quantity


def _distance(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    target = _target(node.child("Position") if node.tag == "DistanceCondition" else node, cast, atlas)
    measure = read_measure(node)
    # A straight distance changes its sign abreast, where it is not zero.
    signed = abs if measure.direction == STRAIGHT else float
    return _by_rule(node, _measured(target, measure, lambda distance, *_: signed(distance)), is_signed=False)


def _reach_position(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    target, tolerance = _target(node.child("Position"), cast, atlas), node.number("tolerance", low=0)
    earlier: dict[int, tuple[int, complex]] = {}

    def test(stage: Stage, actor: int) -> bool:
        """Anywhere on the way since the last step, in which an entity can cover more than the tolerance."""
        target(stage)
        place = stage.point_of(actor) - stage.point_of(stage.marker)
        tick, before = earlier.get(actor, (-2, place))
        earlier[actor], way = (stage.tick, place), before - place
        if (
            tick != stage.tick - 1
            or not 0 < abs(way) < abs(stage.speed_of.item(actor))
            or abs(before) <= tolerance
        ):
            return abs(place) <= tolerance
        share = min(max(-(place * way.conjugate()).real / abs(way) ** 2, 0.0), 1.0)
        return abs(place + share * way) <= tolerance

    return test


def _time_headway(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    def headway(distance: float, closing: float, speed: float) -> float | None:
        if math.copysign(1, distance) < 0:
            return None
        return distance / speed if speed > _STANDING else math.inf

    return _by_rule(node, _measured(_target(node, cast, atlas), read_measure(node), headway))


def _time_to_collision(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    def time_left(distance: float, closing: float, speed: float) -> float | None:
        return abs(distance) / closing if closing > _STANDING else None

    target = node.child("TimeToCollisionConditionTarget").child("Position", "EntityRef")
    return _by_rule(node, _measured(_target(target, cast, atlas), read_measure(node), time_left))


def _own_motion(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    field = "speed" if node.tag == "SpeedCondition" else "acceleration"
    node.word("direction", ("longitudinal",), "longitudinal")
    return _by_rule(node, lambda stage, actor: stage.bodies[field].item(actor))


def _relative_speed(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    other = cast.number(node)
    if not node.has("direction"):
        return _by_rule(node, lambda stage, actor: stage.speed_of.item(actor) - stage.speed_of.item(other))
    is_lateral = node.word("direction", ("longitudinal", "lateral")) == "lateral"
    measure = Measure(LATERAL if is_lateral else LONGITUDINAL, ENTITY, False)

    def relative_speed(stage: Stage, actor: int) -> float:
        distance, closing = stage.separation(other, actor, measure)
        return -closing * math.copysign(1, distance)

    return _by_rule(node, relative_speed)


def _collision(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    target = node.child("EntityRef", "ByType")
    if target.tag == "EntityRef":
        others = [cast.number(target)]
    else:
        kind = target.word(
            "type" if target.has("type") else "objectType", (*OBJECT_TYPES.values(), "external")
        )
        others = [number for number, entity in enumerate(cast.entities) if entity.kind == kind]
    return lambda stage, actor: any(
        other != actor and stage.is_present[other] and stage.separation(actor, other, _CONTACT)[0] == 0
        for other in others
    )


def _lasting(node: Node, holds: EntityTest) -> EntityTest:
    duration = node.number("duration", low=0)
    since: dict[int, float] = {}

    def test(stage: Stage, actor: int) -> bool:
        if not holds(stage, actor):
            since.pop(actor, None)
            return False
        return stage.time - since.setdefault(actor, stage.time) >= duration - 1e-6

    return test


def _end_of_road(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    def is_at_end(stage: Stage, actor: int) -> bool:
        (first, last), s = stage.lanes[actor].ends, stage.bodies["s"].item(actor)
        return s <= first if stage.bodies["along_speed"].item(actor) < 0 else s >= last

    return _lasting(node, is_at_end)


def _stand_still(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    return _lasting(node, lambda stage, actor: abs(stage.speed_of.item(actor)) < _STANDING)


def _travelled(node: Node, cast: Cast, atlas: Atlas) -> EntityTest:
    distance = node.number("value", low=0)
    return lambda stage, actor: stage.bodies["travelled"].item(actor) >= distance - 1e-6


_READERS = {
    "RelativeDistanceCondition": _distance,
    "DistanceCondition": _distance,
    "ReachPositionCondition": _reach_position,
    "TimeHeadwayCondition": _time_headway,
    "TimeToCollisionCondition": _time_to_collision,
    "SpeedCondition": _own_motion,
    "AccelerationCondition": _own_motion,
    "RelativeSpeedCondition": _relative_speed,
    "CollisionCondition": _collision,
    "EndOfRoadCondition": _end_of_road,
    "StandStillCondition": _stand_still,
    "TraveledDistanceCondition": _travelled,
}
