"""`carla-agent list`."""

from carla_agent.cli.terminal import print_table
from carla_agent.files.locations import bundled_folder, bundled_names
from carla_agent.files.yaml_reader import Document
from carla_agent.vehicle.loading import load_vehicle


def list_bundled() -> None:
    """Show the bundled scenarios, suites and vehicles."""
    print_table("Scenarios: carla-agent run NAME", (), _described("scenarios"))
    print_table("Suites: carla-agent bench NAME", (), _described("suites"))
    vehicles = {name: load_vehicle(name) for name in bundled_names("vehicles")}
    rows = [
        (name, f"{car.mass:.0f} kg, {car.length:.2f} x {car.width:.2f} m") for name, car in vehicles.items()
    ]
    print_table("Vehicles: --set ego.vehicle=NAME", (), rows)


def _described(kind: str) -> list[tuple[str, str]]:
    trees = {name: Document.read(bundled_folder(kind) / f"{name}.yaml").tree for name in bundled_names(kind)}
    return [(name, str(tree.get("description", ""))) for name, tree in trees.items()]
