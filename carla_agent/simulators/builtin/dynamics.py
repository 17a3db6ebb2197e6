"""The paper's 6-DOF equations: a planar body on four spinning wheels, in the road frame.

    m (v̇x − r vy) = Σ Fx − drag      m (v̇y + r vx) = Σ Fy      Iz ṙ = Σ (x Fy − y Fx)      Iw ω̇ = T − R Fx

With anti-lock brakes the wheel loads are static. Without, they shift with the body's acceleration, and a
wheel can lock. Wheels are ordered front left, front right, rear left, rear right.
"""

import math

from carla_agent.arrays import Array, Constants, inline_kernel
from carla_agent.constants import GRAVITY
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.vehicle.tyres import Tyre, tabulated_stiffness

# The state vector begins as `EgoState`. SPIN (rad/s) and SIDE_GRIP (side force over its peak) are per wheel.
S, Y, YAW, VX, VY, YAW_RATE, STEER, ACCELERATION, CORNERING, CORRECTION, SPIN = range(11)
SIDE_GRIP = SPIN + 4
STATE_SIZE = SIDE_GRIP + 4


class Car(Constants):
    """The real car. `Plant` fills it. Stiffnesses and peaks are per unit of wheel load."""

    mass: float
    nominal_mass: float
    yaw_inertia: float
    front_axle: float
    rear_axle: float
    track: float
    centre_of_mass_offset: float
    mass_height: float
    wheel_radius: float
    wheel_inertia: float
    drag: float
    front_stiffness: float
    rear_stiffness: float
    slip_stiffness: float
    lateral_peak: float
    longitudinal_peak: float
    lateral_tyre: Tyre
    longitudinal_tyre: Tyre
    usable_grip: float
    anti_lock: bool
    front_brake_share: float
    steer_rate: float
    steer_lag: float
    substep: float
    slip_floor: float


FEEDBACK_TIME = 0.012
"""Time constant of the feedback on the achieved acceleration, s."""
LARGEST_SLIP = 2.5
"""Anti-lock and traction control keep the normalised slip ratio within this."""
LEAST_GRIP_SHARE = 0.3
"""What remains for braking and driving however hard a tyre corners."""
CREEP = 0.005
"""Below this speed, m/s, a braked car is at rest."""


@inline_kernel
def advance(
    state: Array,
    car: Car,
    road: CurvatureTable,
    steer: float,
    acceleration: float,
    wind: float,
    substeps: int,
) -> None:
    """Hold a command for a number of substeps; `wind` pushes left, m/s²."""
    closing = 1 - math.exp(-car.substep / car.steer_lag)
    most = car.steer_rate * car.substep
    for _ in range(substeps):
        turn = min(max((steer - state[STEER]) * closing, -most), most)
        if acceleration <= 0 and max(state[VX], abs(state[VY]), abs(state[YAW_RATE])) < CREEP:
            for entry in range(VX, STATE_SIZE):
                state[entry] = state[entry] if entry == STEER else 0.0
        else:
            _move(state, car, road, state[STEER] + turn / 2, acceleration, wind)
        state[STEER] += turn


@inline_kernel
def _move(
    state: Array, car: Car, road: CurvatureTable, steer: float, acceleration: float, wind: float
) -> None:
    h, vx, vy, r = car.substep, state[VX], state[VY], state[YAW_RATE]
    drag = car.drag * vx * vx
    # The drive layer knows only the vehicle file's mass; its feedback finds the rest.
    rotating_mass = 4 * car.wheel_inertia / car.wheel_radius**2
    demand = (car.nominal_mass + rotating_mass) * (acceleration + state[CORRECTION]) + drag
    force_x, force_y, moment, saturated = _wheel_forces(state, car, steer, demand)

    state[VX] = max(vx + h * ((force_x - drag) / car.mass + r * vy), 0.0)
    # Real tyres hold a standing car against the wind; the dampers that stand in for them would let it slide.
    state[VY] = vy + h * (force_y / car.mass - r * vx + wind * min(vx / car.slip_floor, 1.0))
    state[YAW_RATE] = r + h * moment / car.yaw_inertia
    state[ACCELERATION] = (state[VX] - vx) / h
    state[CORNERING] = force_y / car.mass
    error = acceleration - state[ACCELERATION]
    if not (saturated and error * demand > 0):
        state[CORRECTION] += h / FEEDBACK_TIME * error

    # The pose is the box centre's, moved with the mean velocities of the substep.
    r = (r + state[YAW_RATE]) / 2
    forward, left = (vx + state[VX]) / 2, (vy + state[VY]) / 2 - car.centre_of_mass_offset * r
    bend = curvature_at(road, state[S])
    bend_here = 1 / max(1 - bend * state[Y], 0.05)
    yaw = state[YAW] + h / 2 * (r - bend * bend_here * forward)
    sine, cosine = math.sin(yaw), math.cos(yaw)
    along = (forward * cosine - left * sine) * bend_here
    state[S] += h * along
    state[Y] += h * (forward * sine + left * cosine)
    state[YAW] += h * (r - bend * along)


