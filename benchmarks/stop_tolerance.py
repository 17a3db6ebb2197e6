"""Does the nominal car keep to a stop's path? python -m benchmarks.stop_tolerance [STOPS for each vehicle]

The proof takes that as a premise. Each trial steers at random behind the gate, with every disturbance at its
bound, and then leaves the gate nothing but its stored stop. Exits with 1 if a body leaves the stop's boxes.
"""

import argparse
import math
import sys

import numpy as np

from carla_agent import Command, Mission, Observation, Scenario, load_vehicle
from carla_agent.arrays import Rows
from carla_agent.control.stfe import SetTheoreticController
from carla_agent.perception.perceiver import Perceiver
from carla_agent.perception.reader import Reader
from carla_agent.safety.capability import Setting
from carla_agent.safety.gate import Gate
from carla_agent.safety.reference import on_the_ego
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.loading import build_road
from carla_agent.world.scenario import PlantMismatch
from carla_agent.world.state import half_span

VEHICLES = "sedan", "vehicle.tesla.model3", "vehicle.lincoln.mkz_2020", "van", "truck"
SPEEDS = 1, 2, 3, 4, 7, 12, 17, 22, 28, 35
ROADS = (None, 1.0, 35), (None, 0.4, 35), (600, 1.0, 25), (-200, 0.7, 15)
"""Radius, friction, and the highest speed to start with."""


def trial(vehicle: Vehicle, seed: int) -> tuple[float, float] | None:
    """How far the nominal car with its tube, and the real body, reach out of the stop's boxes, m.

    The first is infinite if the car breaks its own rules. None if there was no new stop to try.
    """
    random, bounds = np.random.default_rng(seed), vehicle.uncertainty
    radius, friction, fastest = ROADS[random.integers(len(ROADS))]
    speed = float(min(random.choice(SPEEDS), fastest, vehicle.max_speed - 1))
    layout = {"lanes": 5, "lane_width": 4.0, "radius": radius, "friction": friction}
    road = build_road(
        Scenario.model_validate({"duration": 60, "ego": {"lane": 0, "speed": 30}, "road": layout})
    )
    front, rear = 1 + bounds.tyre_stiffness * random.choice([-1, 1], 2)
    gusts = {"side_wind": bounds.side_force, "acceleration_error": bounds.acceleration}
    mismatch = PlantMismatch(front_tyre_scale=front, rear_tyre_scale=rear, **gusts)
    mission, plant = Mission(vehicle, road, speed), Plant(vehicle, road, 0.0, speed, mismatch, seed)
    perceiver, gate, controller = Perceiver(mission), Gate(Setting(mission)), SetTheoreticController(mission)
    reader, command, last = Reader(), Command(0.0, 0.0), random.integers(3, 20)
    wishes = random.uniform([-1, -2], [1, 3], (4, 2)) * [min(0.4, 12 / speed**2), 1]
    cells, tube, reaches = gate.stop.cells, 0.0, []
    for step in range(300):
        ego = plant.ego
        perceiver.update(reader.read(Observation(step / 10, ego)), command)
        perceiver.ego = perceiver.ego._replace(
            sight=0.0 if step > last else 1e3
        )  # Blind, it verifies no stop.
        gate.observe(perceiver, command)
        nominal = gate.reference.lateral
        if step > last:
            beyond = _beyond(vehicle, cells, ego.s, nominal.y, nominal.heading) + tube
            reaches.append((beyond, _beyond(vehicle, cells, ego.s, ego.y, ego.yaw)))
            if ego.speed == 0:
                break
            if gate.broken:  # The car has left its model, and the stop is void.
                return math.inf, reaches[-1][1]
        verdict = gate.decide(on_the_ego(perceiver.ego, *wishes[min(step // 6, 3)].tolist()))
        if step == last:
            if not verdict.verified or gate.stop.first:
                return None
            cells, tube = gate.stop.cells[: gate.stop.end].copy(), gate.setting.bands[gate.band]["tube"]
        command = controller.track(gate).command
        plant.step(command)
    nominal_reach, body_reach = np.max(reaches, axis=0)
    return nominal_reach, body_reach


def _beyond(vehicle: Vehicle, cells: Rows, s: float, y: float, yaw: float) -> float:
    cell = cells[min(np.searchsorted(cells["s"], s), len(cells) - 1)]
    return abs(y - cell["y"]) + half_span(yaw, vehicle.length, vehicle.width) - cell["half_width"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stops", type=int, nargs="?", default=2000)
    stops, contained = parser.parse_args().stops, True
    print(
        "| Vehicle | Stops | Beyond the tolerance | Beyond the disturbance bounds | Body's least room (m) |",
        "|---" * 5 + "|",
        sep="\n",
    )
    for name in VEHICLES:
        vehicle = load_vehicle(name)
        nominal, body = np.array([each for seed in range(stops) if (each := trial(vehicle, seed))]).T
        beyond = f"{(nominal[np.isfinite(nominal)] > 0).sum()} | {np.isinf(nominal).sum()}"
        print(f"| {name} | {len(body)} | {beyond} | {-body.max():.3f} |", flush=True)
        contained &= body.max() <= 0
    return int(not contained)


if __name__ == "__main__":
    sys.exit(main())
