import cmath
import math
from pathlib import Path

import numpy as np
import pytest

from carla_agent.errors import InputError
from carla_agent.road.lanes import lines_along
from carla_agent.road.opendrive.navigator import Navigator
from tests.road.maps import arc, document, exit_ramp, road, section

DATA = Path(__file__).parents[3] / "shared" / "data" / "opendrive"
RIGHT_LANE, LEFT_LANE = 100 - 5.25j, 100 - 1.75j
ON_RAMP = 600 - 3.5j + 200j * (cmath.exp(-0.2j) - 1) + (200 - 1.75j) * cmath.exp(-0.2j)


def course(roads, car=RIGHT_LANE, to=None, speed=0.0, heading=0.0, **options):
    navigator = Navigator(document(*roads), "map", **options)
    destination = None if to is None else navigator.destination(to, 0.0)
    found = navigator.course(car, heading, speed, destination)
    return found.road, destination and found.s_of(destination, 0.0)


def test_the_exit_to_a_destination_is_taken_and_the_other_lane_ends():
    way, goal = course(exit_ramp(), LEFT_LANE, ON_RAMP)
    assert goal == pytest.approx(740, abs=1)
    x, y, _ = way.centre_line.to_world(goal, way.lane_centre(0, goal))
    assert complex(x, y) == pytest.approx(ON_RAMP, abs=0.02)
    widths = np.diff(lines_along(way.lane_table, np.array([490.0, 510.0])))
    assert widths == pytest.approx(np.array([[3.5, 3.5], [3.5, 0]]), abs=0.01)


@pytest.mark.parametrize("x", [300, 620, 900])
def test_a_destination_on_the_main_road_takes_no_exit(x):
    way, goal = course(exit_ramp(), to=x - 1.75j)
    assert (goal, way.end) == pytest.approx((x - 100, 1340), abs=0.01)


@pytest.mark.parametrize(
    ("car", "speed", "to", "cause"),
    [
        (RIGHT_LANE, 0, 50 - 5.25j, r"destination \(50.0, 5.2\) cannot be reached"),
        (RIGHT_LANE, 0, 400 - 500j, "over 10 m from any driving lane"),
        (RIGHT_LANE, 0, complex(math.nan, 0), "over 10 m from any driving lane"),
        (700 - 5.25j, 0, ON_RAMP, "cannot be reached"),
        (540 - 1.75j, 30, ON_RAMP, "cannot be reached"),  # too late to change lanes
    ],
)
def test_a_destination_that_cannot_be_reached_is_refused(car, speed, to, cause):
    with pytest.raises(InputError, match=cause):
        course(exit_ramp(), car, to, speed)


def test_a_destination_behind_on_a_loop_is_a_lap_ahead():
    half = math.pi * 100
    ring = (
        road(1, (0, 0, 0), half, arc(100), links=(2, 2)),
        road(2, (0, 200, math.pi), half, arc(100), links=(1, 1)),
    )
    way, goal = course(ring, 100j - 105.25j * cmath.exp(1j), 100j - 105.25j * cmath.exp(0.5j), heading=1.0)
    assert (way.end, goal) == (math.inf, pytest.approx(103.5 * (math.tau - 0.5), abs=0.1))


@pytest.mark.parametrize(("x", "takes_exit"), [(100, False), (560, True), (615, True)])
def test_a_car_keeps_a_lane_that_leaves_only_if_it_is_too_late_to_change(x, takes_exit):
    first, _, ramp_way, main, ramp = exit_ramp()
    through = road(10, (600, 0, 0), 40, lanes=section(1), links=(1, 2), junction=9)
    way, _ = course((first, through, ramp_way, main, ramp), complex(x, -5.5), speed=25)
    assert way.outside(way.centre_line.to_road(x, -5.5, 0.0)[1], 0.0) < -1
    assert way.centre_line.to_world(way.end, 0)[2] == pytest.approx(-0.2 if takes_exit else 0, abs=1e-3)


def test_a_car_at_the_end_of_a_turning_lane_keeps_it():
    through = road(10, (600, 0, 0), 40, lanes=section(1), links=(1, 2), junction=9)
    turning = road(11, (600, -3.5, 0), 10 * math.pi, arc(-20), section(1), links=(1, 3), junction=9)
    beyond = road(2, (640, 0, 0), lanes=section(1)), road(3, (620, -23.5, -math.pi / 2), lanes=section(1))
    way, _ = course((road(1, length=600), through, turning, *beyond), 599 - 5.25j)
    assert way.outside(way.centre_line.to_road(599, -5.25, 0.0)[1], 2.5) < -1.5


