"""`OvertakingAgent` in situations that users reported. Positions are CARLA's."""

import math

import numpy as np
import pytest

from carla_agent import InputError, OvertakingAgent
from carla_agent.carla.front.reader import vehicle_control
from carla_agent.carla.readings import Control
from carla_agent.carla.server.client import connect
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

TESLA, TICK = "vehicle.tesla.model3", 0.1
HALF_LENGTH, HALF_WIDTH = 2.4, 1.09
pytestmark = pytest.mark.filterwarnings("ignore:this world's physics substeps")  # long ticks keep these quick


class Script:
    """A user's script. Other actors move along +x at a constant speed, whatever the ego does."""

    def __init__(
        self, carla, server, *roads, at=(100, 5.25), speed=0.0, blueprint=TESLA, size=None, **options
    ):
        server.reset(teleport_stops=True, blueprints={blueprint: {"size": size}} if size else {})
        self.carla, self.client, self.others = carla, connect(server.connection), []
        self.world = (
            self.client.generate_opendrive_world(document(*roads)) if roads else self.client.get_world()
        )
        self.world.apply_settings(
            carla.WorldSettings(
                synchronous_mode=True,
                fixed_delta_seconds=TICK,
                max_substeps=16,
                max_substep_delta_time=TICK / 16,
            )
        )
        self.ego = self.spawn(blueprint, *at)
        for _ in range(10 if speed else 1):  # until wheels and engine have caught up
            self.apply(
                carla.command.ApplyVehicleControl(
                    self.ego, vehicle_control(Control(throttle=0.5 if speed else 0.0))
                ),
                carla.command.ApplyTransform(self.ego, self.transform(at[0] - speed * TICK, at[1])),
                carla.command.ApplyTargetVelocity(self.ego, carla.Vector3D(speed, 0, 0)),
            )
        self.agent, self.t = OvertakingAgent(self.ego, target_speed=90, **options), 0.0

    def transform(self, x, y, yaw=0.0):
        return self.carla.Transform(self.carla.Location(x, y, 0.08), self.carla.Rotation(yaw=yaw))

    def spawn(self, blueprint, *place):
        return self.world.spawn_actor(
            self.world.get_blueprint_library().find(blueprint), self.transform(*place)
        )

    def add(self, blueprint, x, y, yaw=0.0, speed=0.0):
        actor = self.spawn(blueprint, x, y, yaw)
        extent = actor.bounding_box.extent
        half = np.array([extent.x, max(extent.y, 0.3)])[:: -1 if yaw else 1]
        self.others.append((actor, x, y, yaw, speed, half))
        self.apply()

    def apply(self, *commands):
        self.client.apply_batch_sync(list(commands))
        self.world.tick()

    def drive(self, seconds):
        """Rows of t, x, y, speed and whether the step was certified. The ego must touch nothing."""
        command, rows = self.carla.command, []
        for _ in range(round(seconds / TICK)):
            self.t += TICK
            moves = [
                command.ApplyTransform(actor, self.transform(x + speed * self.t, y, yaw))
                for actor, x, y, yaw, speed, _ in self.others
            ]
            self.apply(command.ApplyVehicleControl(self.ego, self.agent.run_step()), *moves)
            at = self.ego.get_location()
            rows.append((self.t, at.x, at.y, self.ego.get_velocity().length(), self.agent.decision.certified))
            for _, x, y, _, speed, half in self.others:
                apart = np.abs([x + speed * self.t - at.x, y - at.y]) - half
                assert apart[0] > HALF_LENGTH or apart[1] > HALF_WIDTH, f"a collision at {self.t:.1f} s"
        return np.array(rows).T


@pytest.mark.parametrize(
    ("blueprint", "place", "speed"),
    [
        ("static.prop.streetbarrier", (400, 5.25, 90), 0),
        (TESLA, (400, 7.2, -90), 0),
        (TESLA, (400, 7.7), 0),
        ("vehicle.bh.crossbike", (400, 6.4), 5),
    ],
    ids=["barrier", "nose in the lane", "side in the lane", "bicycle of no width"],
)
def test_it_passes_what_reaches_into_its_lane(carla, server, blueprint, place, speed):
    script = Script(carla, server, at=(180, 5.25), speed=25)
    script.add(blueprint, *place, speed=speed)
    t, x, y, _, certified = script.drive(15)
    assert x[-1] > 420 + speed * t[-1]
    assert y.min() > HALF_WIDTH and y.max() < 7 - HALF_WIDTH
    assert certified[10:].all()


