import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import fresnel

from carla_agent.errors import InputError
from carla_agent.road.lanes import lane_bounds, speed_limit_at
from carla_agent.road.opendrive import load_road
from tests.road.maps import (
    added_lane,
    arc,
    document,
    exit_ramp,
    keeping_left,
    lane,
    lane_drop,
    limit,
    road,
    section,
)

DATA = Path(__file__).parents[3] / "shared" / "data" / "opendrive"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def load(*roads, start=(0, 1)):
    return load_road(document(*roads), start, 0.8, "map.xodr")


def widths(loaded, s):
    return [np.subtract(*lane_bounds(loaded.lane_table, n, float(s))[::-1]) for n in range(loaded.lanes)]


def offset_of(loaded, x, y, near=0.0):
    return loaded.centre_line.to_road(x, y, near)[1]


def test_start_is_in_carlas_frame_and_picks_the_direction():
    both = road(lanes=section(right=3, left=2))
    along, against = load(both, start=(120, 2)), load(both, start=(120, -2))
    assert (along.lanes, along.lane_width, along.friction) == (3, 3.5, 0.8)
    assert along.centre_line.to_world(0, 0) == pytest.approx((120, -5.25, 0), abs=1e-3)
    assert along.end == pytest.approx(380, abs=0.01)
    assert against.lanes == 2
    assert against.centre_line.to_world(10, 0)[:2] == pytest.approx((110, 3.5), abs=1e-3)
    assert against.end == pytest.approx(120, abs=0.01)


def test_left_hand_traffic_uses_the_left_lanes():
    loaded = load(keeping_left(road(lanes=section(0, 2))), start=(10, -2))
    assert (loaded.side, load(road()).side) == ("left", "right")
    assert loaded.centre_line.to_world(0, 0) == pytest.approx((10, 3.5, 0), abs=1e-3)


CLOTHOID = math.sqrt(math.pi * 200 / 0.01)
CUBIC = 'aU="0" bU="{}" cU="0" dU="0" aV="0" bV="0" cV="{}" dV="0" pRange="{}"'


@pytest.mark.parametrize(
    ("shape", "point"),
    [
        (arc(-200), (200 * math.sin(0.75), 200 * math.cos(0.75) - 200)),
        ('<spiral curvStart="0" curvEnd="0.01"/>', CLOTHOID * np.array(fresnel(150 / CLOTHOID))[::-1]),
        ('<poly3 a="0" b="0" c="0.001" d="0.000001"/>', (150, 25.875)),
        (f"<paramPoly3 {CUBIC.format(195, 38.025, 'normalized')}/>", (150, 22.5)),
        (f"<paramPoly3 {CUBIC.format(1, 0.001, 'arcLength')}/>", (150, 22.5)),
    ],
)
def test_the_left_edge_follows_each_kind_of_geometry(shape, point):
    assert offset_of(load(road(length=200, shape=shape)), *point, 150) == pytest.approx(3.5, abs=0.005)


def test_lane_offset_and_other_lanes_shift_the_carriageway():
    lanes = '<laneOffset s="0" a="1" b="0.01" c="0" d="0"/>' + section(
        lane(-1, "median", 2) + lane(-2) + lane(-3)
    )
    assert offset_of(load(road(lanes=lanes)), 300, 1 + 3 - 2 - 3.5) == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize(
    ("flag", "side"), [("true", "left"), ("1", "left"), ("false", "right"), ("0", "right")]
)
def test_sumo_tells_of_left_hand_traffic_in_a_comment(flag, side):
    text = f'<!-- <configuration><lefthand value="{flag}"/></configuration> -->' + document(road())
    assert load_road(text, None, 1.0, "map").side == side


def test_lanes_keep_their_own_widths():
    loaded = load(road(lanes=section(lane(-1, width=3) + lane(-2, "exit", 4.2))))
    assert widths(loaded, 100) == pytest.approx([4.2, 3], abs=1e-3)
    assert loaded.edges(100) == pytest.approx((-3.6, 3.6), abs=1e-3)


def test_lanes_may_be_given_by_their_borders():
    lanes = (lane(-1, width=-3.5) + lane(-2, width=-7)).replace("width", "border")
    loaded = load(road(lanes=section(lanes)))
    assert widths(loaded, 100) == pytest.approx([3.5, 3.5], abs=1e-3)
    assert offset_of(loaded, 100, -3.5) == pytest.approx(0, abs=1e-3)


