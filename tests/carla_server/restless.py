"""A user's script with a driver that never holds its wheel or its pedals still. Points are CARLA's x + iy."""

import cmath
import math

import carla
import numpy as np

from carla_agent import CarlaShield
from carla_agent.carla.server.client import connect

TESLA, LINCOLN = "vehicle.tesla.model3", "vehicle.lincoln.mkz_2020"


def way_through(*corners):
    """Points 0.5 m apart, on straight lines between these."""
    corners = np.array(corners, complex)
    along = np.concatenate([[0], np.cumsum(np.abs(np.diff(corners)))])
    return np.interp(np.arange(0, along[-1], 0.5), along, corners)


class Script:
    """At CARLA's default substeps, and with `apply_control`. `town` is a map's text or name."""

    def __init__(self, server, at, yaw=0.0, town=None, tick=0.05, blueprint=TESLA, speed=0.0):
        client, self.tick, self.ticks = connect(server.connection), tick, 0
        if town:
            (client.generate_opendrive_world if town.startswith("<") else client.load_world)(town)
        self.world = client.get_world()
        self.world.apply_settings(carla.WorldSettings(True, fixed_delta_seconds=tick))
        self.car, self.shield = self.spawn(blueprint, at, yaw), None
        self.car.apply_control(carla.VehicleControl(manual_gear_shift=True, gear=1))
        for _ in range(3):
            self.world.tick()
        if speed:
            self.set_speed(speed)

    def spawn(self, blueprint, at, yaw=0.0):
        place = carla.Transform(carla.Location(at.real, at.imag, 0.08), carla.Rotation(yaw=yaw))
        return self.world.spawn_actor(self.world.get_blueprint_library().find(blueprint), place)

    def set_friction(self, friction, speed=0.0):
        physics = self.car.get_physics_control()
        wheels = physics.wheels
        for wheel in wheels:
            wheel.tire_friction = friction
        physics.wheels = wheels
        self.car.apply_physics_control(physics)
        self.set_speed(speed)

    def set_speed(self, speed):
        self.car.apply_control(carla.VehicleControl(0.15 + 0.02 * speed, manual_gear_shift=True, gear=1))
        for _ in range(6):
            self.car.set_target_velocity(speed * self.car.get_transform().get_forward_vector())
            self.world.tick()

    def shielded(self, **options):
        self.shield = CarlaShield(self.car, **options)
        return self

    @property
    def place(self):
        return complex(self.car.get_location().x, self.car.get_location().y)

    @property
    def speed(self):
        return self.car.get_velocity().length()

    def restless(self, way, speed):
        """Pure pursuit, with ±0.01 on the steer that changes sign every third tick, and a pumping foot."""

        def control():
            nearest, reach = np.abs(way - self.place).argmin(), 3 + 0.5 * self.speed
            aim = way[min(nearest + round(2 * reach), len(way) - 1)] - self.place
            aim *= cmath.exp(-1j * math.radians(self.car.get_transform().rotation.yaw))
            steer = math.atan(6 * aim.imag / abs(aim) ** 2) + 0.01 * (-1) ** (self.ticks // 3)
            pedal = 0.2 + 0.02 * speed + 0.3 * (speed - self.speed) + 0.1 * (-1) ** (self.ticks // 2)
            return carla.VehicleControl(min(max(pedal, 0.0), 0.75), steer, min(max(-pedal, 0.0), 0.3))

        return control

    def drive(self, seconds, driver):
        """Each tick's wanted control, the applied one, and the decision."""
        log = []
        for _ in range(round(seconds / self.tick)):
            wanted = driver()
            self.car.apply_control(control := self.shield.filter(wanted))
            self.world.tick()
            self.ticks += 1
            log.append((wanted, control, self.shield.decision))
        return log


def refusals(log):
    return [decision.refusal for wanted, control, decision in log if control is not wanted]
