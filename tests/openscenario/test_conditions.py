"""When each condition starts an event, against the standard's definition.

The ego's rear axle is at x = 50 + 20 t and A's at 100 + 10 t, 4 m to the left. So the axles are 50 - 10 t
apart and the bumpers 45 - 10 t. Triggers are looked at every 0.1 s.
"""

import numpy as np
import pytest

from tests.openscenario.stories import (
    act,
    after,
    condition,
    declared,
    event,
    in_lane,
    lane_change,
    speed,
    tag,
    teleport,
    when,
)

BRAKES = event(speed(0, "linear", "rate", 4), name="brakes")
"""From 1 s to 3.5 s."""


@pytest.fixture
def start(play):
    """The time at which a parked car is set moving, or None. `doing` is an event of A."""

    def start(*groups, doing="", **more):
        acts = act(event(speed(1), *groups), actor="Flag"), doing and act(doing)
        flag = play(*acts, name="Flag", Flag=[teleport(in_lane(-3, 500))], **more)
        return next(iter(np.flatnonzero(flag.speed) / 10), None)

    return start


def to_a(name, value, rule="lessThan", **attributes):
    return tag(name, entityRef="A", value=value, rule=rule, **attributes)


def gap(value, rule="lessThan", kind="longitudinal", freespace=True, **more):
    return to_a(
        "RelativeDistanceCondition", value, rule, relativeDistanceType=kind, freespace=freespace, **more
    )


def time_to_collision(target, value, freespace=True):
    target = tag("TimeToCollisionConditionTarget", target)
    return tag("TimeToCollisionCondition", target, value=value, rule="lessThan", freespace=freespace,
               relativeDistanceType="longitudinal")  # fmt: skip


def state(name, kind="event", of="brakes", **more):
    attributes = {"storyboardElementType": kind, "storyboardElementRef": of, "state": name}
    return condition(tag("ByValueCondition/StoryboardElementStateCondition", **attributes), **more)


AT_121 = tag("Position", in_lane(-2, 121))
BEHIND_A = tag("Position/RelativeLanePosition", entityRef="A", dLane=-1, ds=-20)


@pytest.mark.parametrize(
    ("test", "time"),
    [
        (gap(20.5), 2.5),
        (gap(20.5, freespace=False), 3.0),
        (gap(20.5, "equalTo"), 2.5),
        (gap(45.5, "greaterThan"), None),
        (gap(5.1, kind="euclidianDistance", freespace=False), 4.7),  # 3 m along and 4 m across
        (gap(2.3, kind="cartesianDistance"), 4.4),  # 1 m along and 2 m across
        (gap(2.1, kind="lateral"), 0),
        (gap(1.9, kind="lateral"), None),
        (to_a("TimeHeadwayCondition", 1.02, freespace=True, alongRoute=True), 2.5),
        (to_a("TimeHeadwayCondition", 1.02, freespace=False, relativeDistanceType="longitudinal"), 3.0),
        (time_to_collision(tag("EntityRef", entityRef="A"), 1.55), 3.0),
        (time_to_collision(AT_121, 1, freespace=False), 2.6),
        (tag("ReachPositionCondition", AT_121, tolerance=4), 3.4),
        (tag("ReachPositionCondition", AT_121, tolerance=0.2), 3.6),  # passed between two steps
        (tag("DistanceCondition", AT_121, value=10, rule="lessThan", freespace=True), 2.9),
        (tag("DistanceCondition", BEHIND_A, value=10.5, rule="lessThan", freespace=False), 2.0),
        (tag("TraveledDistanceCondition", value=45), 2.3),
        (tag("CollisionCondition/EntityRef", entityRef="A"), None),
    ],
)
def test_a_condition_on_the_ego(start, test, time):
    assert start(when(test)) == time


