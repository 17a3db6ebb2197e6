import contextlib
import math
from functools import partial

import numpy as np
import pytest

from carla_agent import load_vehicle
from carla_agent.carla.car.vehicles import vehicle_from_physics
from carla_agent.carla.front.reader import ActorReader, read_physics
from carla_agent.carla.server.client import knows_left_hand_traffic
from carla_agent.carla.server.generated_road import opendrive_text, scenario_extent
from carla_agent.carla.server.poses import on_surface, read_body, read_box, road_height, to_transform
from carla_agent.carla.server.session import Session
from carla_agent.carla.world.frames import Body, Box, Pose
from carla_agent.carla.world.perception import Perception
from carla_agent.carla.world.side_speed import SideSpeed
from carla_agent.road.frame import Arc
from carla_agent.road.lanes import speed_limit_at
from carla_agent.road.opendrive import load_road
from carla_agent.road.road import Road
from carla_agent.world.loading import build_road
from carla_agent.world.state import SPEED, YAW, S, Y
from tests.carla_server.experiments import empty_road

TESLA = "vehicle.tesla.model3"


@pytest.fixture
def session(server):
    with contextlib.closing(Session(server.connection)) as session:
        yield session


def put(carla, session, x, y, yaw=0.0, z=0.08):
    transform = carla.Transform(carla.Location(x, y, z), carla.Rotation(yaw=yaw))
    return session.spawn(session.blueprints[TESLA], transform)


def perception_of(session, road):
    return Perception(road, load_vehicle(TESLA), partial(road_height, session.map, road), ())


def observe(session, road, ego, commands=()):
    snapshot = session.tick(list(commands))
    body = read_body(snapshot.find(ego.id), read_box(ego))
    return perception_of(session, road).observe(0.0, ActorReader(session.world, ego.id).read(snapshot), body)


def test_handedness_degrees_and_box_centres(carla, session):
    session.enter_town("Highway")
    road = load_road(session.map.to_opendrive(), (100, 1.75), 1.0, "Highway")
    ego, other = put(carla, session, 100, 5.25, yaw=10), put(carla, session, 130, 1.75)
    seen = observe(session, road, ego)
    turned = math.radians(10)
    assert seen.ego[:3] == pytest.approx(
        (0.029 * math.cos(turned), -1.75 - 0.029 * math.sin(turned), -turned), abs=1e-3
    )
    assert seen.traffic.names == (f"actor {other.id}",)
    assert seen.traffic.states[0] == pytest.approx((30.029, 1.75, 0, 0, 0, 4.792, 2.163), abs=1e-3)


def test_oncoming_traffic_is_ignored_unless_it_is_on_our_side(carla, session):
    session.enter_town("Highway")
    road = load_road(session.map.to_opendrive(), (100, 1.75), 1.0, "Highway")
    ego = put(carla, session, 100, 5.25)
    put(carla, session, 150, -1.75, yaw=180)
    put(carla, session, 160, 1.75, yaw=90, z=11)
    wrong_way = put(carla, session, 170, 1.75, yaw=180)
    seen = observe(
        session, road, ego, [carla.command.ApplyTargetVelocity(wrong_way, carla.Vector3D(-10, 0, 0))]
    )
    assert seen.traffic.names == (f"actor {wrong_way.id}",)
    assert seen.traffic.states[0, SPEED] < -5
    assert abs(seen.traffic.states[0, YAW]) == pytest.approx(math.pi, abs=1e-3)


@pytest.mark.parametrize("drift", [0.0, 0.3])
def test_a_car_that_is_placed_each_tick_has_its_speed_but_a_jump_is_none(carla, server, session, drift):
    server.reset(teleport_stops=True)
    session.enter_town("Highway")
    road = load_road(session.map.to_opendrive(), (100, 1.75), 1.0, "Highway")
    ego, other = put(carla, session, 100, 5.25), put(carla, session, 130, 1.75)
    perception, speeds = perception_of(session, road), []
    others = ActorReader(session.world, ego.id)
    for tick, x in enumerate((130, 131, 132, 190)):
        snapshot = session.tick(
            [
                carla.command.ApplyTransform(other, carla.Transform(carla.Location(x, 1.75))),
                carla.command.ApplyTargetVelocity(other, carla.Vector3D(drift, 0, 0)),
            ]
        )
        seen = perception.observe(
            0.05 * tick, others.read(snapshot), read_body(snapshot.find(ego.id), read_box(ego))
        )
        speeds.append(seen.traffic.states[0, SPEED])
    assert speeds == pytest.approx([drift, 20, 20, drift], abs=0.01 + drift / 3)


@pytest.mark.parametrize("lever", [-1.4, 0.0, 0.4, 0.9])
def test_the_side_speed_is_the_centre_of_masses_whichever_point_is_reported(lever):
    side_speed, rate = SideSpeed(offset=0.4), 0.1
    for step in range(12):
        nose = np.exp(1j * (3.1 + rate * step / 10))  # round a circle, and through the heading's wrap
        place, velocity = -200j * nose + 5 * (step > 5), (20 + 1j * rate * lever) * nose  # with a teleport
        body = Body(Pose(place.real, place.imag, 0, np.angle(nose)), velocity.real, velocity.imag, 0, rate)
        found = side_speed.at_centre_of_mass(step / 10, body)
    assert found == pytest.approx(0.4 * rate, abs=1e-3)


