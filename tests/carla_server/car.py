"""A car in CARLA's left-handed frame: four PhysX tyres, an engine behind a viscous clutch, a gearbox."""

import math
from collections import deque

import numpy as np

from tests.carla_server.catalogue import STEERING_CURVE

GRAVITY = 9.81
MAX_STEER = 70.0
CLUTCH, ENGINE_INERTIA, WHEEL_INERTIA, WHEEL_DAMPING = 10.0, 1.0, 1.4, 0.25
DAMPING_OPEN, DAMPING_CLOSED, DAMPING_NEUTRAL = 0.15, 2.0, 0.35
SHIFT_DOWN, SHIFT_UP = 0.25, 0.7
FIRST_GEAR_WAIT = 2.0
ROAD_GRIP = 0.7
SPRING_LAG = 0.15
IDLE = [0.0, 0.0, 0.0, False, False, False, 0]


def saturation(k):
    """PhysX's smoothing of a tyre's stiffness and force."""
    return min(1.0, k - k * k / 3 + k**3 / 27)


def approach(value, target, rise, fall):
    """Rate-limit an input as Unreal does: `rise` away from zero, `fall` towards it."""
    limit = rise if abs(target) > abs(value) and target * value >= 0 else fall
    return value + max(-limit, min(limit, target - value))