def test_it_lets_a_motorcycle_on_the_lane_line_by(carla, server):
    script = Script(carla, server, speed=8)
    script.add(TESLA, 140, 5.25, speed=8)
    script.add("vehicle.yamaha.yzf", 70, 3.45, speed=20)
    t, x, y, _, _ = script.drive(16)
    assert y[70 + 20 * t < x + 4].min() > 5.0
    assert x[-1] > 150 + 8 * t[-1]


def test_in_a_lane_that_ends_it_waits_for_a_gap(carla, server):
    script = Script(carla, server, lane_drop(3, at=500), at=(100, 8.75))
    script.add(TESLA, 50, 5.25, speed=15)
    t, x, y, _, _ = script.drive(28)
    assert np.abs(y - 5.25)[np.abs(50 + 15 * t - x) < 8].min() > 3.0
    assert (y + HALF_WIDTH < np.interp(x + HALF_LENGTH, (500, 570), (10.5, 7))).all()
    assert x[-1] > 500


def test_it_merges_where_two_lanes_become_one(carla, server):
    _, x, y, speed, _ = Script(carla, server, lane_drop(2, at=700), at=(450, 5.25), speed=25).drive(15)
    assert (y + HALF_WIDTH < np.interp(x + HALF_LENGTH, (700, 770), (7, 3.5))).all()
    assert (x[-1] > 780, speed.min() > 20) == (True, True)


def test_it_uses_an_added_lane_to_pass(carla, server):
    script = Script(carla, server, added_lane(at=300), at=(250, 1.75), speed=25)
    script.add(TESLA, 600, 1.75)
    _, x, y, _, _ = script.drive(18)
    assert (y + HALF_WIDTH < np.interp(x - HALF_LENGTH, (300, 370), (3.5, 7))).all()
    assert x[-1] > 620


def test_in_left_hand_traffic_it_passes_on_the_right_and_returns(carla, server):
    script = Script(
        carla, server, keeping_left(road(length=2000, lanes=section(0, 2))), at=(100, -5.25), speed=20
    )
    script.add(TESLA, 180, -5.25, speed=12)
    t, x, y, _, _ = script.drive(20)
    assert y[np.abs(180 + 12 * t - x).argmin()] == pytest.approx(-1.75, abs=0.5)
    assert (x[-1] > 200 + 12 * t[-1], y[-1]) == (True, pytest.approx(-5.25, abs=0.3))


@pytest.mark.parametrize(("asked", "kmh"), [(True, 60), (False, 90)])
def test_it_obeys_the_maps_limit_when_asked_to(carla, server, asked, kmh):
    limited = road(length=2000, more=limit(0, 120) + limit(500, 60))
    script = Script(carla, server, limited, at=(280, 5.25), speed=25)
    script.drive(1)
    script.agent.follow_speed_limits(asked)
    _, x, _, speed, _ = script.drive(12)
    assert 3.6 * speed[x > 500] == pytest.approx(kmh, abs=2)


def test_it_refuses_a_destination_that_it_cannot_reach_and_drives_on(carla, server):
    script = Script(carla, server, speed=10)
    script.agent.set_destination(carla.Location(140, 5.25))
    for place, cause in (((50, 5.25), "cannot be reached"), ((400, 505), "from any driving lane")):
        with pytest.raises(InputError, match=cause):
            script.agent.set_destination(carla.Location(*place))
    script.drive(1)
    assert not script.agent.done()
    script.drive(3)
    assert script.agent.done()


def test_it_takes_the_exit_to_its_destination(carla, server):
    script = Script(carla, server, *exit_ramp(), at=(350, 1.75), speed=25)
    goal = script.world.get_map().get_waypoint_xodr(3, -1, 50.0).transform.location
    script.agent.set_destination(goal)
    while not script.agent.done() and script.t < 25:
        script.drive(TICK)
    assert script.ego.get_location().distance(goal) < 5


