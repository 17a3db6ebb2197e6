import math

import pytest

from carla_agent import load_vehicle
from carla_agent.carla.front.reader import ActorReader, read_parked
from carla_agent.carla.readings import BoundingBox, Shape
from carla_agent.carla.server.client import connect
from carla_agent.carla.server.poses import read_body, read_box
from carla_agent.carla.world.footprints import footprint_of, with_least_size
from carla_agent.carla.world.frames import Box
from carla_agent.carla.world.perception import Perception
from carla_agent.road.opendrive import load_road
from carla_agent.world.state import LENGTH, WIDTH, YAW, S, Y

TESLA = "vehicle.tesla.model3"


def seen(carla, server, kind=None, places=(), yaw=0.0, z=0.1):
    """What an ego at (100, 5.25) on the Highway sees, after a thing has been at each of `places`."""
    world = connect(server.connection).get_world()
    world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.1))
    blueprints, carla_map = world.get_blueprint_library(), world.get_map()
    ego = world.spawn_actor(blueprints.find(TESLA), carla.Transform(carla.Location(100, 5.25, 0.1)))
    transforms = [carla.Transform(carla.Location(x, y, z), carla.Rotation(yaw=yaw)) for x, y in places]
    thing = world.spawn_actor(blueprints.find(kind), transforms[0]) if kind else None
    world.tick()
    road = load_road(carla_map.to_opendrive(), (100, 5.25), 1.0, "Highway")
    perception = Perception(road, load_vehicle(TESLA), lambda _: 0.0, read_parked(world))
    others = ActorReader(world, ego.id)
    for tick in range(max(len(places), 1)):
        if transforms[tick + 1 :]:
            thing.set_transform(transforms[tick + 1])
        snapshot = world.get_snapshot()
        traffic = perception.observe(
            tick / 10, others.read(snapshot), read_body(snapshot.find(ego.id), read_box(ego))
        ).traffic
        world.tick()
        world.tick()
    return traffic


@pytest.mark.parametrize(
    ("kind", "y", "yaw", "z", "counts"),
    [
        ("static.prop.streetbarrier", 5.25, 90, 0, True),
        ("static.prop.streetbarrier", 7.5, 90, 0, True),
        ("static.prop.streetbarrier", 7.7, 90, 0, False),
        ("static.prop.streetbarrier", 5.25, 0, 8, False),
        ("static.prop.dirtdebris01", 5.25, 40, 0.1, False),
        ("static.prop.dirtdebris01", 5.25, 40, 1, True),
        ("static.prop.constructioncone", 5.25, 40, 0, True),
        ("walker.pedestrian.0001", 7.1, 180, 0.9, True),
        (TESLA, 9.2, -90, 0.1, True),
        (TESLA, 9.6, -90, 0.1, False),
        (TESLA, -0.9, 180, 0.1, True),
        (TESLA, -1.2, 180, 0.1, False),
    ],
)
def test_a_thing_counts_if_its_footprint_reaches_into_the_road(carla, server, kind, y, yaw, z, counts):
    traffic = seen(carla, server, kind, [(200, y)], yaw, z)
    assert len(traffic.names) == counts
    if counts:
        assert traffic.states[0, [S, Y]] == pytest.approx((100, 3.5 - y), abs=0.05)
        assert math.cos(traffic.states[0, YAW] + math.radians(yaw)) == pytest.approx(1)


@pytest.mark.parametrize(("step", "counts"), [(-0.15, True), (0.15, False)])
def test_a_walker_counts_from_when_it_makes_for_the_road(carla, server, step, counts):
    traffic = seen(
        carla, server, "walker.pedestrian.0001", [(200, 10), (200, 10 + step)], math.copysign(90, step)
    )
    assert len(traffic.names) == counts


def test_a_box_of_no_size_gets_a_least_one(carla, server):
    traffic = seen(carla, server, "vehicle.bh.crossbike", [(200, 6.4)])
    assert traffic.states[0, [LENGTH, WIDTH]] == pytest.approx((1.5, 0.8))
    assert with_least_size(Box(math.inf, math.nan, math.nan, 0.1), is_vehicle=False) == (0.5, 0.5, 0, 0.1)


@pytest.mark.parametrize(("pitch", "roll"), [(0, 0), (4, -2)])
def test_a_props_box_is_turned_back_and_never_too_small(carla, pitch, roll):
    from tests.carla_server.scenery import THINGS, box_of

    for kind in (kind for kind in THINGS if kind.startswith("static.prop.")):
        length, width, height = THINGS[kind]
        for yaw in range(-180, 180, 5):
            found = footprint_of(Shape(kind, BoundingBox(*map(tuple, box_of(kind, (pitch, yaw, roll))))))
            assert found.box.length > length - 0.01 and found.box.width > width - 0.01
            assert found.is_debris == (height < 0.2)
            assert kind != "static.prop.mesh" or found.box.width < width + 0.5


def test_scenery_that_a_script_has_hidden_does_not_count(carla, server):
    server.reset(parked=[(300, 7.5, 10), (320, 7.5, 0)])
    world = connect(server.connection).get_world()
    world.enable_environment_objects({0}, False)
    world.get_settings()  # That call waits for no answer, and this one does.
    assert seen(carla, server).states[:, S] == pytest.approx([220], abs=1e-3)


@pytest.mark.parametrize(
    "knobs",
    [{}, {"tile": (2000, -2000)}]
    + [{"unknown_calls": [call]} for call in ("get_environment_objects", "get_all_level_BBs")],
)
def test_a_towns_parked_cars_count_although_they_are_no_actors(carla, server, knobs):
    server.reset(parked=[(300, 7.5, 10), (320, 30, 0)], **knobs)
    traffic = seen(carla, server)
    assert traffic.names == ("parked 1",)
    assert traffic.states[0] == pytest.approx((200, -4, -math.radians(10), 0, 0, 4.6, 1.9), abs=1e-3)
