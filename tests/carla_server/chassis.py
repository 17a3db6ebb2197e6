"""One tick of a car on its wheels, by the equations of PhysX's vehicle, in CARLA's left-handed frame.

Engine and wheels advance implicitly, and the tyres' forces explicitly. As in PhysX, substeps of 0.01 s
therefore make the wheels chatter below about 13 m/s.
"""

import math

import numba
import numpy as np

GRAVITY = 9.81
ENGINE_INERTIA, WHEEL_MASS, WHEEL_DAMPING = 1.0, 20.0, 0.25
FRONT_TORQUE_SHARE = 0.45
BODY_DAMPING = 0.01
"""Unreal's default for any body, 1/s."""
SLOW, SLOW_SPLITS = 5.0, 3
"""Below this speed, m/s, PhysX splits each substep further."""

STATE = np.dtype(
    [(name, float) for name in ("x", "y", "yaw", "u", "w", "yaw_rate", "engine_spin")]
    + [(name, float) for name in ("throttle", "brake", "steer", "inner_angle")]
    + [("wheel_spins", float, 4)]
)
"""Of the centre of mass; `u` is forward and `w` to the right. The wheels are FL, FR, RL, RR."""
SETUP = np.dtype(
    [(name, float) for name in ("mass", "inertia", "front", "rear", "track", "radius", "drag", "grip")]
    + [(name, float) for name in ("clutch", "steering_lag", "reach")]
    + [(name, float, 4) for name in ("cornering", "slip_stiffness", "brake_torque")]
    + [(name, float) for name in ("ratio", "damping_open", "damping_closed", "max_spin", "rigid")]
    + [(name, float) for name in ("throttle", "brake", "steer", "pitch", "neutral_drag")]
)
"""All that stays the same during a tick, the inputs among it. `ratio` is 0 in neutral."""


@numba.njit(cache=True)
def saturation(k):
    """PhysX's smoothing of a tyre's stiffness and force."""
    return min(1.0, k - k * k / 3 + k**3 / 27)


@numba.njit(cache=True)
def approach(value, target, rise, fall):
    """Rate-limit an input as Unreal does: `rise` away from zero, `fall` towards it."""
    limit = rise if abs(target) > abs(value) and target * value >= 0 else fall
    return value + max(-limit, min(limit, target - value))


@numba.njit(cache=True)
def front_angles(inner, track, wheelbase):
    """Of the left and the right front wheel by Ackermann's rule, rad."""
    if inner == 0:
        return 0.0, 0.0
    outer = math.atan(1 / (1 / math.tan(abs(inner)) + track / wheelbase))
    return (outer, inner) if inner > 0 else (inner, -outer)


@numba.njit(cache=True)
def roll(states, setups, curve_spins, curve_torques, dt, substeps):
    """Advance `states[0]` by `substeps` of `dt`."""
    car, setup, pushes = states[0], setups[0], np.zeros(4)
    for _ in range(substeps):
        car.throttle = approach(car.throttle, setup.throttle, 6 * dt, 10 * dt)
        car.brake = approach(car.brake, setup.brake, 6 * dt, 10 * dt)
        car.steer = approach(car.steer, setup.steer, 2.5 * dt, 5 * dt)
        follow = 1 - math.exp(-dt / setup.steering_lag) if setup.steering_lag else 1.0
        car.inner_angle += follow * (car.steer * setup.reach - car.inner_angle)
        splits = SLOW_SPLITS if abs(car.u) < SLOW else 1
        for _ in range(splits):
            move_body(car, setup, pushes, dt / splits)
            torque = car.throttle * np.interp(car.engine_spin, curve_spins, curve_torques)
            spin_wheels(car, setup, pushes, torque, dt / splits)


@numba.njit(cache=True)
def tyre_force(setup, wheel, load, along, across, rim, idle):
    """Forwards and to the right, for a contact that moves at (along, across) under a rim of that speed."""
    fastest = max(abs(along), abs(rim))
    slip = (rim - along) / (max(fastest, 4.0) if idle else fastest + 0.1)
    drift = across / max(abs(along), 1.0)
    cornering, stiffness, most = setup.cornering[wheel] * load, setup.slip_stiffness[wheel], setup.grip * load
    k = math.hypot(cornering * drift, stiffness * slip) / most
    if k == 0:
        return 0.0, 0.0
    ratio = cornering / stiffness
    blend = (1 + ratio - (1 - ratio) * math.cos(k / 2)) / 2 if k < math.tau else 1.0
    scale = saturation(k) * most / math.hypot(slip, blend * drift)
    return scale * slip, -scale * blend * drift