class Car:
    """The state is that of the centre of mass; `u` is forward and `w` to the right."""

    def __init__(self, model, knobs, transform):
        self.model, self.knobs = model, knobs
        self.u = self.w = self.yaw_rate = self.climb = self.wheel_spin = self.engine_spin = 0.0
        self.throttle = self.steer = self.brake = self.inner_angle = 0.0
        self.gear, self.next_gear, self.shift_left = 0, 0, 0.0
        self.shifts, self.squat = 0, 0.0
        self.friction = 3.5
        self.control = self.acting = IDLE
        self.pipeline = deque()
        self.place(transform)

    def place(self, transform):
        """Teleport; the velocity stays what it was in the world."""
        velocity = self.velocity if hasattr(self, "yaw") else [0, 0, 0]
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
        model, inner = self.model, self.inner_angle
        if inner == 0:
            return 0.0, 0.0
        outer = math.atan(1 / (1 / math.tan(abs(inner)) + model.track / (model.front_x - model.rear_x)))
        return (outer, inner) if inner > 0 else (inner, -outer)

    def physics(self):
        """The answer to `get_physics_control`."""
        model = self.model
        wheels = [
            [
                *(
                    self.friction,
                    WHEEL_DAMPING,
                    steer,
                    100 * model.radius,
                    model.brake_torque,
                    hand,
                    3,
                    20,
                    3000,
                ),
                [100 * value for value in (*self.point(x, side * model.track / 2), self.z + model.radius)],
            ]
            for x, steer, hand in ((model.front_x, MAX_STEER, 0), (model.rear_x, 0, 1400))
            for side in (-1, 1)
        ]
        return [
            *(
                model.torque_curve,
                model.max_rpm,
                ENGINE_INERTIA,
                DAMPING_OPEN,
                DAMPING_CLOSED,
                DAMPING_NEUTRAL,
            ),
            *(True, model.switch_time, CLUTCH, model.final_ratio),
            [[ratio, SHIFT_DOWN, SHIFT_UP] for ratio in model.gears],
            *(model.mass, model.drag, [model.mass_x, 0, -0.3], STEERING_CURVE, wheels, False),
        ]

    def advance(self, dt, ground, slope):
        """One tick over a road at height `ground` that rises by the angle `slope` ahead."""
        self.pipeline.append(self.control)
        if len(self.pipeline) > self.knobs.delay:
            self.acting = self.pipeline.popleft()
        self.shift(dt)
        if self.z > ground + 0.1 or self.climb < 0:
            self.climb -= GRAVITY * dt
            self.z += self.climb * dt
            if self.z > ground:
                return
        self.z, self.climb, self.pitch = ground, 0.0, slope
        torque = self.knobs.torque * np.interp(
            self.engine_spin * 30 / math.pi, *zip(*self.model.torque_curve, strict=True)
        )
        reach = self.knobs.steering * np.interp(abs(self.u) * 3.6, *zip(*STEERING_CURVE, strict=True))
        count = math.ceil(dt / self.knobs.substep - 1e-6)
        before = self.u
        for _ in range(count):
            self.move(dt / count, float(torque), math.radians(MAX_STEER * reach))
        self.squat += (self.knobs.squat * (self.u - before) / dt - self.squat) * min(dt / SPRING_LAG, 1.0)
        self.z += self.u * math.sin(slope) * dt

    def shift(self, dt):
        throttle, *_, manual, gear = self.acting
        revs = self.engine_spin * 30 / math.pi / self.model.max_rpm
        if manual:
            self.shifts += 0 < self.gear != gear
            self.gear, self.shift_left = gear, 0.0
        elif self.shift_left > 0:
            self.shift_left -= dt
            self.gear = self.next_gear if self.shift_left <= 0 else 0
        elif self.gear == 0:
            if throttle > 0:
                self.next_gear, self.shift_left = 1, FIRST_GEAR_WAIT
        elif step := (revs > SHIFT_UP and self.gear < len(self.model.gears)) - (
            revs < SHIFT_DOWN and self.gear > 1
        ):
            self.next_gear, self.gear, self.shift_left = self.gear + step, 0, self.model.switch_time
            self.shifts += 1

    def move(self, dt, torque, reach):
        model, knobs = self.model, self.knobs
        throttle, steer, brake, *_ = self.acting
        self.throttle = approach(self.throttle, throttle, 6 * dt, 10 * dt)
        self.brake = approach(self.brake, brake, 6 * dt, 10 * dt)
        self.steer = approach(self.steer, steer, 2.5 * dt, 5 * dt)
        follow = 1 - math.exp(-dt / knobs.steering_lag) if knobs.steering_lag else 1.0
        self.inner_angle += follow * (self.steer * reach - self.inner_angle)

        grip = self.friction * ROAD_GRIP
        forward = self.spin_wheels(dt, torque, grip * model.mass * GRAVITY)
        forward -= 0.5 * 1.225 * 2.5 * model.drag * self.u * abs(self.u) + model.mass * GRAVITY * math.sin(
            self.pitch
        )
        forward -= 0.0 if self.gear else knobs.neutral_drag * model.mass * self.u
        front, rear = model.front_x - model.mass_x, model.mass_x - model.rear_x
        left_angle, right_angle = self.wheel_angles()
        sideways = moment = 0.0
        for x, y, angle, share in (
            (front, -model.track / 2, left_angle, rear),
            (front, model.track / 2, right_angle, rear),
            (-rear, -model.track / 2, 0.0, front),
            (-rear, model.track / 2, 0.0, front),
        ):
            load = model.mass * GRAVITY * share / (front + rear) / 2
            along, across = self.u - self.yaw_rate * y, self.w + self.yaw_rate * x
            cos, sin = math.cos(angle), math.sin(angle)
            slip = (across * cos - along * sin) / max(abs(along * cos + across * sin), 1.0)
            stiffness = knobs.tyres * load * 20 * saturation(1.0)
            force = -math.copysign(grip * load * saturation(stiffness * abs(slip) / (grip * load)), slip)
            forward -= force * sin
            sideways += force * cos
            moment += force * (x * cos + y * sin)

        inertia = knobs.yaw_inertia * model.mass * (model.size[0] ** 2 + model.size[1] ** 2) / 12
        self.yaw_rate += dt * moment / inertia
        self.u += dt * (forward / model.mass + self.w * self.yaw_rate)
        self.w += dt * (sideways / model.mass - self.u * self.yaw_rate)
        self.yaw += dt * self.yaw_rate
        vx, vy, _ = self.velocity
        self.x += dt * vx
        self.y += dt * vy

    def spin_wheels(self, dt, torque, most):
        """Advance the engine and the wheels, which turn as one, and return the road's push on the car."""
        model, knobs, radius = self.model, self.knobs, self.model.radius
        ratio = model.final_ratio * model.gears[self.gear - 1] if self.gear > 0 else 0.0
        clutch = CLUTCH if ratio else 0.0
        closed = DAMPING_CLOSED * knobs.engine_braking if ratio else DAMPING_NEUTRAL
        damping = closed + (DAMPING_OPEN - closed) * self.throttle
        inertia, engine_inertia = 4 * WHEEL_INERTIA, ENGINE_INERTIA
        if knobs.rigid_drivetrain:
            inertia, engine_inertia = inertia + ENGINE_INERTIA * ratio**2, 0.0
        shaft = ratio * self.wheel_spin
        self.engine_spin = min(
            (engine_inertia * self.engine_spin + dt * (self.throttle * torque + clutch * shaft))
            / (engine_inertia + dt * (damping + clutch)),
            model.max_rpm * math.pi / 30,
        )
        drive = clutch * (self.engine_spin - shaft) * ratio - 4 * WHEEL_DAMPING * self.wheel_spin
        spin = self.wheel_spin + dt * drive / inertia
        braking = dt * 4 * model.brake_torque * knobs.brakes * self.brake / inertia
        # The tyres are so stiff along the road that they roll, or else slide at the friction limit.
        coupled = inertia + model.mass * radius**2
        rolling = (inertia * spin + model.mass * radius * self.u) / coupled
        rolling -= math.copysign(min(abs(rolling), braking * inertia / coupled), rolling)
        push = model.mass * (rolling * radius - self.u) / dt
        if abs(push) <= most:
            self.wheel_spin = rolling
            return push
        push = math.copysign(most, push)
        spin -= dt * push * radius / inertia
        self.wheel_spin = spin - math.copysign(min(abs(spin), braking), spin)
        return push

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
