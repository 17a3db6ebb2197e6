"""A user's script among 20 vehicles, for any Python from 3.7: link_script.py MODULE PORT shield|agent TICKS.

It prints each tick's control and the time that it took, as JSON.
"""

import importlib
import json
import sys
import time

import carla

OTHERS = 20


def main(module, port, kind, ticks):
    ours = importlib.import_module(module)
    client = carla.Client("127.0.0.1", int(port))
    client.set_timeout(60.0)
    world = client.get_world()
    world.apply_settings(carla.WorldSettings(True, False, 0.05, True, 0.05 / 16, 16))
    tesla = world.get_blueprint_library().find("vehicle.tesla.model3")
    car = world.spawn_actor(tesla, carla.Transform(carla.Location(100, 5.25, 0.1)))
    others = [
        world.spawn_actor(
            tesla, carla.Transform(carla.Location(120 + 15 * number, (5.25, 1.75)[number % 2], 0.1))
        )
        for number in range(OTHERS)
    ]
    rolling = [carla.command.ApplyTargetVelocity(other, carla.Vector3D(8, 0, 0)) for other in others]
    client.apply_batch_sync(rolling, True)
    shield = ours.CarlaShield(car) if kind == "shield" else None
    agent = None if shield else ours.OvertakingAgent(car, 90, settings={"time_gap": 1.5})
    reckless = carla.VehicleControl(throttle=1.0, steer=0.01, manual_gear_shift=True, gear=1)
    controls, decisions, times = [], [], []
    for _ in range(int(ticks)):
        began = time.perf_counter()
        control = shield.filter(reckless) if shield else None if agent.done() else agent.run_step()
        times.append(time.perf_counter() - began)
        decision = (shield or agent).decision
        controls.append([control.throttle, control.steer, control.brake, control.gear, control is reckless])
        decisions.append(
            [decision.command.acceleration, decision.mode, decision.certified, decision.overridden]
        )
        client.apply_batch_sync([carla.command.ApplyVehicleControl(car, control), *rolling], True)
    print(json.dumps({"controls": controls, "decisions": decisions, "times": times}))


if __name__ == "__main__":
    main(*sys.argv[1:])
