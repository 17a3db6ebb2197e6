"""`carla-agent calibrate`."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
import yaml

from carla_agent.carla.car.drivetrain import Drivetrain
from carla_agent.carla.car.gearbox import Gearbox
from carla_agent.carla.car.pedal_model import Corrections, Motion, PedalModel
from carla_agent.carla.server.client import usual_blueprint
from carla_agent.cli import options
from carla_agent.cli.new_file import free_path
from carla_agent.cli.terminal import print_table, say
from carla_agent.errors import InputError
from carla_agent.files.atomic import write_atomically
from carla_agent.simulators.interface import Connection
from carla_agent.vehicle.parameters import Vehicle

if TYPE_CHECKING:
    from carla_agent.carla.calibration import Calibration

_RESIDUAL_UNITS = {"acceleration": "m/s²", "side_force": "m/s²", "yaw_moment": "rad/s²"}


def calibrate(
    host: options.Host = Connection.host,
    port: options.Port = Connection.port,
    timeout: options.Timeout = Connection.timeout,
    blueprint: Annotated[
        str | None,
        typer.Option(help="The car to measure. [default: the Tesla; in CARLA 0.10 and 1.0, the Lincoln]"),
    ] = None,
    tables: Annotated[
        bool,
        typer.Option("--tables", help="Measure pedals and steering as tables, as for CARLA 0.10 and 1.0."),
    ] = False,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default a new file here.")] = None,
) -> None:
    """Measure a car in CARLA and write its vehicle file. The server's map is replaced."""
    from carla_agent.carla import calibration

    blueprint = blueprint or usual_blueprint()
    path = free_path(out, re.sub(r"[^\w.-]", "_", blueprint)[:100] + ".calibrated", ".yaml")
    result = calibration.calibrate(options.connection_to(host, port, timeout), blueprint, tables)
    print_table(blueprint, ("", "described", "measured"), _figures(result))
    header = ("speed, m/s", "holding throttle", "released, m/s²", "full throttle, m/s²", "full brake, m/s²")
    print_table("Pedal map", header, _pedal_map(result.measured_pedals, result.measured))
    print_table("Residuals on a second drive", ("", "largest", "bound", ""), _residuals(result))
    text = "# Measured by carla-agent calibrate.\n"
    fields = result.measured.model_dump(mode="json", exclude_none=True)
    text += yaml.safe_dump(fields, sort_keys=False, default_flow_style=None, width=110)
    try:
        write_atomically(path, text.encode())
    except OSError as error:
        say(text)
        raise InputError(f"{path}: cannot be written ({error.strerror}); its content is above") from None
    say(f"Wrote {path}; drive it with --set ego.vehicle={path}")
    if not result.pedals.trustworthy:
        say(
            f"The acceleration jitters by {result.pedals.jitter:.2f} m/s² from tick to tick, so the pedals "
            "could not be measured; the file has the server's own figures for them."
        )
        say("Wheels chatter like this on a server that ignores the request for 16 physics substeps a tick.")
        raise typer.Exit(1)
    if not result.fits:
        say("The residuals exceed the sets' disturbance bounds, so some steps will not be certified.")
        say("Raise those bounds under `uncertainty` in the file; the sets are then built for them.")
        raise typer.Exit(1)
    say("The residuals fit the sets' disturbance bounds.")


def _figures(result: "Calibration") -> Iterator[tuple[str, str, str]]:
    def figures(vehicle: Vehicle, model: PedalModel) -> dict[str, float]:
        engine = {}
        if isinstance(model, Drivetrain):
            engine = {
                "Peak torque, N m": model.curve_torques.max(),
                "Engine damping, N m s": model.damping_closed,
                "Brake torque, N m": model.brake_torque,
            }
        return engine | {
            "Acceleration, m/s²": vehicle.limits.acceleration,
            "Top speed, m/s": vehicle.max_speed,
            "Steering gain": vehicle.carla.steering_gain if vehicle.carla else 1.0,
            "Steering lag, s": vehicle.steering.lag,
            "Front tyres, kN/rad": vehicle.tyres.front_stiffness / 1000,
            "Rear tyres, kN/rad": vehicle.tyres.rear_stiffness / 1000,
            "Yaw inertia, kg m²": vehicle.yaw_inertia,
            "Centre of mass to front axle, m": vehicle.front_axle,
        }

    described = figures(result.described, result.described_pedals)
    for label, value in figures(result.measured, result.measured_pedals).items():
        yield label, f"{described[label]:.4g}", f"{value:.4g}"


def _pedal_map(model: PedalModel, vehicle: Vehicle) -> Iterator[tuple[str, ...]]:
    gearbox = Gearbox(model, vehicle.limits.acceleration, vehicle.max_speed)
    for speed in (5, 10, 20, 30):
        motion = Motion(speed, gear=gearbox.gear_for(speed))
        extremes = (model.acceleration(*pedals, motion, Corrections()) for pedals in ((0, 0), (1, 0), (0, 1)))
        holding = model.holding_throttle(motion)
        yield str(speed), f"{holding:.3f}", *(f"{value:.2f}" for value in extremes)


def _residuals(result: "Calibration") -> Iterator[tuple[str, ...]]:
    for name, value in result.residuals._asdict().items():
        bound = getattr(result.measured.uncertainty, name)
        yield (
            f"{name}, {_RESIDUAL_UNITS[name]}",
            f"{value:.3f}",
            f"{bound:g}",
            "ok" if value <= bound else "exceeded",
        )