def test_a_lane_tapers_out_while_the_others_keep_their_place():
    loaded = load(lane_drop(3, at=500), start=(100, 8.75))
    assert (loaded.lanes, loaded.first_through_lane, loaded.end) == (3, 1, pytest.approx(1900))
    assert [widths(loaded, s)[0] for s in (0, 400, 435, 470)] == pytest.approx([3.5, 3.5, 1.75, 0], abs=0.06)
    assert [loaded.lane_centre(1, s) for s in (0, 435, 1000)] == pytest.approx([-1.75] * 3, abs=1e-3)
    assert np.abs(loaded.centre_line.curvature.values).max() < 1e-6


def test_a_lane_that_stops_short_is_never_shown_beyond_its_end():
    loaded = load(road(lanes=section(3) + section(2, s=200.4) + section(3, s=300.6)))
    assert loaded.lanes == 3
    assert [widths(loaded, s)[0] for s in (198, 200.4, 300.6, 303)] == pytest.approx(
        [3.5, 0, 0, 3.5], abs=1e-3
    )


def test_an_added_lane_is_there_from_where_it_opens():
    loaded = load(added_lane(at=300), start=(100, 1.75))
    assert (loaded.first_through_lane, loaded.lane_at(0.0)) == (1, 1)
    assert [widths(loaded, s)[0] for s in (190, 235, 280)] == pytest.approx([0, 1.75, 3.5], abs=0.01)


def test_a_middle_lane_may_end():
    taper = section(lane(-1) + lane(-2, slope=-0.05) + lane(-3), s=200)
    loaded = load(road(lanes=section(3) + taper + section(2, s=270)))
    assert widths(loaded, 400) == pytest.approx([3.5, 0, 3.5], abs=0.01)


def test_a_lane_that_ends_far_away_runs_through_and_the_road_goes_on_without_it():
    loaded = load(road(length=6000, lanes=section(3) + section(2, s=4000)))
    assert (loaded.lanes, loaded.first_through_lane, loaded.end) == (3, 0, pytest.approx(6000))


def test_an_exit_is_not_taken():
    loaded = load(*exit_ramp(), start=(100, 5.25))
    assert (loaded.lanes, loaded.end) == (2, pytest.approx(1340))
    assert np.abs(loaded.lane_table.lines - [-3.5, 0, 3.5]).max() < 1e-3


def test_a_road_whose_lanes_drift_sideways_says_how_far_it_was_read(caplog):
    pieces = [
        road(
            n,
            (100 * n, -3.5 * n, 0),
            100,
            lanes=section(3) + section(lane(-1, "stop") + lane(-2) + lane(-3), s=50),
            links=(n - 1,),
        )
        for n in range(20)
    ]
    loaded = load(*pieces)
    assert (loaded.lanes, loaded.end) == (12, pytest.approx(1000))
    assert "stop at s = 1000 m: the map was read only this far" in caplog.text


def test_linked_roads_that_do_not_meet_are_reported(caplog):
    load(road(1, links=(0, 2)), road(2, (510, 0, 0)))
    assert "map.xodr: the agent will stop at s = 500 m: road '1' is linked to road '2', but no" in caplog.text


def test_negative_ids_listed_under_left_lie_to_the_right():
    swapped = section(0, lane(-1) + lane(-2))
    loaded = load(
        road(1), road(2, (500, 0, 0), 4, lanes=swapped, links=(1, 3), junction=9), road(3, (504, 0, 0))
    )
    assert (loaded.lanes, loaded.end) == (2, pytest.approx(1004))


def test_speed_limits_count_on_request():
    slow_lane = lane(-2).replace("</lane>", '<speed sOffset="400" max="10"/></lane>')
    text = document(road(lanes=section(lane(-1) + slow_lane), more=limit(0, "no limit") + limit(200.5, 72)))
    table = load_road(text, (0, 1), 1.0, "map", speed_limits=True).lane_table
    assert [speed_limit_at(table, s) for s in (198.0, 200.5, 398.0, 400.0)] == [math.inf, 20, 20, 10]
    assert np.isinf(load_road(text, (0, 1), 1.0, "map").lane_table.speed_limits).all()