def test_cars_all_round_town04_are_seen_in_their_lanes(carla, server, session, town04_file):
    server.reset(town04=town04_file)
    session.enter_town("Town04")
    road = load_road(session.map.to_opendrive(), (11.2, 200), 1.0, "Town04")
    places = [(s, road.lane_centre(1 + index % 3)) for index, s in enumerate(range(0, 3000, 50))]
    cars, centres = [], []
    for s, y in places:
        pose = on_surface(session.map, *road.centre_line.to_world(s, y))
        waypoint = session.map.get_waypoint(to_transform(pose).location).transform
        centres.append((waypoint.location.x, -waypoint.location.y))
        waypoint.location += carla.Location(z=0.08) - 0.029 * waypoint.get_forward_vector()
        cars.append(session.spawn(session.blueprints[TESLA], waypoint))
    perception = perception_of(session, road)
    box = read_box(cars[0])
    for car, (s, _) in zip(cars[1:], places[1:], strict=True):
        perception.follow(car.id, str(s), box, s + 5)
    snapshot = session.tick([])
    actors = ActorReader(session.world, cars[0].id).read(snapshot)
    states = perception.observe(0.0, actors, read_body(snapshot.find(cars[0].id), box)).traffic.states
    lanes = np.array(places[1:])[:, 1]
    assert np.abs(states[:, Y] - lanes).max() < 0.05
    x, y, _ = road.centre_line.to_world(states[:, S], lanes)
    assert np.hypot(*(np.transpose(centres[1:]) - (x, y))).max() < 0.05
    assert np.abs(states[:, YAW]).max() < 0.02
    assert max(snapshot.find(car.id).get_transform().location.z for car in cars) > 9


def test_geometry_comes_from_wheels_in_world_centimetres(carla, session):
    session.enter_town("Highway")
    car = put(carla, session, 700, 1.75, yaw=30)
    box, bundled = read_box(car), load_vehicle(TESLA)
    pose = read_body(session.tick([]).find(car.id), box).pose
    vehicle = vehicle_from_physics(TESLA, read_physics(car.get_physics_control()), box, pose)
    for name in ("front_axle", "rear_axle", "track", "centre_of_mass_offset", "length", "mass"):
        assert getattr(vehicle, name) == pytest.approx(getattr(bundled, name), abs=0.006)
    assert vehicle.tyres.front_stiffness == pytest.approx(bundled.tyres.front_stiffness, rel=0.01)


def test_wheels_without_positions_fall_back_on_the_box(physics):
    assert vehicle_from_physics(
        "car", physics, Box(5.0, 2.0, 0.0, 0.0), Pose(9, 9, 0, 0)
    ).wheelbase == pytest.approx(3)


@pytest.mark.parametrize("radius", [None, 1000, -250, 60])
def test_a_generated_road_has_its_lanes_where_the_road_frame_has(carla, radius):
    road = Road(3, 3.5, centre_line=Arc(1 / radius if radius else 0))
    carla_map = carla.Map("generated", opendrive_text(road, -200, 2000))
    for s in np.linspace(-190, 1990, 40):
        for lane in range(3):
            x, y, _ = map(float, road.centre_line.to_world(s, road.lane_centre(lane)))
            waypoint = carla_map.get_waypoint(carla.Location(x, -y, 0))
            at = waypoint.transform
            along, across, heading = road.centre_line.to_road(at.location.x, -at.location.y, s)
            assert along == pytest.approx(s, abs=1)  # the map finds the nearest point only roughly
            assert across == pytest.approx(road.lane_centre(lane), abs=0.001)
            assert math.cos(math.radians(at.rotation.yaw) + heading) > 0.999999
            assert waypoint.lane_id == lane - 3
            assert waypoint.next(5.0)


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("radius", [None, 250])
def test_a_generated_road_has_the_scenarios_spans_side_and_limits(carla, side, radius):
    keys = "lanes: 3, lane_spans: [{lane: 0, until: 600}, {lane: 2, from: 300}]"
    keys += ", speed_limits: [{from: 500, speed: 20}]"
    road = build_road(empty_road(f"road={{{keys}, side: {side}, radius: {radius or 'null'}}}"))
    text = opendrive_text(road, -200, 1200)
    carla_map, read = (
        carla.Map("generated", text),
        load_road(text, (0, 0), 1.0, "generated", speed_limits=True),
    )
    assert read.side == side
    assert [speed_limit_at(read.lane_table, s) for s in (490.0, 510.0)] == [math.inf, 20]
    if side == "left" and not knows_left_hand_traffic():
        pytest.skip("this wheel reads such a road backwards, and misses some of its lanes")
    for s, lanes in ((295, [0, 1]), (305, [0, 1, 2]), (595, [0, 1, 2]), (605, [1, 2])):
        for lane in range(3):
            x, y, heading = map(float, road.centre_line.to_world(s, (lane - 1) * road.lane_width))
            waypoint = carla_map.get_waypoint(carla.Location(x, -y, 0), project_to_road=False)
            assert (waypoint is not None) == (lane in lanes)
            if waypoint and lane == 1:
                ahead = waypoint.next(20.0)[0].transform.location
                assert road.centre_line.to_road(ahead.x, -ahead.y, s)[:2] == pytest.approx((s + 20, 0), abs=1)
                assert math.cos(math.radians(waypoint.transform.rotation.yaw) + heading) > 0.999


def test_the_generated_road_outlasts_the_fastest_car():
    traffic = (
        "traffic=[{lane: 1, s: -300, speed: 20}, {lane: 1, s: 500, speed: 20, events: [{at: 0, speed: 60}]}]"
    )
    first, last = scenario_extent(empty_road(traffic))
    assert first < -350
    assert last > 500 + 60 * 60
