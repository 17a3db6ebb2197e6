"""The server's car against the vehicle file. Each subject is a row of the manual's "What is unconfirmed"."""

from collections.abc import Iterator

import numpy as np

from carla_agent.carla.calibration import Calibration
from carla_agent.carla.calibration.drive import ProvingGround
from carla_agent.carla.calibration.fit import residuals
from carla_agent.carla.car.drivetrain import Drivetrain
from carla_agent.carla.doctor.finding import Finding, judged
from carla_agent.carla.world.timing import TICK
from carla_agent.constants import STEP
from carla_agent.vehicle.parameters import Vehicle

CALIBRATE = "Run `carla-agent calibrate`, and drive with the file that it writes"
_TOLERANCE = 0.1
"""Relative. On a car that is as its file says, the fits come within 5 %."""
_FLYWHEEL, _SLIP = (0.88, 1.45), (0.5, 1.7)
"""What the fit may find for these `Corrections` on a car whose timing is PhysX's."""
_STEERING_LAG = 0.02
"""Beyond the file's, s."""
_CENTRE_OF_MASS = 0.15
"""m."""
_MOST_PITCH = 0.003
"""rad per m/s². The pedals take the body's pitch for a slope, so this is an error of 3 %."""


def table_finding(ground: ProvingGround, vehicle: Vehicle) -> Finding:
    """In place of the two below, for a file with tables: whether it explains an ordinary drive."""
    left = residuals(vehicle, ground.ordinary_drives(vehicle))._asdict()
    share = max(value / getattr(vehicle.uncertainty, name) for name, value in left.items())
    return judged(
        "Tables", share <= 1, f"the model's errors reach {share:.0%} of the file's uncertainty", CALIBRATE
    )


def pedal_findings(result: Calibration, ground: ProvingGround, vehicle: Vehicle) -> Iterator[Finding]:
    """Torque, engine braking, brakes and their timing."""
    fit = result.pedals
    yield judged(
        "Substeps",
        fit.trustworthy,
        f"the acceleration jitters by {fit.jitter:.2f} m/s²",
        "The wheels chatter, so the server ignores the 16 substeps asked for, and the pedals cannot be "
        "measured. Expect uncertified steps below 13 m/s, and please report this",
    )
    if not fit.trustworthy:
        return
    found, assumed = (Drivetrain.read(ground.physics, each.carla) for each in (result.measured, vehicle))
    yield _compared("Engine torque", found.curve_torques.max(), assumed.curve_torques.max(), "N m")
    yield _compared("Engine braking", found.damping_closed, assumed.damping_closed, "N m s")
    yield _compared("Brakes", found.brake_torque, assumed.brake_torque, "N m")
    yield judged("Delay", not fit.delay, f"controls act {fit.delay * TICK:g} s late", CALIBRATE)
    flywheel, slip = fit.corrections.flywheel, fit.corrections.slip
    yield judged(
        "Pedal lag",
        _FLYWHEEL[0] < flywheel < _FLYWHEEL[1] and _SLIP[0] < slip < _SLIP[1],
        f"the engine lags by {flywheel:.0%} and the tyres slip by {slip:.0%} of what is modelled",
        f"The pedals adapt to it. If steps are not certified: {CALIBRATE}",
    )


def body_findings(result: Calibration, ground: ProvingGround, vehicle: Vehicle) -> Iterator[Finding]:
    """Size, steering, tyres, inertia, centre of mass and suspension."""
    found = result.measured
    assert found.carla is not None and vehicle.carla is not None
    yield _compared("Mass", found.mass, vehicle.mass, "kg", 0.02)
    yield _compared("Wheelbase", found.wheelbase, vehicle.wheelbase, "m", 0.02)
    yield _compared("Steering gain", found.carla.steering_gain, vehicle.carla.steering_gain, "")
    lag, assumed = found.steering.lag, vehicle.steering.lag
    yield judged(
        "Steering lag", abs(lag - assumed) < _STEERING_LAG, f"{lag:.2g} s; assumed {assumed:.2g}", CALIBRATE
    )
    for subject, axle in (("Front tyres", "front_stiffness"), ("Rear tyres", "rear_stiffness")):
        yield _compared(
            subject, getattr(found.tyres, axle) / 1000, getattr(vehicle.tyres, axle) / 1000, "kN/rad"
        )
    yield _compared("Yaw inertia", found.yaw_inertia, vehicle.yaw_inertia, "kg m²")
    point, assumed = ground.side_speed.reported_point, vehicle.centre_of_mass_offset
    yield judged(
        "Centre of mass",
        abs(point - assumed) < _CENTRE_OF_MASS,
        f"velocities are those of a point {point:.2f} m ahead of the box centre; assumed {assumed:.2f}",
        "The agent finds that point itself in its first turn, but the tyres and inertia above may be off",
    )
    log = ground.logs[0]
    accelerations = np.diff([state.speed for state in log.states]) / STEP
    pitch = abs(np.polyfit(accelerations, log.pitches, 1)[0])
    yield judged(
        "Body pitch",
        pitch < _MOST_PITCH,
        f"{pitch:.4f} rad per m/s²",
        "The pedals take it for a slope and feedback corrects that; please report any uncertified steps",
    )


def _compared(subject: str, found: float, assumed: float, unit: str, within: float = _TOLERANCE) -> Finding:
    seen = f"{found:.4g} {unit}".strip() + f"; assumed {assumed:.4g}"
    return judged(subject, abs(found - assumed) <= within * assumed, seen, CALIBRATE)