def test_a_sign_holds_until_the_next_for_the_traffic_that_it_faces():
    signs = (
        '<signals><signal s="100" type="274" subtype="72" value="7.2e+1" unit="mph" orientation="+"/>'
        '<signal s="300" type="274" value="10" unit="m/s" orientation="-"/></signals>'
    )
    lifted = '<signals><signal s="200" type="278" orientation="+"/></signals>'
    text = document(road(1, more=limit(0, 90) + signs), road(2, (500, 0, 0), links=(1,), more=lifted))
    table = load_road(text, (0, 1), 1.0, "map", speed_limits=True).lane_table
    assert [speed_limit_at(table, s) for s in (90.0, 110.0, 400.0, 690.0, 710.0)] == [25, 20, 20, 20, 25]


def test_a_loop_closes_across_a_change_of_sign():
    half = math.pi * 100
    loaded = load(
        road(1, (0, 0, 0), half, arc(100), section(2), links=(2, 2)),
        road(2, (0, 0, math.pi), half, arc(-100), section(0, 2), links=(1, 1)),
    )
    assert loaded.end == math.inf
    assert loaded.centre_line.curvature.values == pytest.approx(1 / 103.5, abs=1e-4)
    assert loaded.centre_line.to_world(3 * math.tau * 103.5, 0) == pytest.approx(
        (0, -3.5, 3 * math.tau), abs=0.02
    )


@pytest.mark.parametrize("start", [(0, 1), (230, 1)])
def test_a_junction_is_crossed_along_the_highway_although_the_ramp_is_straighter(start):
    after = (200 + 400 * math.sin(0.1), 400 - 400 * math.cos(0.1), 0.1)
    loaded = load(
        road(1, length=200),
        road(10, (200, -3.5, 0), 40, lanes=section(1), links=(1, 3), junction=9),
        road(11, (200, 0, 0), 40, arc(400), section(1), links=(1, 2), junction=9),
        road(12, (200, -3.5, 0), 40.35, arc(403.5), section(1), links=(1, 2), junction=9),
        road(2, after, 300),
        road(3, (240, -3.5, 0), 900, lanes=section(1)),
        start=start,
    )
    assert loaded.lanes == 2
    far = after[0] + 250 * math.cos(0.1), after[1] + 250 * math.sin(0.1)
    assert offset_of(loaded, *far) == pytest.approx(3.5, abs=0.005)
    assert offset_of(loaded, 50, 0) == pytest.approx(3.5, abs=0.005)


@pytest.mark.parametrize(("length", "width"), [(15, 3.5), (60, 0)])
def test_only_a_short_junction_may_omit_a_lane(length, width):
    loaded = load(
        road(1, length=200, lanes=section(3)),
        road(10, (200, 0, 0), length, links=(1, 2), junction=9),
        road(2, (200 + length, 0, 0), 500, lanes=section(3)),
    )
    assert (widths(loaded, 207)[0], loaded.end) == pytest.approx((width, 700 + length), abs=0.01)


def test_a_lane_may_end_within_a_junction():
    through = road(10, (200, 0, 0), 40, links=(1, 2), junction=9)
    loaded = load(road(1, length=200), through, road(2, (240, 0, 0), lanes=section(1)))
    assert loaded.end == pytest.approx(740)
    assert min(widths(loaded, s)[1] for s in range(190, 250)) == pytest.approx(3.5, abs=1e-3)


def test_the_road_ends_at_a_turning():
    turning = road(10, (200, 0, 0), 5 * math.pi, arc(10), links=(1, 2), junction=9)
    loaded = load(road(1, length=200), turning, road(2, (210, 10, math.pi / 2)))
    assert loaded.end == pytest.approx(200, abs=0.01)
    assert "only turnings" in loaded.end_reason


