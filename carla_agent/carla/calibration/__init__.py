"""Measuring a blueprint: a short drive, a fit of the models to it, and a check on a second drive."""

from dataclasses import dataclass

from carla_agent.carla.calibration.drive import ProvingGround
from carla_agent.carla.calibration.fit import (
    PedalFit,
    Residuals,
    fit_pedals,
    fit_steering,
    residuals,
    with_pedals,
)
from carla_agent.carla.car.drivetrain import Drivetrain
from carla_agent.carla.server.session import borrowed
from carla_agent.simulators.interface import Connection
from carla_agent.vehicle.parameters import Vehicle


@dataclass(frozen=True)
class Calibration:
    """A car as the server describes it and as it was measured."""

    described: Vehicle
    measured: Vehicle
    described_drivetrain: Drivetrain
    measured_drivetrain: Drivetrain
    residuals: Residuals
    pedals: PedalFit
    """If it is not trustworthy, `measured` keeps the described torques and brakes."""

    @property
    def fits(self) -> bool:
        """Whether what the model leaves unexplained lies within the bounds that its sets assume."""
        return self.pedals.trustworthy and all(
            value <= getattr(self.measured.uncertainty, name)
            for name, value in self.residuals._asdict().items()
        )


def calibrate(connection: Connection, blueprint: str) -> Calibration:
    """Replaces the server's map by a wide straight road, and drives there for about 100 simulated seconds."""
    with borrowed(connection) as session:
        return measure(ProvingGround(session, blueprint))


def measure(ground: ProvingGround) -> Calibration:
    """Drive the manoeuvres and fit the models."""
    described, drivetrain = ground.vehicle, Drivetrain.read(ground.physics)
    pedals = fit_pedals(drivetrain, ground.pedal_test(described))
    measured = with_pedals(described, drivetrain, pedals) if pedals.trustworthy else described
    measured = fit_steering(measured, ground.steering_tests(measured))
    left = residuals(measured, ground.ordinary_drives(measured))
    return Calibration(
        described, measured, drivetrain, Drivetrain.read(ground.physics, measured.carla), left, pedals
    )