@inline_kernel
def _wheel_forces(state: Array, car: Car, steer: float, demand: float) -> tuple[float, float, float, bool]:
    """Spin the wheels for a substep. Returns the body's forces and moment, and if the grip is used up."""
    force_x = force_y = moment = 0.0
    saturated, skidding = True, False
    steer_sine, steer_cosine = math.sin(steer), math.cos(steer)
    for wheel in range(4):
        front = wheel < 2
        x, y = car.front_axle if front else -car.rear_axle, car.track * (0.5 - wheel % 2)
        sine, cosine = (steer_sine, steer_cosine) if front else (0.0, 1.0)
        share = (car.rear_axle if front else car.front_axle) / (car.front_axle + car.rear_axle) / 2
        load = share * car.mass * GRAVITY
        if not car.anti_lock:
            pitch = state[ACCELERATION] / (car.front_axle + car.rear_axle) * (-0.5 if front else 0.5)
            roll = -state[CORNERING] * share / y
            load = max(load + car.mass * car.mass_height * (pitch + roll), 0.0)

        # The front wheels drive; anti-lock brakes all four in proportion to their loads.
        wanted = demand * share if demand < 0 else demand / 2 if front else 0.0
        grip_left = max(math.sqrt(max(1 - state[SIDE_GRIP + wheel] ** 2, 0.0)), LEAST_GRIP_SHARE)
        allowed = car.usable_grip * grip_left * (load + GRAVITY * car.wheel_inertia / car.wheel_radius**2)
        if demand < 0 and not car.anti_lock:
            wanted = demand * (car.front_brake_share if front else 1 - car.front_brake_share) / 2
            allowed = math.inf
        if 0 < abs(wanted) < allowed:
            saturated = False
        torque = car.wheel_radius * min(max(wanted, -allowed), allowed)

        hub_x, hub_y = state[VX] - y * state[YAW_RATE], state[VY] + x * state[YAW_RATE]
        along, across, skids = _tyre(
            state, car, wheel, load, torque, hub_x * cosine + hub_y * sine, hub_y * cosine - hub_x * sine
        )
        skidding |= skids
        body_x, body_y = along * cosine - across * sine, along * sine + across * cosine
        force_x += body_x
        force_y += body_y
        moment += x * body_y - y * body_x
    return force_x, force_y, moment, saturated or skidding


@inline_kernel
def _tyre(
    state: Array, car: Car, wheel: int, load: float, torque: float, forward: float, left: float
) -> tuple[float, float, bool]:
    """Spin a wheel whose hub moves at (`forward`, `left`) in its frame. Returns forces, and if it skids."""
    h, radius = car.substep, car.wheel_radius
    rim = radius * state[SPIN + wheel]
    # Slips divide by speed. The floor turns the tyre into a damper near standstill.
    reference = max(rim, forward, car.slip_floor)
    slip_x = (rim - forward) / reference * car.slip_stiffness / car.longitudinal_peak
    cornering = car.front_stiffness if wheel < 2 else car.rear_stiffness
    slip_y = -_atan(left / max(forward, car.slip_floor)) * cornering / car.lateral_peak
    slip = math.sqrt(slip_x * slip_x + slip_y * slip_y)
    state[SIDE_GRIP + wheel] = slip_y * tabulated_stiffness(car.lateral_tyre, slip)

    # Spin is far faster than the body, so it is implicit: Fx = damping · (rim − forward) after the substep.
    left_over = tabulated_stiffness(car.longitudinal_tyre, slip)
    damping = load * car.slip_stiffness * left_over / reference
    forward += h * state[ACCELERATION]
    mobility = h * radius**2 / car.wheel_inertia
    rim = (rim + mobility * (torque / radius + damping * forward)) / (1 + mobility * damping)
    sliding = LARGEST_SLIP * car.longitudinal_peak / car.slip_stiffness * reference
    slowest = max(forward - sliding, 0.0)
    skids = not car.anti_lock and rim < slowest
    rim = max(min(rim if skids else max(rim, slowest), forward + sliding), 0.0)
    state[SPIN + wheel] = rim / radius
    peak = load * car.longitudinal_peak
    side_force = load * car.lateral_peak * state[SIDE_GRIP + wheel]
    return min(max(damping * (rim - forward), -peak), peak), side_force, skids


@inline_kernel
def _atan(x: float) -> float:
    """For an ordinary slip, the series is exact to 1e-11 and far quicker."""
    square = x * x
    return x * (1 - square * (1 / 3 - square * (1 / 5 - square / 7))) if square < 0.005 else math.atan(x)
