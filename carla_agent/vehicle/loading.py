"""Finding and reading a vehicle file."""

from pathlib import Path

from carla_agent.files.keys import BadValueError
from carla_agent.files.locations import find_file
from carla_agent.files.yaml_reader import Document
from carla_agent.vehicle.parameters import Vehicle

_files: dict[str, Path] = {}


def load_vehicle(name_or_path: str | Path) -> Vehicle:
    """Read a bundled vehicle by its name, or a YAML file. Raises `InputError`."""
    path = find_file(name_or_path, "vehicles")
    document = Document.read(path)
    vehicle = document.build(Vehicle)
    with document.blamed():
        if vehicle.wheelbase > vehicle.length:
            cause = f"{vehicle.length:g} m is less than front_axle + rear_axle, {vehicle.wheelbase:g} m"
            raise BadValueError(("length",), cause)
        if abs(vehicle.centre_of_mass_offset) > vehicle.length / 2:
            raise BadValueError(("centre_of_mass_offset",), "puts the centre of mass outside the car")
    _files[_identity(vehicle)] = path
    return vehicle


def source_of(vehicle: Vehicle) -> str:
    """For errors: the file that a vehicle was read from, or else its name."""
    return str(_files.get(_identity(vehicle), vehicle.name))


def _identity(vehicle: Vehicle) -> str:
    # A simulator may give the car the box that it has there.
    return vehicle.model_dump_json(exclude={"length", "width"})