def test_without_a_start_the_widest_road_is_taken_from_its_straight():
    loaded = load(
        road(1, (0, 500, 0), 3000),
        road(2, (-100, 100, -math.pi / 2), 50 * math.pi, arc(100), section(3)),
        road(3, (0, 0, 0), 2000, lanes=section(3), links=(2,)),
        start=None,
    )
    x, y, _ = loaded.centre_line.to_world(0, 0)
    assert (loaded.lanes, y) == (3, pytest.approx(-5.25, abs=0.03))
    assert 0 <= x < 15
    assert loaded.centre_line.curvature.start < -150


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not valid XML"),
        (document(road())[:-30], "not valid XML"),
        ("<html/>", "not <OpenDRIVE>"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><OpenDRIVE>&b;</OpenDRIVE>', "DOCTYPE"),
        (document(), "no lane of type 'driving'"),
        (document(road(), road()), "road '1': its id is used twice"),
        (document(road(length="nan")), "'length' of <geometry>"),
        (document(road(length=1e8)), "'length' of <geometry>"),
        (document(road(length=-5)), "'length' of <geometry>"),
        (document(road(shape="<arc/>")), "<arc> has no 'curvature'"),
        (document(road(shape="<nurbs/>")), "is none of line"),
        (document(road(lanes=section(lane(-1, width="3,5")))), "'a' of <width>"),
        (document(road(lanes=section(lane(-1, width=0.5)))), "2.5 to 6 m wide"),
        (document(road(lanes=section(lane(-1, slope=1e8)))), "far longer"),
        (document(road(more=limit(0, 60).replace("km/h", "knots"))), "'unit' of <speed>"),
        (document(road(lanes=section(13))), "13 lanes side by side"),
    ],
)
@pytest.mark.parametrize("start", [None, (0, 1)])
def test_a_bad_file_gets_one_clear_error(text, cause, start):
    with pytest.raises(InputError, match=f"^map.xodr: .*{cause}"):
        load_road(text, start, 1.0, "map.xodr")


def test_a_start_off_the_map_is_refused():
    with pytest.raises(InputError, match=r"road\.start: no driving lane .* negative"):
        load(road(pose=(0, 300, 0)), start=(10, 300))


def place(waypoint, line, near):
    location = waypoint.transform.location
    return line.to_road(location.x, -location.y, near)[:2]


def stays(waypoint, line, near, centre):
    """Whether a waypoint's lane, as far as it goes within a junction, is the one at `centre`."""
    along = [waypoint]
    while along[-1].is_junction and along[-1].road_id == waypoint.road_id:
        along.append(along[-1].next(3.0)[0])
    return all(abs(place(point, line, near)[1] - centre) < 1 for point in along[:-1] or along)


@needs_data
@pytest.mark.parametrize(
    ("name", "start", "lanes", "length"),
    [
        ("Town04", (8, 0), 4, 3050),
        ("Town04", (-9, 0), 4, 3050),
        ("Town04", None, 4, 3050),
        ("alks_road_straight", None, 3, 10_000),
        ("alks_road_left_radius_250m", None, 3, 1548),
        ("alks_road_right_radius_1000m", None, 3, 5952),
        ("alks_road_right_radius_1000m", (10, -8), 3, 6048),
    ],
)
def test_every_lane_agrees_with_carlas_map_within_5_cm(name, start, lanes, length):
    carla = pytest.importorskip("carla")
    text = (DATA / f"{name}.xodr").read_text(encoding="utf-8")
    loaded, town = load_road(text, start, 1.0, name), carla.Map(name, text.lstrip("\ufeff"))
    line = loaded.centre_line
    assert (loaded.lanes, loaded.lane_width, line.length) == (lanes, 3.5, pytest.approx(length, abs=1))
    assert line.closed == (name == "Town04")
    assert np.abs(np.diff(line.curvature.values)).max() < 0.0015
    worst, missing = 0.0, 0.0
    for number in range(lanes):
        centre, s = loaded.lane_centre(number), line.first + 1
        stop, waypoint = s + line.length - 4, None
        while s < stop:
            # CARLA's own `next` walks the lane; of its branches, the one that stays on our road is ours.
            ways = [way for way in waypoint.next(1.0) if stays(way, line, s, centre)] if waypoint else []
            if not ways:
                x, y, _ = map(float, line.to_world(s, centre))
                ways = [town.get_waypoint(carla.Location(x, -y, z)) for z in (0, 11)]
                ways = [way for way in ways if not way.is_junction and stays(way, line, s, centre)]
                missing += waypoint is not None or not ways
            if not ways:
                waypoint, s = None, s + 1
                continue
            places = [place(way, line, s) for way in ways]
            best = int(np.argmin([abs(y - centre) for _, y in places]))
            waypoint, s = ways[best], max(places[best][0], s + 0.5)
            worst = max(worst, abs(places[best][1] - centre))
    print(f"{name} from {start}: {100 * worst:.1f} cm, {missing} m missing")
    assert worst < 0.05
    assert missing <= (70 if name == "Town04" and start != (-9, 0) else 0)  # four junctions omit a lane
