"""Overtake inside your own CARLA script: python examples/drop_in.py HOST PORT, with Town04 loaded."""

import sys

import carla

from carla_agent import OvertakingAgent

client = carla.Client(sys.argv[1], int(sys.argv[2]))
client.set_timeout(20.0)
world = client.get_world()
settings = world.get_settings()
start = world.get_map().get_waypoint(carla.Location(x=12.0, y=200.0)).transform
start.location.z += 0.3
vehicle = world.spawn_actor(world.get_blueprint_library().find("vehicle.tesla.model3"), start)
try:
    fine = {
        "max_substeps": 16,
        "max_substep_delta_time": 0.05 / 16,
    }  # with CARLA's default the wheels chatter
    world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.05, **fine))
    agent = OvertakingAgent(vehicle, target_speed=90)  # km/h
    agent.set_destination(world.get_map().get_waypoint(start.location).next(300.0)[0].transform.location)
    while not agent.done():
        world.tick()
        client.apply_batch_sync([carla.command.ApplyVehicleControl(vehicle, agent.run_step())])
    print(f"Arrived at {3.6 * vehicle.get_velocity().length():.0f} km/h")
finally:
    vehicle.destroy()
    world.apply_settings(settings)
