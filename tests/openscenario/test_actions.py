"""Each action against the standard's definition. At 1 s, when events start, A is at x = 110."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.openscenario.stories import act, after, event, in_lane, lane_change, speed, tag, teleport

T = np.arange(101) / 10
SHAPES = {
    "linear": lambda share: share,
    "cubic": lambda share: 3 * share**2 - 2 * share**3,
    "sinusoidal": lambda share: (1 - np.cos(np.pi * share)) / 2,
}
PEAK_SLOPES = {"linear": 1, "cubic": 1.5, "sinusoidal": math.pi / 2}


def reached(shape, duration):
    return SHAPES[shape](np.clip((T - 1) / duration, 0, 1))


def relative_speed(value, kind="delta", continuous=False, to="Ego"):
    return tag(
        "RelativeTargetSpeed", entityRef=to, value=value, speedTargetValueType=kind, continuous=continuous
    )


def test_without_an_action_a_vehicle_keeps_its_lane_and_its_speed_over_the_ground(play):
    car = play(radius=250)
    assert np.hypot(car.x, car.y - 250) == approx(252, abs=0.02)
    assert car.heading == approx(100 / 250 + 10 * T / 252, abs=1e-3)


def test_a_vehicle_in_the_other_carriageway_comes_towards_the_ego(play):
    car = play(A=[teleport(in_lane(1, 300)), speed(10)])
    assert (car.x, car.y, car.speed) == (approx(300 - 10 * T), approx(2), approx(-10))


def test_a_teleport_keeps_the_speed(play):
    car = play(act(event(teleport(in_lane(-3, 200)))))
    assert car.x == approx(np.where(T < 1, 100 + 10 * T, 190 + 10 * T))
    assert car.y == approx(np.where(T < 1, -2, -10))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("dimension", ["time", "distance", "rate"])
def test_a_change_of_speed(play, shape, dimension):
    """From 10 to 18 m/s in 4 s, which takes 56 m. A rate is the peak acceleration."""
    value = {"time": 4, "distance": 56, "rate": 2 * PEAK_SLOPES[shape]}[dimension]
    car = play(act(event(speed(18, shape, dimension, value))))
    assert car.speed == approx(10 + 8 * reached(shape, 4))
    assert car.x[-1] == approx(110 + 56 + 5 * 18, abs=0.01)


@pytest.mark.parametrize(
    ("target", "expected"), [(0, 0), (-3, -3), (relative_speed(-5), 15), (relative_speed(1.2, "factor"), 24)]
)
def test_a_step_of_speed(play, target, expected):
    car = play(act(event(speed(target))))
    assert car.speed == approx(np.where(T < 1, 10, expected))
    assert car.x[-1] == approx(110 + 9 * expected)


@pytest.mark.parametrize(("continuous", "last"), [(False, 17), (True, 7)])
def test_only_a_continuous_relative_speed_follows_the_other_vehicle(play, continuous, last):
    car = play(
        act(event(speed(relative_speed(2, continuous=continuous, to="B")))),
        act(event(speed(5), after(3)), actor="B"),
        B=[teleport(in_lane(-3, 100)), speed(15)],
    )
    assert car.speed[[20, 50]] == approx([17, last])


@pytest.mark.parametrize(("mode", "acceleration"), [("position", 5), ("follow", 2)])
def test_only_the_follow_mode_keeps_to_the_vehicles_performance(play, mode, acceleration):
    car = play(act(event(speed(20, "linear", "rate", 5, followingMode=mode))))
    assert car.speed[20] == approx(10 + acceleration)


def distance(**attributes):
    limits = attributes.pop("limits", "")
    return tag("LongitudinalAction/LongitudinalDistanceAction", limits, entityRef="Ego", **attributes)


@pytest.mark.parametrize(
    ("attributes", "lead"),
    [
        ({"distance": 30, "freespace": False, "displacement": "leadingReferencedEntity"}, 30),
        ({"distance": 30, "freespace": True, "displacement": "leadingReferencedEntity"}, 35),
        ({"timeGap": 2, "freespace": True, "displacement": "any"}, 45),
        ({"distance": 10, "freespace": True}, -15),
    ],
)
def test_a_distance_without_limits_is_taken_at_once(play, attributes, lead):
    car = play(act(event(distance(continuous=True, **attributes))))
    assert car.x[10:] == approx(50 + 20 * T[10:] + lead, abs=0.01)


def test_a_distance_with_limits_is_reached_within_them(play):
    limits = tag("DynamicConstraints", maxAcceleration=3, maxDeceleration=4, maxSpeed=23)
    action = distance(distance=30, freespace=False, continuous=False, displacement="any", limits=limits)
    car = play(act(event(action)), stop=after(20))
    accelerations = np.diff(car.speed) * 10
    assert (accelerations.max(), car.speed.max()) == approx((3, 23), abs=0.05)
    assert accelerations.min() >= -4
    assert (car.x[-1], car.speed[-1]) == (approx(450 + 30, abs=0.1), approx(20))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("dimension", ["time", "rate"])
def test_a_lane_change(play, shape, dimension):
    """Over 4 m in 4 s. A rate is the peak lateral speed. The speed is that along the path."""
    car = play(
        act(event(lane_change(-2, shape, dimension, 4 if dimension == "time" else PEAK_SLOPES[shape])))
    )
    assert car.y == approx(-2 - 4 * reached(shape, 4), abs=1e-6)
    assert np.hypot(np.diff(car.x), np.diff(car.y)) == approx(1, abs=1e-3)
    assert car.heading[[30, 60]] == approx([-math.asin(PEAK_SLOPES[shape] / 10), 0], abs=1e-6)


def test_a_lane_change_over_a_distance(play):
    car = play(act(event(lane_change(-2, "cubic", "distance", 30))))
    assert car.y == approx(-2 - 4 * SHAPES["cubic"](np.clip((car.x - 110) / 30, 0, 1)), abs=0.01)


@pytest.mark.parametrize(("lanes", "offset", "y"), [(0, 0, -6), (-1, 0.5, -9.5), (1, -1, -3)])
def test_a_relative_lane_counts_to_the_left_of_the_other_vehicle(play, lanes, offset, y):
    target = tag("RelativeTargetLane", entityRef="Ego", value=lanes)
    assert play(act(event(lane_change(target, targetLaneOffset=offset)))).y[-1] == approx(y)


@pytest.mark.parametrize(
    ("shape", "target", "y", "duration"),
    [
        # y = A (1 - cos(πt/T)) / 2 peaks at Aπ²/2T², and the cubic at 6A/T².
        ("sinusoidal", tag("AbsoluteTargetLaneOffset", value=1), -1, math.pi),
        ("cubic", tag("AbsoluteTargetLaneOffset", value=-0.75), -2.75, 3),
        ("cubic", tag("RelativeTargetLaneOffset", entityRef="Ego", value=1), -5, 6),
    ],
)
def test_a_lane_offset_peaks_at_its_lateral_acceleration(play, shape, target, y, duration):
    how = tag("LaneOffsetActionDynamics", dynamicsShape=shape, maxLateralAcc=0.5)
    action = tag("LateralAction/LaneOffsetAction", how, tag("LaneOffsetTarget", target), continuous=False)
    assert play(act(event(action))).y == approx(-2 + (y + 2) * reached(shape, duration), abs=1e-6)


def polyline(timing, *corners):
    vertices = [tag("Vertex", tag("Position/WorldPosition", x=x, y=y), time=time) for time, x, y in corners]
    return tag(
        "RoutingAction/FollowTrajectoryAction",
        tag("TrajectoryRef/Trajectory", tag("Shape/Polyline", *vertices), name="path", closed=False),
        tag("TimeReference", timing),
        tag("TrajectoryFollowingMode", followingMode="position"),
    )


@pytest.mark.parametrize(
    ("domain", "scale", "offset", "times"),
    [("relative", 1, 0, [1, 3, 4]), ("relative", 2, 0, [1, 5, 7]), ("absolute", 1, 1, [1, 3, 4])],
)
def test_a_timed_trajectory(play, domain, scale, offset, times):
    timing = tag("Timing", domainAbsoluteRelative=domain, scale=scale, offset=offset)
    car = play(act(event(polyline(timing, (0, 110, -2), (2, 140, -6), (3, 150, -6)))))
    during = slice(10, 10 * times[-1] + 1)
    assert car.x[during] == approx(np.interp(T[during], times, [110, 140, 150]), abs=1e-6)
    assert car.y[during] == approx(np.interp(T[during], times, [-2, -6, -6]), abs=1e-6)
    assert (car.y[-1], car.speed[-1]) == approx((-6, 10 / scale))


def test_a_trajectory_without_timing_is_followed_at_the_vehicles_speed(play):
    car = play(act(event(polyline(tag("None"), (0, 110, -2), (0, 114, -5), (0, 300, -5)))))
    assert (car.x[[12, 15, 100]], car.y[[12, 15, 100]]) == (approx([111.6, 114, 199]), approx([-3.2, -5, -5]))


def test_a_new_action_takes_over_only_what_it_controls(play):
    car = play(
        act(
            event(speed(20, "linear", "rate", 1), name="faster"),
            event(lane_change(-2), name="right"),
            event(speed(0, "linear", "rate", 1), after(3), name="slower"),
        )
    )
    assert (car.speed[-1], car.y[-1]) == approx((12 - 7, -6))


@pytest.mark.parametrize(
    ("priority", "last_speed", "x_of_half_change"),
    [("override", 12, 50), ("parallel", 14, 50), ("skip", 14, 70)],
)
def test_an_events_priority(play, priority, last_speed, x_of_half_change):
    faster = event(speed(14, "linear", "rate", 1), name="faster")
    car = play(act(faster, event(lane_change(-2), after(3), priority=priority)))
    assert (car.speed[-1], car.y[x_of_half_change]) == approx((last_speed, -4))


def test_an_event_runs_as_often_as_it_may(play):
    faster = speed(relative_speed(1, to="A"), "linear", "time", 1)
    assert play(act(event(faster, maximumExecutionCount=3))).speed[-1] == approx(13)


def test_an_acts_stop_trigger_ends_its_actions(play):
    assert play(act(event(speed(20, "linear", "rate", 1)), stop=after(4))).speed[-1] == approx(13)


@pytest.mark.parametrize(
    ("position", "pose"),
    [
        (in_lane(-3, 80, offset=0.5), (80, -9.5, 0)),
        (in_lane(1, 80), (80, 2, math.pi)),
        (in_lane(-1, 80, tag("Orientation", type="relative", h=0.5)), (80, -2, 0.5)),
        (tag("RoadPosition", roadId=7, s=80, t=-13), (80, -13, 0)),
        (tag("WorldPosition", x=80, y=-3, h=1), (80, -3, 1)),
        (tag("RelativeLanePosition", entityRef="Ego", dLane=1, ds=-20, offset=-0.5), (30, -2.5, 0)),
        (tag("RelativeLanePosition", entityRef="Ego", dLane=-1, dsLane=20), (70, -10, 0)),
        (tag("RelativeRoadPosition", entityRef="Ego", ds=20, dt=3), (70, -3, 0)),
        (tag("RelativeWorldPosition", entityRef="Ego", dx=20, dy=-3), (70, -9, 0)),
        (tag("RelativeObjectPosition", entityRef="Ego", dx=20, dy=3), (70, -3, 0)),
    ],
)
def test_a_position_places_the_rear_axle(play, position, pose):
    car = play(A=[teleport(position)], stop=after(0.1))
    assert (car.x[0], car.y[0], abs(car.heading[0])) == approx(pose, abs=1e-4)


@pytest.mark.parametrize(("key", "angle"), [("ds", 150 / 250), ("dsLane", 50 / 250 + 100 / 256)])
def test_in_a_bend_ds_runs_along_the_reference_line_and_ds_lane_along_the_lane(play, key, angle):
    position = tag("RelativeLanePosition", entityRef="Ego", dLane=0, **{key: 100})
    car = play(A=[teleport(position)], radius=250, stop=after(0.1))
    assert (car.x[0], car.y[0]) == approx((256 * math.sin(angle), 250 - 256 * math.cos(angle)), abs=0.02)
