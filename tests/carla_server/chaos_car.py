"""A car in the manner of Unreal 5's Chaos vehicles, as CARLA 0.10 and 1.0 have. No real one was measured.

It is meant to be unlike the PhysX car. The engine turns with the wheels and has no inertia. Its torque goes
with the square of the throttle, and it brakes only while the throttle is released. The tyres are linear up to
their grip and understeer. The steering curve is in mph, the wheels reach less than the stated angle, and in
0.10.0 the steer is squared. Its physics come back without places or a usable curve, as users report.
"""

import math

import numpy as np

from tests.carla_server.car import FRONTAL_AREA, MAX_STEER, Car
from tests.carla_server.chassis import GRAVITY, approach

SUBSTEP = 1 / 300
REACH = 0.62
"""Of the stated steering angle."""
MPH = 0.44704
ENGINE_BRAKING = 0.04
"""N m for each rpm, at each of the two driven wheels."""
EFFICIENCY, ROLLING = 0.9, 0.012
CORNERING = 90_000.0, 105_000.0
"""Of the front and the rear axle, N/rad."""
INERTIA = 0.85
"""Of a uniform box's."""


class ChaosCar(Car):
    throttle = brake = steer = angle = 0.0

    def roll(self, dt, _substeps, slope):
        model, knobs, substeps = self.model, self.knobs, math.ceil(dt / SUBSTEP - 1e-6)
        x, y, yaw, u, w, yaw_rate, dt = self.x, self.y, self.yaw, self.u, self.w, self.yaw_rate, dt / substeps
        front, rear = model.front_x - model.mass_x, model.mass_x - model.rear_x
        inertia, grip = (
            INERTIA * self.setup["inertia"].item(),
            self.setup["grip"].item() * GRAVITY * model.mass,
        )
        lever = model.final_ratio * model.gears[self.gear - 1] / model.radius if self.gear > 0 else 0.0
        torque = EFFICIENCY * float(np.interp(abs(u) * lever, *self.curve))
        factor = float(np.interp(abs(u) / MPH, *zip(*model.steering_curve, strict=True)))
        reach = math.radians(MAX_STEER) * REACH * knobs.steering * factor
        for _ in range(substeps):
            self.throttle = approach(self.throttle, float(self.acting[0]), 6 * dt, 10 * dt)
            self.steer = approach(self.steer, float(self.acting[1]), 2.5 * dt, 5 * dt)
            self.brake = approach(self.brake, float(self.acting[2]), 6 * dt, 10 * dt)
            wanted = reach * self.steer * (abs(self.steer) if knobs.version is None else 1.0)
            self.angle += (wanted - self.angle) * (
                min(dt / knobs.steering_lag, 1) if knobs.steering_lag else 1
            )
            rpm = abs(u) * lever * 30 / math.pi
            drive = self.throttle**2 * torque * lever if rpm < model.max_rpm else 0.0
            held = 4 * self.brake * knobs.brakes * model.brake_torque
            held += 0.0 if self.throttle else 2 * ENGINE_BRAKING * knobs.engine_braking * rpm
            held = min(held / model.radius, grip) + ROLLING * model.mass * GRAVITY
            held += 1.225 * FRONTAL_AREA * model.drag / 2 * u * u
            pace = max(abs(u), 1.0)
            drifts = (u * math.tan(self.angle) - w - front * yaw_rate) / pace, (rear * yaw_rate - w) / pace
            nose, tail = (
                min(max(knobs.tyres * stiffness * drift, -grip / 2), grip / 2)
                for stiffness, drift in zip(CORNERING, drifts, strict=True)
            )
            forward = (min(drive, grip / 2) - nose * math.sin(self.angle)) / model.mass + w * yaw_rate
            u += dt * (forward - GRAVITY * math.sin(slope))
            u = math.copysign(max(abs(u) - dt * held / model.mass, 0.0), u)
            yaw_rate += dt * (front * nose * math.cos(self.angle) - rear * tail) / inertia
            w += dt * ((nose * math.cos(self.angle) + tail) / model.mass - u * yaw_rate)
            yaw, level = yaw + dt * yaw_rate, u * math.cos(slope)
            x += dt * (level * math.cos(yaw) - w * math.sin(yaw))
            y += dt * (level * math.sin(yaw) + w * math.cos(yaw))
        self.x, self.y, self.yaw, self.u, self.w, self.yaw_rate = x, y, yaw, u, w, yaw_rate
        self.state["engine_spin"] = abs(u) * lever

    def wheel_angles(self):
        return 0.0, 0.0

    def physics(self):
        """In the order of 0.10.0's fields. What the car does not use has the wheel's defaults."""
        model, zero = self.model, [0, 0, 0]
        wheels = [
            [
                *(0, zero, 100 * model.radius, 30, 30, 1000, self.friction, 1, 20, 20, MAX_STEER),
                *(steers, True, not steers, not steers, False, False, 30, 0, [], [0, 0, -1], zero),
                *(10, 10, 0.5, 0.5, 250, 50, 0, 0.15, 0, 0, model.brake_torque, 3000, -1, zero, zero, zero),
            ]
            for steers in (True, True, False, False)
        ]
        return [
            *(
                model.torque_curve,
                500,
                model.max_rpm,
                1,
                ENGINE_BRAKING,
                1,
                600,
                0,
                0.5,
                True,
                model.switch_time,
            ),
            *(model.final_ratio, model.gears, [2.86], 4500, 2000, EFFICIENCY, model.mass, model.drag),
            *([0, 0, -0.3], 180, 140, 0.3, 0, [1, 1, 1], 10, 0.866),
            *([[0, 1], [10, 0.5], *model.steering_curve], wheels, False),
        ]

    def friction_in(self, physics):
        return physics[28][0][6]
