"""Every four-wheeled blueprint on the test server: python -m benchmarks.carla_blueprints FOLDER [NAME...]

FOLDER is `data` of aalaeDev/carla-vehicle-physics-json. Each car is modelled from the server's physics, as
`OvertakingAgent` does it, and drives `overtake` and `lead-brakes`. Its sets take a minute or two to build.
"""

import json
import sys
import tempfile
from pathlib import Path

import yaml

from carla_agent import InputError, load_scenario, run
from carla_agent.carla.calibration.drive import ProvingGround
from carla_agent.carla.server.session import borrowed
from carla_agent.files.locations import bundled_names
from carla_agent.simulators.interface import Connection
from carla_agent.vehicle.loading import load_vehicle
from tests.carla_server.catalogue import VEHICLES
from tests.carla_server.process import Server

SIZES = {
    "audi.a2": (3.71, 1.79),
    "audi.etron": (4.86, 2.03),
    "audi.tt": (4.18, 1.99),
    "bmw.grandtourer": (4.61, 2.24),
    "carlamotors.carlacola": (5.20, 2.63),
    "carlamotors.european_hgv": (7.94, 2.89),
    "carlamotors.firetruck": (8.47, 2.89),
    "chevrolet.impala": (5.36, 2.03),
    "citroen.c3": (3.99, 1.85),
    "dodge.charger_2020": (5.01, 1.88),
    "dodge.charger_police": (4.97, 2.04),
    "dodge.charger_police_2020": (5.24, 1.93),
    "ford.ambulance": (6.37, 2.35),
    "ford.crown": (5.37, 1.80),
    "ford.mustang": (4.72, 1.89),
    "jeep.wrangler_rubicon": (3.87, 1.91),
    "lincoln.mkz_2017": (4.90, 2.13),
    "lincoln.mkz_2020": (4.89, 1.84),
    "mercedes.coupe": (5.03, 2.15),
    "mercedes.coupe_2020": (4.67, 1.81),
    "mercedes.sprinter": (5.92, 1.99),
    "micro.microlino": (2.21, 1.48),
    "mini.cooper_s": (3.81, 1.97),
    "mini.cooper_s_2021": (4.55, 2.10),
    "mitsubishi.fusorosa": (10.27, 3.94),
    "nissan.micra": (3.63, 1.85),
    "nissan.patrol": (4.60, 1.93),
    "nissan.patrol_2021": (5.57, 2.15),
    "seat.leon": (4.19, 1.82),
    "tesla.cybertruck": (6.27, 2.39),
    "tesla.model3": (4.79, 2.16),
    "toyota.prius": (4.51, 2.01),
    "volkswagen.t2": (4.48, 2.07),
    "volkswagen.t2_2021": (4.44, 1.77),
}
"""Length and width, m, from Scenic's list of CARLA's blueprints."""
ORIGIN = -164.782
"""The world's y of the mesh origin in those files, m. The cars face -y."""
PASSING_SPEED = 5.0
"""A car that cannot be this much faster than the lead of `overtake` gets a slower lead, m/s."""
LEAST_CERTIFIED, STANDING = 0.97, 0.5


def fields_of(name: str, physics: dict) -> dict:
    """For the test server's `Model`."""
    wheels, first = physics["wheels"], physics["wheels"][0]
    ahead = [ORIGIN - wheel["position"]["y"] / 100 for wheel in wheels]
    return {
        "size": (*SIZES[name], 1.5),
        "box_x": 0.0,
        "mass_x": physics["center_of_mass"]["x"],
        "front_x": ahead[0],
        "rear_x": ahead[2],
        "third_x": ahead[4] if len(wheels) > 4 else None,
        "track": (wheels[1]["position"]["x"] - first["position"]["x"]) / 100,
        "mass": physics["mass"],
        "drag": physics["drag_coefficient"],
        "radius": first["radius"] / 100,
        "brake_torque": first["max_brake_torque"],
        "torque_curve": [(point["x"], point["y"]) for point in physics["torque_curve"]],
        "max_rpm": physics["max_rpm"],
        "final_ratio": physics["final_ratio"],
        "gears": [gear["ratio"] for gear in physics["forward_gears"]],
        "damping_open": physics["damping_rate_full_throttle"],
        "clutch": physics["clutch_strength"],
        "lateral_stiffness": first["lat_stiff_value"],
        "lateral_max_loads": [wheel["lat_stiff_max_load"] for wheel in wheels[:4]],
        "slip_stiffness": first["long_stiff_value"],
        "steering_curve": [(point["x"], point["y"]) for point in physics["steering_curve"]],
    }


def described(server: Server, blueprint: str, folder: Path) -> Path | str:
    """The file or the bundled name of the car that `OvertakingAgent` would drive."""
    if blueprint in bundled_names("vehicles"):
        return blueprint
    with borrowed(server.connection) as session:
        vehicle = ProvingGround(session, blueprint).vehicle
    (folder / "car.yaml").write_text(yaml.safe_dump(vehicle.model_dump(mode="json", exclude_none=True)))
    return folder / "car.yaml"


def drives(server: Server, file: Path | str) -> tuple[bool, str]:
    vehicle = load_vehicle(file)
    slow, fast = min(20, vehicle.max_speed - PASSING_SPEED), min(33.3, vehicle.max_speed)
    changes = {
        "overtake": [f"ego.speed={slow}", f"traffic.0.speed={slow}"],
        "lead-brakes": [f"ego.speed={fast}", f"traffic.0.speed={fast}"],
    }
    words = [f"{3.6 * vehicle.max_speed:.0f} km/h, {vehicle.limits.acceleration:.1f} m/s²"]
    passed = True
    for name, overrides in changes.items():
        scenario = load_scenario(name, ["backend=carla", f"ego.vehicle={file}", *overrides])
        record = run(scenario, connection=server.connection)
        outcome, certified = record.summary.outcome, record.trace["certified"].mean()
        passed &= outcome in ("goal-met", "completed") and certified >= LEAST_CERTIFIED
        words.append(f"{name} {outcome}, {certified:.1%} certified")
    last_speed = record.trace["speed"][-1]
    return passed and last_speed < STANDING, "; ".join(words) + f", ends at {last_speed:.1f} m/s"


def main(folder: str, *names: str) -> int:
    failures = 0
    with Server() as server, tempfile.TemporaryDirectory() as scratch:
        server.connection = Connection("127.0.0.1", server.connection.port, timeout=300)  # it may compile
        for name in names or SIZES:
            blueprint, file = (
                f"vehicle.{name}",
                Path(folder, f"{name.replace('.', '_')}_physics_control.json"),
            )
            own = blueprint in VEHICLES and not file.exists()
            server.reset(blueprints={} if own else {blueprint: fields_of(name, json.loads(file.read_text()))})
            try:
                passed, words = drives(server, described(server, blueprint, Path(scratch)))
            except InputError as error:
                passed, words = False, f"refused: {error}"
            failures += not passed
            print(f"{name}: {words}{'' if passed else '; FAILED'}", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
