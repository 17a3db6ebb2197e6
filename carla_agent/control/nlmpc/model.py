"""The nonlinear bicycle with Magic Formula tyres, as a CasADi function of one step.

State (y, ψ, vy, r, δ, x, v): the lateral states of `vehicle.bicycle`, the distance rolled and the speed.
Input (u, a): the commanded wheel angle and the acceleration. With w = vy − offset · r and curvature κ:

    ẏ = v sin ψ + w cos ψ                       m (v̇y + v r) = Ff + Fr       δ̇ = (u − δ) / lag
    ψ̇ = r − κ (v cos ψ − w sin ψ) / (1 − κ y)   Iz ṙ = lf Ff − lr Fr         ẋ = v,  v̇ = a
"""

import math

import casadi as ca

from carla_agent.constants import GRAVITY, STEP
from carla_agent.safety.reference import ERROR_STATES
from carla_agent.vehicle.parameters import MagicFormula, Vehicle

SUBSTEPS = 2

ROLLING = 0.05
"""Slip is sliding over a speed of at least this, which keeps the model smooth at rest, m/s."""


def bicycle_step(vehicle: Vehicle) -> ca.Function:
    """(state, input, curvature, friction) → (the next state, the step's mean lateral acceleration).

    The tyres' poles grow as 1/v, so an explicit method would diverge in slow traffic. This one is implicit
    in (vy, r), with each axle's secant stiffness held over the step.
    """
    state, command = ca.SX.sym("state", ERROR_STATES), ca.SX.sym("input", 2)
    curvature, friction = ca.SX.sym("curvature"), ca.SX.sym("friction")
    y, heading, vy, r, wheel, distance, start = ca.vertsplit(state)
    steer, acceleration = ca.vertsplit(command)
    mass, inertia, lf, lr = vehicle.mass, vehicle.yaw_inertia, vehicle.front_axle, vehicle.rear_axle
    h, mean_speed = STEP / SUBSTEPS, start + STEP * acceleration / 2
    decay = math.exp(-h / vehicle.steering.lag)

    mean_wheel = steer + (wheel - steer) * (1 - decay**SUBSTEPS) * vehicle.steering.lag / STEP
    front_stiffness, rear_stiffness = _secant_stiffness(vehicle, friction, mean_speed, vy, r, mean_wheel)
    front_stiffness *= ca.cos(mean_wheel) ** 3
    drift = (vy - vehicle.centre_of_mass_offset * r) / ca.sqrt(start**2 + 1)
    road_turn = curvature * (ca.cos(heading) - drift * ca.sin(heading)) / (1 - curvature * y)  # rad/m
    sideways_gain = -vy
    for substep in range(SUBSTEPS):
        speed = start + (substep + 0.5) * h * acceleration
        angle = steer + (wheel - steer) * (1 - decay) * vehicle.steering.lag / h
        wheel = steer + (wheel - steer) * decay
        slowness = 1 / ca.sqrt(speed**2 + ROLLING**2)
        front, rear = front_stiffness * slowness, rear_stiffness * slowness
        push, coupling = front * speed * ca.tan(angle), lr * rear - lf * front
        a11, a12 = -(front + rear) / mass, coupling / mass - speed
        a21, a22 = coupling / inertia, -(lf**2 * front + lr**2 * rear) / inertia
        rate_vy, rate_r = a11 * vy + a12 * r + push / mass, a21 * vy + a22 * r + lf / inertia * push
        # From the trapezoidal rule at speed to the backward one at rest; third order for the mean pole.
        share = 1 - 3 / (6 - h / 2 * (a11 + a22))
        implicit = h * share
        m11, m12, m21, m22 = 1 - implicit * a11, implicit * a12, implicit * a21, 1 - implicit * a22
        scale = h / (m11 * m22 - m12 * m21)
        change_vy, change_r = scale * (m22 * rate_vy + m12 * rate_r), scale * (m11 * rate_r + m21 * rate_vy)
        mean_r = r + share * change_r
        sideways = vy + share * change_vy - vehicle.centre_of_mass_offset * mean_r
        turn = h * (mean_r - speed * road_turn)
        y += h * (speed * ca.sin(heading + turn / 2) + sideways * ca.cos(heading + turn / 2))
        heading, vy, r = heading + turn, vy + change_vy, r + change_r
        sideways_gain += h * speed * mean_r
    after = ca.vertcat(y, heading, vy, r, wheel, distance + STEP * mean_speed, start + STEP * acceleration)
    return ca.Function(
        "bicycle", [state, command, curvature, friction], [after, (sideways_gain + vy) / STEP], {"cse": True}
    )


def _secant_stiffness(
    vehicle: Vehicle, friction: ca.SX, speed: ca.SX, vy: ca.SX, r: ca.SX, wheel: ca.SX
) -> tuple[ca.SX, ca.SX]:
    """Force over slip angle of the front and of the rear axle."""
    tyres, lf, lr = vehicle.tyres, vehicle.front_axle, vehicle.rear_axle
    peak_per_arm = friction * tyres.lateral.peak * vehicle.mass * GRAVITY / vehicle.wheelbase
    slowness = 1 / ca.sqrt(speed**2 + 1)  # At a walking pace the tyres count as linear.
    front = (speed * wheel - vy - lf * r) * slowness * (tyres.front_stiffness / (peak_per_arm * lr))
    rear = (lr * r - vy) * slowness * (tyres.rear_stiffness / (peak_per_arm * lf))
    return (
        tyres.front_stiffness * _stiffness_left(front, tyres.lateral),
        tyres.rear_stiffness * _stiffness_left(rear, tyres.lateral),
    )


def _stiffness_left(slip: ca.SX, formula: MagicFormula) -> ca.SX:
    """`vehicle.tyres.stiffness_left`, smooth through zero slip."""
    x = ca.sqrt(slip**2 + 1e-4) / formula.shape
    return ca.sin(formula.shape * ca.atan(x - formula.curvature * (x - ca.atan(x)))) / (x * formula.shape)
