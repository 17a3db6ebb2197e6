import math

import pytest

from carla_agent import load_vehicle
from carla_agent.carla.front.reader import ActorReader, read_parked
from carla_agent.carla.server.client import connect
from carla_agent.carla.server.poses import read_body, read_box
from carla_agent.carla.world.footprints import with_least_size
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


@pytest.mark.parametrize("unknown", [(), ("get_environment_objects",)])
def test_a_towns_parked_cars_count_although_they_are_no_actors(carla, server, unknown):
    server.reset(parked=[(300, 7.5, 10), (320, 30, 0)], unknown_calls=unknown)
    traffic = seen(carla, server)
    assert traffic.names == ("parked 1",)
    assert traffic.states[0] == pytest.approx((200, -4, -math.radians(10), 0, 0, 4.6, 1.9), abs=1e-3)
