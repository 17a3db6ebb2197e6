import importlib.util
import math
import re
from pathlib import Path

import numpy as np
import pytest

from carla_agent.errors import InputError
from carla_agent.evaluation.run import run
from carla_agent.evaluation.sources import load_scenario
from carla_agent.road.frame import curvature_at
from carla_agent.road.lanes import narrowest_edges, speed_limit_at
from carla_agent.simulators.commonroad import CommonRoadSimulator, scenario_from_file
from carla_agent.world.state import LENGTH, SPEED, WIDTH, Command, S, Y

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("commonroad"), reason="needs the commonroad extra"
)

DATA = Path(__file__).resolve().parents[4] / "shared" / "data" / "commonroad"
BOX = "<rectangle><length>4</length><width>2</width></rectangle>"


def highway(
    radius=800.0, oncoming=False, ego_y=-0.2, ego_yaw=0.01, kind="car", lead_at=40, lead_steps=range(16)
):
    """Three lanes of 3.5 m in two sections, a slip road beside the second, and states every 0.2 s."""

    def point(s, y):
        x, world_y = (radius - y) * math.sin(s / radius), radius - (radius - y) * math.cos(s / radius)
        return f"<point><x>{x + 300:.4f}</x><y>{world_y - 50:.4f}</y></point>"

    def lanelet(section, lane):
        number, places = 10 * section + lane + 12, np.linspace(-50, 50, 21) + 100 * section
        left, right = ("".join(point(s, 3.5 * (lane + side)) for s in places) for side in (-0.5, -1.5))
        links = ""
        if lane >= 0:
            links += f'<predecessor ref="{number - 10}"/>' if section else f'<successor ref="{number + 10}"/>'
        if lane < 2:
            direction = "opposite" if oncoming and lane == 1 else "same"
            links += f'<adjacentLeft ref="{number + 1}" drivingDir="{direction}"/>'
        if lane > -section:
            links += f'<adjacentRight ref="{number - 1}" drivingDir="same"/>'
        bounds = f"<leftBound>{left}</leftBound><rightBound>{right}</rightBound>"
        return f'<lanelet id="{number}">{bounds}{links}</lanelet>'

    def state(step, s, y, speed, yaw=0.0):
        exact = {
            "orientation": s / radius + yaw,
            "time": step,
            "velocity": speed,
            "yawRate": 0,
            "slipAngle": 0,
        }
        values = "".join(f"<{key}><exact>{value}</exact></{key}>" for key, value in exact.items())
        return f"<position>{point(s, y)}</position>{values}"

    def vehicle(number, steps, s, y):
        first, *rest = (state(step, s + 15 * 0.2 * step, y, 15) for step in steps)
        trajectory = "".join(f"<state>{one}</state>" for one in rest)
        return (
            f'<dynamicObstacle id="{number}"><type>{kind}</type><shape>{BOX}</shape>'
            f"<initialState>{first}</initialState>"
            + (f"<trajectory>{trajectory}</trajectory>" if rest else "")
            + "</dynamicObstacle>"
        )

    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<commonRoad timeStepSize="0.2" commonRoadVersion="2020a" '
        'author="é" affiliation="" source="" benchmarkID="ZAM_Test-1_1_T-1" date="2024-01-01">'
        "<location><geoNameId>-999</geoNameId><gpsLatitude>999</gpsLatitude><gpsLongitude>999</gpsLongitude>"
        "</location><scenarioTags/>"
        + "".join(lanelet(section, lane) for section in (0, 1) for lane in range(-section, 3))
        + '<staticObstacle id="100"><type>parkedVehicle</type>'
        "<shape><circle><radius>1</radius></circle></shape>"
        f"<initialState>{state(0, 120, -7, 0)}</initialState></staticObstacle>"
        + vehicle(101, lead_steps, lead_at, 0)
        + vehicle(102, range(5, 11), -30, 3.5)
        + vehicle(103, [0], 20, -3.5)
        + f'<planningProblem id="200"><initialState>{state(0, 0, ego_y, 14, ego_yaw)}</initialState>'
        "<goalState><time>"
        "<intervalStart>0</intervalStart><intervalEnd>15</intervalEnd></time>"
        "</goalState></planningProblem></commonRoad>"
    )


