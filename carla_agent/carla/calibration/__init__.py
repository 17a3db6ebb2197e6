"""Measuring a blueprint: a short drive, a fit of the models to it, and a check on a second drive."""

from dataclasses import dataclass

from carla_agent.carla.calibration.drive import ProvingGround
from carla_agent.carla.calibration.fit import Residuals, fit_pedals, fit_steering, residuals
from carla_agent.carla.client import explained
from carla_agent.carla.drivetrain import Drivetrain
from carla_agent.carla.session import Session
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

    @property
    def fits(self) -> bool:
        """Whether what the model leaves unexplained lies within the bounds that its sets assume."""
        return all(
            value <= getattr(self.measured.uncertainty, name)
            for name, value in self.residuals._asdict().items()
        )


def calibrate(connection: Connection, blueprint: str) -> Calibration:
    """Replaces the server's map by a wide straight road, and drives there for about 100 simulated seconds."""
    session, lost = Session(connection), True
    try:
        with explained(connection):
            ground = ProvingGround(session, blueprint)
            described, drivetrain = ground.vehicle, Drivetrain.read(ground.physics)
            measured = fit_pedals(described, drivetrain, ground.pedal_test(described))
            measured = fit_steering(measured, ground.steering_tests(measured))
            left = residuals(measured, ground.ordinary_drives(measured))
        lost = False
    finally:
        session.close(lost)
    return Calibration(described, measured, drivetrain, Drivetrain.read(ground.physics, measured.carla), left)