def test_it_reads_the_road_again_when_it_is_moved(carla, server):
    script = Script(carla, server, speed=10)
    script.drive(1)
    script.apply(carla.command.ApplyTransform(script.ego, script.transform(600, -5.25, 180)))
    _, x, y, _, _ = script.drive(6)
    assert (x[-1] < 585, y) == (True, pytest.approx(-5.25, abs=0.3))
    script.apply(carla.command.ApplyTransform(script.ego, script.transform(600, -5.25, 90)))
    assert script.drive(1)[3, -1] < 0.1
    assert "does not point along its lane" in script.agent.stop_reason


@pytest.mark.parametrize("width", [3.5, 3.0, 2.8])
def test_a_truck_alone_in_a_lane_is_certified_or_told_at_once_why_not(carla, server, caplog, width):
    # The bundled truck's sets need no building; its size comes from the server, 2.6 m wide.
    truck = {
        "blueprint": "vehicle.carlamotors.european_hgv",
        "size": (7.9, 2.6, 3.4),
        "vehicle_file": "truck",
    }
    script = Script(carla, server, road(lanes=section(lane(-1, width=width))), at=(100, width / 2), **truck)
    script.drive(TICK)
    assert ("too narrow to certify a vehicle 2.6 m wide" in caplog.text) == (width < 3.5)
    _, x, _, speed, certified = script.drive(5)
    assert certified.mean() == pytest.approx(float(width > 2.8), abs=0.03)  # its engine is not the file's
    assert x[-1] > 105
    assert (speed.max() < 2.7) == (width < 3.5)


def before_a_kink(carla, server, width, x):
    narrow = section(lane(-1, width=width))
    kink = road(2, (130, 0, 0), 3, arc(-10), narrow, links=(1, 3))
    beyond = road(3, (130 + 10 * math.sin(0.3), 10 * math.cos(0.3) - 10, -0.3), lanes=narrow)
    return Script(carla, server, road(1, length=130, lanes=narrow), kink, beyond, at=(x, width / 2))


def test_it_slows_gently_for_a_kink_in_a_narrow_lane_and_creeps_through(carla, server):
    script = before_a_kink(carla, server, 3.2, 90)
    _, x, _, speed, _ = script.drive(26)
    assert (x[-1] > 145, script.agent.stop_reason) == (True, "")
    assert (speed[:-5] - speed[5:]).max() < 1


def test_it_says_why_it_stands_before_a_kink_that_it_does_not_fit_through(carla, server, caplog):
    script = before_a_kink(carla, server, 2.7, 115)
    script.drive(3)
    assert not script.agent.stop_reason
    script.drive(10)
    assert "too narrow" in script.agent.stop_reason
    assert (caplog.text.count(script.agent.stop_reason), script.agent.done()) == (1, False)


def test_it_crosses_the_road_before_its_exit_lane_begins(carla, server):
    lanes = section(3) + section(4, s=505)
    through = road(10, (600, 0, 0), 40, lanes=section(3), links=(1, 2), junction=9)
    ramp = road(11, (600, -10.5, 0), 40, arc(-200), section(1), links=(1, 3), junction=9)
    beyond = road(2, (640, 0, 0), lanes=section(3)), road(3, (639.73, -14.49, -0.2), lanes=section(1))
    script = Script(
        carla, server, road(1, length=600, lanes=lanes), through, ramp, *beyond, at=(250, 1.75), speed=25
    )
    script.agent.set_destination(script.world.get_map().get_waypoint_xodr(3, -1, 5.0).transform.location)
    _, x, y, _, _ = script.drive(30)
    assert (y[x < 505][-1], script.agent.done()) == (pytest.approx(8.75, abs=0.3), True)


def test_it_stops_gently_before_a_crossroads_and_says_why(carla, server, caplog):
    through, across = (
        road(10, (500, 0, 0), 20, links=(1, 2), junction=9),
        road(11, (510, -15, math.pi / 2), 25, junction=9),
    )
    script = Script(carla, server, road(1), through, across, road(2, (520, 0, 0)), at=(300, 5.25), speed=25)
    _, x, _, speed, _ = script.drive(20)
    assert (script.agent.done(), script.agent.stop_reason) == (True, "a crossroads ahead")
    assert "a crossroads ahead" in caplog.text
    assert 480 < x[-1] < 500 - HALF_LENGTH
    assert (speed[:-10] - speed[10:]).max() < 3.5
