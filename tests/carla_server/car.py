"""A car in CARLA's left-handed frame: its place, its gearbox and what it tells a client."""

import math
from collections import deque

import numpy as np

from tests.carla_server import chassis

MAX_STEER = 70.0
DAMPING_CLOSED, DAMPING_NEUTRAL = 2.0, 0.35
FIRST_GEAR_WAIT = 2.0
FRONTAL_AREA = 2.5
GRIP_BY_FRICTION = ((0, 0.37, 0.734, 1.165, 3.5), (0, 0.3, 0.6, 0.9, 2.45))
"""Three points were measured on a real server. The last is 0.7 of the friction, and was not."""
SPRING_LAG = 0.15
IDLE = [0.0, 0.0, 0.0, False, False, False, 0]


def stored(name):
    """A field of the chassis's state as an attribute."""
    return property(
        lambda car: car.state[name].item(), lambda car, value: car.state[name].__setitem__(0, value)
    )


class Car:
    """The state is that of the centre of mass; `u` is forward and `w` to the right."""

    x, y, yaw, u, w, yaw_rate = map(stored, ("x", "y", "yaw", "u", "w", "yaw_rate"))

    def __init__(self, model, knobs, transform):
        self.model, self.knobs = model, knobs
        self.state = np.zeros(1, chassis.STATE)
        self.climb = self.pitch = self.squat = self.shift_left = 0.0
        self.gear = self.next_gear = self.shifts = 0
        self.control = self.acting = IDLE
        self.pipeline = deque()
        rpm, torques = np.array(model.torque_curve, float).T
        self.curve = rpm * math.pi / 30, knobs.torque * torques
        self.setup = self.set_up()
        self.friction = 3.5
        self.place(transform)

    def set_up(self):
        model, knobs, setup = self.model, self.knobs, np.zeros(1, chassis.SETUP)
        doubled = np.array(
            [1, 1, 1, 1] if model.third_x is None else [1, 1, 2, 2]
        )  # two rear axles act as one
        figures = {
            "mass": model.mass,
            "inertia": knobs.yaw_inertia * model.mass * (model.size[0] ** 2 + model.size[1] ** 2) / 12,
            "front": model.front_x - model.mass_x,
            "rear": model.mass_x - model.rear_middle_x,
            "track": model.track,
            "radius": model.radius,
            "drag": 1.225 * FRONTAL_AREA * model.drag / 2,
            "cornering": knobs.tyres
            * model.lateral_stiffness
            * np.array([chassis.saturation(3 / load) for load in model.lateral_max_loads]),
            "slip_stiffness": doubled * model.slip_stiffness * chassis.GRAVITY,
            "brake_torque": doubled * knobs.brakes * model.brake_torque,
            "clutch": model.clutch,
            "steering_lag": knobs.steering_lag,
            "damping_open": model.damping_open,
            "max_spin": model.max_rpm * math.pi / 30,
            "rigid": knobs.rigid_drivetrain,
        }
        for name, value in figures.items():
            setup[name] = value
        return setup

    @property
    def friction(self):
        return self._friction

    @friction.setter
    def friction(self, value):
        self._friction = value
        self.setup["grip"] = self.knobs.grip * np.interp(value, *GRIP_BY_FRICTION)

    def place(self, transform):
        """Teleport; the velocity stays what it was in the world."""
        velocity = self.velocity
        (x, y, self.z), (pitch, yaw, _) = transform
        self.pitch, self.yaw = math.radians(pitch), math.radians(yaw)
        self.x = x + self.model.mass_x * math.cos(self.yaw)
        self.y = y + self.model.mass_x * math.sin(self.yaw)
        self.velocity = velocity
        if self.knobs.teleport_stops:
            self.u = self.w = self.yaw_rate = 0.0

    def point(self, ahead, right=0.0):
        """World (x, y) of a point given from the mesh origin."""
        cos, sin, ahead = math.cos(self.yaw), math.sin(self.yaw), ahead - self.model.mass_x
        return self.x + ahead * cos - right * sin, self.y + ahead * sin + right * cos

    @property
    def transform(self):
        yaw = math.degrees(math.remainder(self.yaw, math.tau))
        return [[*self.point(0.0), self.z], [math.degrees(self.pitch + self.squat), yaw, 0.0]]

    @property
    def velocity(self):
        cos, sin, level = math.cos(self.yaw), math.sin(self.yaw), self.u * math.cos(self.pitch)
        return [
            level * cos - self.w * sin,
            level * sin + self.w * cos,
            self.u * math.sin(self.pitch) + self.climb,
        ]

    @velocity.setter
    def velocity(self, vector):
        """Only the body is set: wheels, engine and gear stay as they are."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        self.u = (vector[0] * cos + vector[1] * sin) * math.cos(self.pitch) + vector[2] * math.sin(self.pitch)
        self.w = vector[1] * cos - vector[0] * sin

    def reported_velocity(self):
        swing = self.yaw_rate * self.model.mass_x if self.knobs.velocity_at_origin else 0.0
        vx, vy, vz = self.velocity
        return [vx + swing * math.sin(self.yaw), vy - swing * math.cos(self.yaw), vz]

    def wheel_angles(self):
        """Of the left and the right front wheel, rad."""
        model = self.model
        return chassis.front_angles(
            self.state["inner_angle"][0], model.track, model.front_x - model.rear_middle_x
        )

    def physics(self):
        """The answer to `get_physics_control`."""
        model = self.model
        axles = [(model.front_x, MAX_STEER, 0), (model.rear_x, 0, 1400)]
        axles += [] if model.third_x is None else [(model.third_x, 0, 1400)]
        wheels = [
            [
                *(self.friction, chassis.WHEEL_DAMPING, steer, 100 * model.radius, model.brake_torque, hand),
                *(
                    model.lateral_max_loads[2 * (not steer) + (side > 0)],
                    model.lateral_stiffness,
                    model.slip_stiffness,
                ),
                [100 * value for value in (*self.point(x, side * model.track / 2), self.z + model.radius)],
            ]
            for x, steer, hand in axles
            for side in (-1, 1)
        ]
        return [
            *(model.torque_curve, model.max_rpm, chassis.ENGINE_INERTIA),
            *(model.damping_open, DAMPING_CLOSED, DAMPING_NEUTRAL),
            *(True, model.switch_time, model.clutch, model.final_ratio),
            [[ratio, model.shift_down, model.shift_up] for ratio in model.gears],
            *(model.mass, model.drag, [model.mass_x, 0, -0.3], model.steering_curve, wheels, False),
        ]

    def friction_in(self, physics):
        return physics[15][0][0]

    def advance(self, dt, substeps, ground, slope):
        """One tick over a road at height `ground` that rises by the angle `slope` ahead."""
        self.pipeline.append(self.control)
        if len(self.pipeline) > self.knobs.delay:
            self.acting = self.pipeline.popleft()
        self.shift(dt)
        if self.z > ground + 0.1 or self.climb < 0:
            self.climb -= chassis.GRAVITY * dt
            self.z += self.climb * dt
            if self.z > ground:
                return
        self.z, self.climb, self.pitch = ground, 0.0, slope
        before = self.u
        self.roll(dt, substeps, slope)
        self.squat += (self.knobs.squat * (self.u - before) / dt - self.squat) * min(dt / SPRING_LAG, 1.0)
        self.z += self.u * math.sin(slope) * dt

    def roll(self, dt, substeps, slope):
        model, knobs, setup = self.model, self.knobs, self.setup
        setup["throttle"], setup["steer"], setup["brake"] = self.acting[:3]
        setup["pitch"] = slope
        reach = np.interp(abs(self.u) * 3.6, *zip(*model.steering_curve, strict=True))
        setup["reach"] = math.radians(MAX_STEER * knobs.steering * reach)
        if self.gear:
            setup["ratio"] = model.final_ratio * (
                model.gears[self.gear - 1] if self.gear > 0 else -model.gears[0]
            )
            setup["damping_closed"], setup["neutral_drag"] = DAMPING_CLOSED * knobs.engine_braking, 0.0
        else:
            setup["ratio"] = setup["throttle"] = 0.0
            setup["damping_closed"], setup["neutral_drag"] = DAMPING_NEUTRAL, knobs.neutral_drag
        chassis.roll(self.state, setup, *self.curve, dt / substeps, substeps)

    def shift(self, dt):
        throttle, *_, reverse, manual, gear = self.acting
        model = self.model
        revs = self.state["engine_spin"].item() * 30 / math.pi / model.max_rpm
        if manual:
            self.shifts += 0 < self.gear != gear
            self.gear, self.shift_left = gear, 0.0
        elif reverse or self.gear < 0:
            self.gear, self.shift_left = -1 if reverse else 1, 0.0
        elif self.shift_left > 0:
            self.shift_left -= dt
            self.gear = self.next_gear if self.shift_left <= 0 else 0
        elif self.gear == 0:
            if throttle > 0:
                self.next_gear, self.shift_left = 1, FIRST_GEAR_WAIT
        elif step := (revs > model.shift_up and self.gear < len(model.gears)) - (
            revs < model.shift_down and self.gear > 1
        ):
            self.next_gear, self.gear, self.shift_left = self.gear + step, 0, model.switch_time
            self.shifts += 1

    def touches(self, other):
        """Whether the bounding boxes overlap, by separating axes."""
        (x, y), (other_x, other_y) = self.point(self.model.box_x), other.point(other.model.box_x)
        if abs(self.z - other.z) > 2 or math.hypot(other_x - x, other_y - y) > 12:
            return False
        for axis in (self.yaw, self.yaw + math.pi / 2, other.yaw, other.yaw + math.pi / 2):
            reach = sum(
                car.model.size[0] * abs(math.cos(car.yaw - axis))
                + car.model.size[1] * abs(math.sin(car.yaw - axis))
                for car in (self, other)
            )
            if abs((other_x - x) * math.cos(axis) + (other_y - y) * math.sin(axis)) > reach / 2:
                return False
        return True