def turning_lane_beside_a_short_junction():
    """A ring of two lanes. Where it crosses a junction from x = 0 to 15, the right one only turns off."""
    half = math.pi * 100
    return (
        road(10, (0, 0, 0), 15, lanes=section(1), links=(1, 2), junction=9),
        road(11, (0, -3.5, 0), 4 * math.pi, arc(-8), section(1), links=(1, 6), junction=9),
        road(6, (8, -11.5, -math.pi / 2), lanes=section(1)),
        road(1, (-200, 0, 0), 200, links=(5,)),
        road(2, (15, 0, 0), 185),
        road(3, (200, 0, 0), half, arc(100), links=(2, 4)),
        road(4, (200, 200, math.pi), 400),
        road(5, (-200, 200, math.pi), half, arc(100), links=(4,)),
    )


@pytest.mark.parametrize(
    ("car", "speed", "crosses"),
    [
        (-150 - 5.25j, 25, False),
        (-20 - 5.25j, 0, False),
        (-20 - 1.75j, 25, False),
        (-20 - 5.25j, 25, True),
        (-2 - 5.25j, 25, True),
        (16 - 5.25j, 0, True),
    ],
)
def test_a_lane_that_a_junction_omits_ends_unless_the_car_cannot_help_driving_there(car, speed, crosses):
    way, _ = course(turning_lane_beside_a_short_junction(), car, speed=speed)
    now, a_lap_later = (way.centre_line.to_road(7.5, -5.25, near) for near in (0.0, 1500.0))
    assert way.outside(now[1], now[0]) == pytest.approx(-1.75 if crosses else 1.75, abs=0.01)
    assert way.outside(a_lap_later[1], a_lap_later[0]) == pytest.approx(1.75, abs=0.01)


def test_a_car_with_no_room_to_leave_a_turning_lane_turns():
    way, _ = course(turning_lane_beside_a_short_junction(), -12 - 5.25j)
    assert way.centre_line.to_world(way.end, 0)[:2] == pytest.approx((6.25, -511.5), abs=0.1)


def test_a_destination_just_before_such_a_junction_is_in_reach():
    _, goal = course(turning_lane_beside_a_short_junction(), -50 - 5.25j, -10 - 5.25j, speed=25)
    assert goal == pytest.approx(40, abs=0.1)


def signal(kind, orientation="+"):
    return f'<signals><signal id="7" s="490" type="{kind}" orientation="{orientation}"/></signals>'


def junction(*more, signals="", after=None):
    through = road(10, (500, 0, 0), 20, links=(1, 2), junction=9)
    return road(1, more=signals), through, after or road(2, (520, 0, 0)), *more


@pytest.mark.parametrize(
    ("roads", "end", "reason"),
    [
        (junction(), 920, "the map's road ends"),
        (junction(signals=signal(1000001)), 400, "traffic lights"),
        (junction(signals=signal(206)), 400, "stop sign"),
        (junction(signals=signal(206, "-")), 920, "the map's road ends"),
        (junction(road(11, (510, -15, math.pi / 2), 25, junction=9)), 400, "crossroads"),
        (junction(after=road(2, (520, 0, 0), lanes=section(1, 1))), 400, "two-way street"),
        ((road(1), road(2, (500, 0, 0), 30, arc(-18), links=(1,))), 385, "too tight"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_road_ends_where_the_motorway_does(roads, end, reason):
    way, _ = course(roads)
    assert way.end == pytest.approx(end, abs=5)
    assert reason in way.end_reason
    assert course(roads, motorway_only=False)[0].end_reason == "the map's road ends"


def test_a_destination_beyond_the_motorway_is_refused_with_what_is_in_the_way():
    with pytest.raises(InputError, match=r"cannot be reached.*traffic lights"):
        course(junction(signals=signal(1000001)), to=800 - 2j)


@pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")
def test_on_town06_a_cars_own_lane_is_always_part_of_its_road():
    carla = pytest.importorskip("carla")
    text = (DATA / "Town06.xodr").read_text(encoding="utf-8")
    navigator, town = Navigator(text, "Town06"), carla.Map("Town06", text)
    waypoints = [way for way in town.generate_waypoints(10.0) if way.lane_width > 3]
    starts = [
        town.get_waypoint(carla.Location(227.3, -23.8)),
        *np.random.default_rng(0).choice(waypoints, 12),
    ]
    for start in starts:
        at, heading = start.transform.location, -math.radians(start.transform.rotation.yaw)
        way = navigator.course(complex(at.x, -at.y), heading, 0.0, None).road
        s, y, _ = way.centre_line.to_road(at.x, -at.y, 0.0)
        assert way.outside(y, s) < -1.2, (at.x, at.y)
