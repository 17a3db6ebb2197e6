"""Guard your own driver in CARLA: python examples/shield.py HOST PORT, with Town04 loaded."""

import sys

import carla

from carla_agent import CarlaShield

client = carla.Client(sys.argv[1], int(sys.argv[2]))
client.set_timeout(20.0)
world = client.get_world()
settings = world.get_settings()
start = world.get_map().get_waypoint(carla.Location(x=12.0, y=200.0)).transform
start.location.z += 0.3
vehicle = world.spawn_actor(world.get_blueprint_library().find("vehicle.tesla.model3"), start)
try:
    world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=0.05))
    shield, changed = CarlaShield(vehicle), 0
    for _ in range(300):
        world.tick()
        wanted = carla.VehicleControl(throttle=0.7, steer=0.02)  # a driver that heads off the road
        control = shield.filter(wanted)
        vehicle.apply_control(control)
        changed += control is not wanted
    paved = carla.LaneType.Driving, carla.LaneType.Shoulder
    on_road = any(world.get_map().get_waypoint(vehicle.get_location(), False, kind) for kind in paved)
    print(f"On the road: {on_road}, at {3.6 * vehicle.get_velocity().length():.0f} km/h; {changed} changes")
finally:
    vehicle.destroy()
    world.apply_settings(settings)
