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
from carla_agent.carla.calibration.tables import measure_pedals, measure_steering
from carla_agent.carla.car.actuation import pedal_model
from carla_agent.carla.car.pedal_model import PedalModel
from carla_agent.carla.car.pedal_table import MeasuredPedals
from carla_agent.carla.car.vehicles import with_pedal_limits
from carla_agent.carla.server.client import usual_blueprint
from carla_agent.carla.server.session import borrowed
from carla_agent.simulators.interface import Connection
from carla_agent.vehicle.carla_car import CarlaCar
from carla_agent.vehicle.parameters import Vehicle


@dataclass(frozen=True)
class Calibration:
    """A car as the server describes it and as it was measured."""

    described: Vehicle
    measured: Vehicle
    described_pedals: PedalModel
    measured_pedals: PedalModel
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


def calibrate(connection: Connection, blueprint: str | None = None, tables: bool = False) -> Calibration:
    """Replaces the server's map by a wide straight road, and drives there for a few simulated minutes.

    By default it takes the server's usual car. `tables` asks for them even if that is PhysX's.
    """
    with borrowed(connection) as session:
        return measure(ProvingGround(session, blueprint or usual_blueprint()), tables)


def measure(ground: ProvingGround, tables: bool = False) -> Calibration:
    """Drive the manoeuvres and fit the models."""
    physics = ground.physics
    described = _with_tables(ground) if tables or physics.engine is None else ground.vehicle
    model = pedal_model(physics, described)
    pedals = fit_pedals(model, ground.pedal_test(described))
    measured = with_pedals(described, physics, pedals) if pedals.trustworthy else described
    measured = fit_steering(measured, ground.steering_tests(measured))
    if physics.engine is None:  # Such a server does not tell where the axles are in the box.
        offset = round(ground.side_speed.reported_point, 3)
        measured = measured.model_copy(update={"centre_of_mass_offset": offset})
    left = residuals(measured, ground.ordinary_drives(measured))
    return Calibration(ground.vehicle, measured, model, pedal_model(physics, measured), left, pedals)


def _with_tables(ground: ProvingGround) -> Vehicle:
    pedals = measure_pedals(ground)
    vehicle = with_pedal_limits(ground.vehicle, MeasuredPedals(pedals))
    steering = measure_steering(ground, vehicle, pedals)
    car = CarlaCar(blueprint=vehicle.name, pedal_table=pedals, steering_table=steering)
    return vehicle.model_copy(update={"carla": car})