@pytest.mark.parametrize(
    ("test", "time"),
    [
        (tag("SpeedCondition", value=5, rule="lessThan"), 2.3),
        (tag("RelativeSpeedCondition", entityRef="Ego", value=-13, rule="lessThan"), 1.8),
        (
            tag(
                "RelativeSpeedCondition",
                entityRef="Ego",
                value=-13,
                rule="lessThan",
                direction="longitudinal",
            ),
            1.8,
        ),
        (tag("AccelerationCondition", value=-3.9, rule="lessThan"), 1.1),
        (tag("AccelerationCondition", value=-4.1, rule="lessThan"), None),
        (tag("StandStillCondition", duration=2), 5.5),
    ],
)
def test_a_condition_on_a_braking_vehicle(start, test, time):
    assert start(when(test, ["A"]), doing=BRAKES) == time


@pytest.mark.parametrize("other", [tag("EntityRef", entityRef="A"), tag("ByType", type="vehicle")])
def test_a_collision_is_when_the_boxes_touch(start, other):
    ahead = [teleport(in_lane(-2, 100.5)), speed(10)]
    assert start(when(tag("CollisionCondition", other)), A=ahead) == 4.6


def test_the_end_of_the_road(start):
    near_the_end = [teleport(in_lane(-1, 569.5)), speed(10)]
    assert start(when(tag("EndOfRoadCondition", duration=1), ["A"]), A=near_the_end) == 4.1


@pytest.mark.parametrize(("system", "time"), [("road", 3.1), ("lane", 3.3), ("entity", 2.1)])
def test_in_a_bend_a_distance_depends_on_its_coordinate_system(start, system, time):
    """A stands ahead by an angle of a = 1 - 20 t / 256. The distances are 250 a, 256 a and 256 sin a."""
    test = gap(191, freespace=False, coordinateSystem=system)
    assert start(when(test), A=[teleport(in_lane(-2, 300))], radius=250) == time


@pytest.mark.parametrize(
    ("groups", "time"),
    [
        ([after(2)], 2),
        ([after(2.01, "greaterThan")], 2.1),
        ([after(0, "greaterThan", edge="rising")], 0),
        ([after(2, delay=1.5)], 3.5),
        ([after(2, "lessThan", edge="falling")], 2),
        ([after(2, "lessThan", edge="rising")], None),
        ([after(2, "lessThan", edge="risingOrFalling", delay=1)], 3),
        ([after(2) + after(3)], 3),
        ([after(2, edge="rising") + after(3)], None),
        ([after(3), after(2)], 2),
    ],
)
def test_edges_delays_and_groups(start, groups, time):
    assert start(*groups) == time


@pytest.mark.parametrize(("rule", "time"), [("any", 0), ("all", 2.3)])
def test_any_or_all_of_the_triggering_entities(start, rule, time):
    slow = tag("SpeedCondition", value=5, rule="lessThan")
    assert start(when(slow, ["A", "Flag"], rule), doing=BRAKES) == time


@pytest.mark.parametrize(
    ("test", "time"),
    [
        (state("startTransition"), 1),
        (state("runningState", "action", "brakes-action"), 1),
        (state("endTransition", delay=2), 5.5),
        (state("completeState", "act", "act of A"), 3.5),
        (state("runningState", edge="falling"), 3.5),
        (state("startTransition", edge="falling"), 1.1),
        (state("stopTransition"), None),
    ],
)
def test_the_state_of_a_part_of_the_storyboard(start, test, time):
    """The flag's act comes first in the file, so it learns of a change one step later."""
    assert start(test, doing=BRAKES) == (time and pytest.approx(time + 0.1))


@pytest.mark.parametrize(("value", "time"), [(3, 0), (1, None)])
def test_a_condition_on_a_parameter(start, value, time):
    test = tag("ByValueCondition/ParameterCondition", parameterRef="Level", value=2, rule="greaterThan")
    assert start(condition(test), head=declared(Level=value)) == time


def test_the_stop_trigger_ends_the_story(play):
    car = play(act(event(lane_change(-2), name="change")), stop=state("completeState", of="change", delay=2))
    assert len(car.x) == 1 + 70