def written(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "road.xml"
    path.write_text(text, encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_lanes_and_start_come_from_the_file(tmp_path, encoding):
    scenario = scenario_from_file(written(tmp_path, highway(), encoding))
    simulator = CommonRoadSimulator(scenario)
    ego, road = simulator.start().ego, simulator.road
    assert (scenario.duration, scenario.ego.lane, scenario.set_speed, scenario.road.lanes) == (3, 1, 15, 3)
    assert (road.lanes, road.first_through_lane, road.lane_at(ego.y)) == (4, 1, 2)
    assert (*road.edges(40), *road.edges(60)) == pytest.approx((-5.25, 5.25, -8.75, 5.25), abs=0.03)
    assert road.lane_width == pytest.approx(3.5, abs=0.01)
    assert 1 / curvature_at(road.centre_line.curvature, 50.0) == pytest.approx(800, rel=0.05)
    assert (ego.s, ego.y, ego.speed) == pytest.approx((0, -0.2, 14), abs=0.03)
    assert ego.yaw == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize(("ego_y", "lanes", "left_edge"), [(0, 2, 3.5), (3.5, 3, 5.25)])
def test_a_shoulder_is_paved_but_no_lane_unless_the_ego_starts_on_it(tmp_path, ego_y, lanes, left_edge):
    end = r'(<adjacentRight ref="[12]3" drivingDir="same"/>)'
    text = re.sub(end, r"\1<laneletType>shoulder</laneletType>", highway(ego_y=ego_y))
    scenario = scenario_from_file(written(tmp_path, text))
    road = CommonRoadSimulator(scenario).road
    assert (scenario.road.lanes, road.edges(20)[1]) == pytest.approx((lanes, left_edge), abs=0.03)
    assert np.ptp(narrowest_edges(road.paved_table, 0.0, 40.0)) == pytest.approx(10.5, abs=0.05)


def test_vehicles_are_interpolated_appear_and_vanish(tmp_path):
    simulator = CommonRoadSimulator(scenario_from_file(written(tmp_path, highway())))
    traffic = [simulator.start().traffic, *(simulator.step(Command(0, 0)).traffic for _ in range(30))]
    present = {
        n: [step for step, one in enumerate(traffic) if f"obstacle{n}" in one.names] for n in range(100, 104)
    }
    assert present == {100: list(range(31)), 101: list(range(31)), 102: list(range(10, 21)), 103: [0]}
    lead = traffic[7].states[traffic[7].names.index("obstacle101")]
    assert lead[[S, Y, SPEED, LENGTH, WIDTH]] == pytest.approx([50.5, 0, 15, 4, 2], abs=0.05)


def test_an_ego_on_the_edge_starts_just_inside(tmp_path):
    scenario = load_scenario(written(tmp_path, highway(ego_y=4.5)), ["agent.controller=idm"])
    assert run(scenario).summary.outcome == "completed"


def test_the_egos_own_track_is_left_out_and_that_is_said(tmp_path, caplog):
    scenario = scenario_from_file(written(tmp_path, highway(lead_at=0)))
    assert "obstacle101" not in CommonRoadSimulator(scenario).start().traffic.names
    assert "obstacle101 is left out" in scenario.description
    assert "obstacle101 is left out" in caplog.text


def test_a_repeated_first_state_is_dropped(tmp_path):
    simulator = CommonRoadSimulator(
        scenario_from_file(written(tmp_path, highway(lead_steps=[0, *range(16)])))
    )
    simulator.start()
    traffic = simulator.step(Command(0, 0)).traffic
    assert traffic.states[traffic.names.index("obstacle101"), S] == pytest.approx(41.5, abs=0.05)


def test_the_run_lasts_until_the_goals_time_begins(tmp_path):
    text = highway().replace("Start>0<", "Start>40<").replace("End>15<", "End>50<")
    assert scenario_from_file(written(tmp_path, text)).duration == 8


def test_the_country_sets_the_side_and_signs_count_on_request(tmp_path):
    sign = (
        '<trafficSign id="300"><trafficSignElement><trafficSignID>274</trafficSignID>'
        "<additionalValue>12.5</additionalValue></trafficSignElement></trafficSign><staticObstacle"
    )
    text = (
        highway()
        .replace("<staticObstacle", sign)
        .replace('<predecessor ref="13"/>', '<predecessor ref="13"/><trafficSignRef ref="300"/>')
    )
    roads = [
        CommonRoadSimulator(load_scenario(written(tmp_path, text), [f"road.map_speed_limits={wanted}"])).road
        for wanted in ("true", "false")
    ]
    assert [speed_limit_at(road.lane_table, s) for road in roads for s in (40.0, 60.0)] == [
        math.inf,
        12.5,
        math.inf,
        math.inf,
    ]
    assert roads[0].side == "right"
    british = scenario_from_file(written(tmp_path, highway().replace("ZAM_", "GBR_")))
    assert CommonRoadSimulator(british).road.side == "left"


def test_the_written_scenario_runs_again(tmp_path):
    scenario = load_scenario(written(tmp_path, highway()), ["agent.controller=idm"])
    first = run(scenario, tmp_path / "out", report=False)
    again = run(load_scenario(tmp_path / "out" / "scenario.yaml"))
    assert np.array_equal(first.trace["y"], again.trace["y"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (highway(oncoming=True), "not a highway: .* oncoming"),
        (highway(radius=60), "not a highway: .* radius"),
        (highway(ego_y=20), "not a highway: .* on a lane"),
        (highway(ego_yaw=3), "not a highway: .* against"),
        (highway(kind="pedestrian"), "not a highway: .* pedestrian"),
        (
            re.sub('<dynamicObstacle id="102".*?</dynamicObstacle>', "", highway(lead_steps=[0, 1])),
            "interactive",
        ),
        (highway().replace("dynamicObstacle", "obstacle"), "obstacle 101 needs a <role>"),
        (highway()[:5000], "damaged"),
        (highway().replace("2020a", "1999z"), "unknown version.*1999z"),
        (highway().replace("<velocity><exact>15<", "<velocity><exact>nan<"), "finite"),
        (highway().replace('timeStepSize="0.2"', 'timeStepSize="0"'), "timeStepSize"),
        (highway().split("<planningProblem")[0] + "</commonRoad>", "no planning problem"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><commonRoad/>', "entities"),
        ("<OpenDRIVE/>", "not a CommonRoad file"),
        ("", "not a CommonRoad file"),
    ],
    ids=lambda value: value if len(value) < 40 else "file",
)
def test_other_files_are_refused_with_the_reason(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"road.xml: .*{cause}") as refusal:
        scenario_from_file(written(tmp_path, text))
    assert len(str(refusal.value)) < 300 + len(str(tmp_path))


@pytest.mark.parametrize("override", ["road.lanes=4", "road.radius=500", "backend=builtin"])
def test_what_the_file_sets_cannot_be_overridden(tmp_path, override):
    with pytest.raises(InputError, match="road"):
        run(load_scenario(written(tmp_path, highway()), [override, "agent.controller=idm"]))


@pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")
@pytest.mark.parametrize("path", sorted(DATA.glob("*.xml")), ids=lambda path: path.stem)
def test_recorded_highways_fit_the_road_frame(path):
    from commonroad.common.file_reader import CommonRoadFileReader

    scenario = load_scenario(path, ["agent.controller=idm"])
    road = CommonRoadSimulator(scenario).road
    assert 4 <= scenario.road.lanes <= 6
    lanelets = CommonRoadFileReader(path).open()[0].lanelet_network.lanelets
    places = [road.centre_line.to_road(*point, 0.0)[:2] for one in lanelets for point in one.center_vertices]
    errors = [
        abs(y - road.lane_centre(road.lane_at(y, s), s))
        for s, y in places
        if 0 < s < 300 and road.outside(y, s) < -1.5
    ]
    assert np.percentile(errors, 80) < 0.02  # the rest are lanelets that overlap at a fork
    summary = run(scenario).summary
    assert summary.outcome == "completed" or summary.fault == "hit-from-behind"
