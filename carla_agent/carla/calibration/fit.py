"""Least-squares fits of the drivetrain and the bicycle to logged manoeuvres."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from carla_agent.arrays import Array
from carla_agent.carla.calibration.drive import Log
from carla_agent.carla.car.actuation import pedal_model
from carla_agent.carla.car.drivetrain import Drivetrain
from carla_agent.carla.car.pedal_model import Corrections, Motion, PedalModel, Response
from carla_agent.carla.car.pedal_response import LONGEST_DELAY, follow, travel
from carla_agent.carla.car.vehicles import with_pedal_limits
from carla_agent.carla.readings import Physics
from carla_agent.carla.world.timing import TICK
from carla_agent.constants import STEP
from carla_agent.errors import SimulatorError
from carla_agent.vehicle.bicycle import LATERAL_STATES, SIDE_SPEED, TURN_RATE, WHEEL_ANGLE, lateral_model
from carla_agent.vehicle.parameters import Vehicle

_SETTLING_TICKS = 8
"""After the start or a change of gear the engine's speed is not the model's."""
_MOST_JITTER = 0.08
"""m/s². Sound data have under 0.05, and substeps of 0.01 s give several times this."""
_MOTION = [SIDE_SPEED, TURN_RATE]
_PRIOR_WEIGHT = 3e-3
"""Keeps at its described value whatever the manoeuvres cannot tell."""


class Residuals(NamedTuple):
    """The largest over all steps. Names and units are those of `Uncertainty`."""

    acceleration: float
    side_force: float
    yaw_moment: float


class PedalFit(NamedTuple):
    """How a car's answer to its pedals differs from its `PedalModel`."""

    corrections: Corrections
    delay: int
    """Ticks."""
    jitter: float
    """RMS of the acceleration that alternates from tick to tick and that the fit does not explain, m/s²."""

    @property
    def trustworthy(self) -> bool:
        """Wheels that chatter, as with coarse substeps, make any fit wrong."""
        return self.jitter <= _MOST_JITTER


def fit_pedals(model: PedalModel, log: Log) -> PedalFit:
    """The corrections and the delay that explain the log best."""
    *sent, gears, after = np.array(log.ticks).T
    before = np.append(log.states[0].speed, after[:-1])
    achieved = (after - before) / TICK
    if achieved.max() < 0.2:
        raise SimulatorError("the car does not answer its throttle, so it cannot be measured")
    motion = Motion((before + after) / 2, 0.0, gears.astype(int))
    usable = np.convolve(np.diff(gears, prepend=0) != 0, np.ones(_SETTLING_TICKS))[: len(gears)] == 0
    positions = np.array(sent)[:, 0]
    pedals = [positions] * LONGEST_DELAY
    for wanted in np.array(sent).T:
        mean, positions = travel(positions, wanted, TICK)
        pedals.append(mean)

    def errors(guess: Array, delay: int) -> Array:
        throttles, brakes = np.array(pedals[LONGEST_DELAY - delay :][: len(gears)]).T
        responses = model.response(throttles, brakes, motion, _corrections(guess))
        drive, predicted = 0.0, []
        for response in np.column_stack(responses).tolist():
            mean, drive = follow(drive, Response(*response), TICK)
            predicted.append(mean)
        return (achieved - predicted)[usable]

    bounds = (0.05, 0.0, 0.05, 0.0, 1e-3), (10, 10, 10, 10, 1.5)
    fits = [
        least_squares(
            errors, np.ones(5), bounds=bounds, loss="soft_l1", f_scale=0.05, args=(delay,), ftol=1e-4
        )
        for delay in range(LONGEST_DELAY + 1)
    ]
    delay = int(np.argmin([fit.cost for fit in fits]))
    jitter = np.sqrt(np.mean(np.diff(fits[delay].fun, 2) ** 2)) / 4
    return PedalFit(_corrections(fits[delay].x), delay, float(jitter))


def _corrections(guess: Array) -> Corrections:
    torque, engine_damping, brakes, slip, flywheel = guess.tolist()
    return Corrections(torque, engine_damping, brakes, 0.0, slip, flywheel)


def with_pedals(vehicle: Vehicle, physics: Physics, fit: PedalFit) -> Vehicle:
    """`vehicle` with what the fit found, and with the limits that follow from that."""
    found, model, car = fit.corrections, pedal_model(physics, vehicle), vehicle.carla
    assert car is not None
    figures: dict[str, Any] = {}
    timing = Corrections()
    if isinstance(model, Drivetrain):
        timing = Corrections(slip=found.slip, flywheel=found.flywheel)
        figures["peak_torque"] = rounded(found.torque * model.curve_torques.max())
        figures["engine_damping"] = rounded(found.engine_damping * model.damping_closed)
        figures["brake_torque"] = rounded(found.brakes * model.brake_torque)
    elif table := car.pedal_table:
        figures["pedal_table"] = table.model_copy(update={"lag": round(table.lag * found.slip, 3)})
    vehicle = vehicle.model_copy(update={"carla": car.model_copy(update=figures)})
    return with_pedal_limits(vehicle, pedal_model(physics, vehicle), timing, fit.delay)


