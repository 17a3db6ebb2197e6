"""Small scenarios and hand-made observations for the tests of the gate."""

import numpy as np

from carla_agent import (
    Command,
    EgoState,
    Mission,
    Observation,
    Road,
    Scenario,
    Shield,
    Traffic,
    load_vehicle,
    run,
)
from carla_agent.drivers import make_driver
from carla_agent.world.state import S

CRUISE = Command(0.0, 0.0)
NOISE = {"position_noise": 0.1, "speed_noise": 0.1}


def drive(duration, ego, traffic=(), lanes=2, lane_width=3.5, driver=make_driver, **keys):
    road = {"lanes": lanes, "lane_width": lane_width}
    tree = {"duration": duration, "road": road, "ego": {"lane": 0} | ego, "traffic": traffic}
    return run(Scenario.model_validate(tree | keys), driver=driver)


def lead_over(record, name):
    """The ego's `s` less that vehicle's, at each step."""
    return record.trace["s"] - record.history.traffic.track(name)[1][:, S]


def named(record):
    """The (reason, culprit) of each step that is not certified."""
    trace = record.trace
    return [pair for pair in zip(trace["reason"].tolist(), trace["culprit"].tolist(), strict=True) if pair[0]]


def new_shield():
    return Shield(Mission(load_vehicle("sedan"), Road(3, 4.0), 30.0))


def seen(t, speed, **vehicles):
    """An ego that has kept its speed in the road's middle, and each vehicle's (s, y, speed)."""
    states = np.array([[s, y, 0.0, own, 0.0, 4.5, 1.8] for s, y, own in vehicles.values()]).reshape(-1, 7)
    return Observation(t, EgoState(speed * t, 0.0, 0.0, speed, 0.0, 0.0), Traffic(tuple(vehicles), states))