@numba.njit(cache=True)
def move_body(car, setup, pushes, dt):
    """Advance the body, and leave in `pushes` each tyre's force along its wheel."""
    wheelbase = setup.front + setup.rear
    angles = front_angles(car.inner_angle, setup.track, wheelbase)
    forward = -setup.drag * car.u * abs(car.u)
    forward -= setup.mass * (GRAVITY * math.sin(setup.pitch) + (BODY_DAMPING + setup.neutral_drag) * car.u)
    sideways = moment = 0.0
    for wheel in range(4):
        x, y = setup.front if wheel < 2 else -setup.rear, setup.track * (wheel % 2 - 0.5)
        angle = angles[wheel] if wheel < 2 else 0.0
        cos, sin = math.cos(angle), math.sin(angle)
        u, w = car.u - car.yaw_rate * y, car.w + car.yaw_rate * x
        load = setup.mass * GRAVITY * (1 - abs(x) / wheelbase) / 2
        rim, idle = car.wheel_spins[wheel] * setup.radius, car.throttle == 0 and car.brake == 0
        push, side = tyre_force(setup, wheel, load, u * cos + w * sin, w * cos - u * sin, rim, idle)
        pushes[wheel] = push
        forward += push * cos - side * sin
        sideways += push * sin + side * cos
        moment += x * (push * sin + side * cos) - y * (push * cos - side * sin)
    car.yaw_rate += dt * moment / setup.inertia
    car.u += dt * (forward / setup.mass + car.w * car.yaw_rate)
    car.w += dt * (sideways / setup.mass - car.u * car.yaw_rate)
    if car.brake > 0 and car.throttle == 0 and abs(car.u) < 0.02:  # PhysX's sticky tyres
        car.u = pushes[:] = 0.0
    car.yaw += dt * car.yaw_rate
    level = car.u * math.cos(setup.pitch)
    car.x += dt * (level * math.cos(car.yaw) - car.w * math.sin(car.yaw))
    car.y += dt * (level * math.sin(car.yaw) + car.w * math.cos(car.yaw))


@numba.njit(cache=True)
def spin_wheels(car, setup, pushes, torque, dt):
    """Advance the engine and the four wheels, which a viscous clutch joins."""
    inertia, engine_inertia = WHEEL_MASS * setup.radius**2 / 2, ENGINE_INERTIA
    if setup.rigid:
        inertia, engine_inertia = inertia + ENGINE_INERTIA * setup.ratio**2 / 4, 0.0
    damping = setup.damping_closed + (setup.damping_open - setup.damping_closed) * car.throttle
    wheel_give, engine_give = dt / (inertia + dt * WHEEL_DAMPING), dt / (engine_inertia + dt * damping)
    # First as if the clutch were open; then the torque through it that the new speeds agree with.
    engine = engine_give * (engine_inertia * car.engine_spin / dt + torque)
    spins = car.wheel_spins
    front, rear = FRONT_TORQUE_SHARE / 2, (1 - FRONT_TORQUE_SHARE) / 2
    shares, shaft = (front, front, rear, rear), 0.0
    before = (spins[0], spins[1], spins[2], spins[3])
    for wheel in range(4):
        resisting = pushes[wheel] * setup.radius + car.brake * setup.brake_torque[wheel] * np.sign(
            spins[wheel]
        )
        spins[wheel] = wheel_give * (inertia * spins[wheel] / dt - resisting)
        shaft += setup.ratio * shares[wheel] * spins[wheel]
    give = 1 / setup.clutch + engine_give + wheel_give * setup.ratio**2 * 2 * (front**2 + rear**2)
    through = (engine - shaft) / give if setup.ratio else 0.0
    car.engine_spin = min(max(engine - engine_give * through, 0.0), setup.max_spin)
    for wheel in range(4):
        spins[wheel] += wheel_give * setup.ratio * shares[wheel] * through
        if car.brake > 0 and spins[wheel] * before[wheel] <= 0:
            spins[wheel] = 0.0