def fit_steering(vehicle: Vehicle, logs: list[Log]) -> Vehicle:
    """`vehicle` with the steering, tyres, inertia and centre of mass that reproduce the logs' motion best."""
    assert vehicle.carla is not None
    table = vehicle.carla.steering_table

    def errors(logarithms: Array) -> Array:
        gain, *factors = np.exp(logarithms)
        candidate, rows = _scaled(vehicle, *factors), [_PRIOR_WEIGHT * logarithms]
        for log in logs:
            states = np.array([(state.lateral_speed, state.yaw_rate) for state in log.states])
            speed = float(np.mean([state.speed for state in log.states]))
            model = lateral_model(candidate, speed)
            reached = gain * (_understeer(candidate, speed) if table else 1.0)
            state = np.zeros(LATERAL_STATES)
            state[_MOTION] = states[0]
            weights = np.array([1 / vehicle.wheelbase, 1.0]) / max(np.abs(states[:, 1]).max(), 1e-3)
            for command, seen in zip(log.commands, states[1:], strict=True):
                state = model[:, :LATERAL_STATES] @ state + model[:, LATERAL_STATES] * reached * command.steer
                rows.append((state[_MOTION] - seen) * weights)
        return np.concatenate(rows)

    lag, front = vehicle.steering.lag, vehicle.front_axle
    lowest = (0.2, 0.01 / lag, 0.2, 0.2, 0.4, 0.2 * vehicle.wheelbase / front)
    highest = (5.0, 0.5 / lag, 5.0, 5.0, 2.5, 0.8 * vehicle.wheelbase / front)
    # The stiffnesses start out proportional to the load, so the first guess is a stable car.
    gain, *factors = np.exp(least_squares(errors, np.zeros(6), bounds=np.log((lowest, highest)), ftol=1e-6).x)
    fitted = _scaled(vehicle, *factors)
    tree = fitted.model_dump()
    tree["carla"]["steering_gain"] = gain
    if table:
        steady = zip(table.speeds, table.factors, strict=True)
        tree["carla"]["steering_table"]["factors"] = [
            rounded(factor * _understeer(fitted, speed)) for speed, factor in steady
        ]
    for holder in (tree, tree["tyres"], tree["steering"], tree["carla"]):
        holder.update({key: rounded(value) for key, value in holder.items() if isinstance(value, float)})
    return Vehicle.model_validate(tree)


def residuals(vehicle: Vehicle, logs: list[Log]) -> Residuals:
    """The disturbances that the agent's model needs to explain each step."""
    rows = []
    for log in logs:
        state = np.zeros(LATERAL_STATES)
        for before, command, after in zip(log.states, log.commands, log.states[1:], strict=False):
            model = lateral_model(vehicle, (before.speed + after.speed) / 2)
            state[:WHEEL_ANGLE] = before.y, before.yaw, before.lateral_speed, before.yaw_rate
            state = model[:, :LATERAL_STATES] @ state + model[:, LATERAL_STATES] * command.steer
            surprise = (after.lateral_speed, after.yaw_rate) - state[_MOTION]
            lateral = np.linalg.solve(model[_MOTION, LATERAL_STATES + 1 :], surprise)
            rows.append(((after.speed - before.speed) / STEP - command.acceleration, *lateral))
    return Residuals(*np.abs(rows).max(axis=0).tolist())


def _understeer(vehicle: Vehicle, speed: float) -> float:
    """The wheel angle that a steady turn takes, over the one that it would take at a crawl."""
    tyres = vehicle.tyres
    slips = vehicle.rear_axle / tyres.front_stiffness - vehicle.front_axle / tyres.rear_stiffness
    return max(1 + vehicle.mass * slips * (speed / vehicle.wheelbase) ** 2, 0.1)


def _scaled(
    vehicle: Vehicle, lag: float, front: float, rear: float, inertia: float, front_axle: float
) -> Vehicle:
    """Each argument is a factor. The axles stay where they are, so the last one moves the centre of mass."""
    backwards, tyres = vehicle.front_axle * (front_axle - 1), vehicle.tyres
    stiffness = {
        "front_stiffness": tyres.front_stiffness * front,
        "rear_stiffness": tyres.rear_stiffness * rear,
    }
    changes = {
        "steering": vehicle.steering.model_copy(update={"lag": vehicle.steering.lag * lag}),
        "tyres": tyres.model_copy(update=stiffness),
        "yaw_inertia": vehicle.yaw_inertia * inertia,
        "front_axle": vehicle.front_axle + backwards,
        "rear_axle": vehicle.rear_axle - backwards,
        "centre_of_mass_offset": vehicle.centre_of_mass_offset - backwards,
    }
    return vehicle.model_copy(update=changes)


def rounded(value: float) -> float:
    """To four digits."""
    return float(f"{value:.4g}")
