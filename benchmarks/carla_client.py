"""The CARLA client against the test server: python -m benchmarks.carla_client [PART...], from the checkout.

The parts are `server_car`, `overtakes`, `waypoints`, `other_servers`, `scenarios`, `acceleration`,
`calibration`, `doctor`, `connections`, `town04` and `autopilot`. None of the figures is real CARLA's.
"""

import argparse
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from carla_agent import Scenario, load_scenario, load_vehicle, run
from carla_agent.carla.calibration import calibrate
from carla_agent.carla.car.vehicles import DEFAULT_BLUEPRINT
from carla_agent.carla.doctor.drive import Drive
from carla_agent.carla.server.client import drop_client
from carla_agent.cli.terminal import print_table, say
from carla_agent.evaluation.records.summary import Summary
from tests.carla_server import experiments, measurements
from tests.carla_server.catalogue import Model
from tests.carla_server.process import TOWN04, Server

Rows = Iterator[tuple[str, ...]]
KNOBS = ("torque", "engine_braking", "brakes", "tyres", "steering", "steering_lag")
CHANGED_CARS = {
    "nominal": {},
    "weaker": dict(zip(KNOBS, (0.8, 0.5, 1.3, 0.8, 0.85, 0.08), strict=True)),
    "stronger": dict(zip(KNOBS, (1.2, 1.3, 0.8, 1.2, 1.2, 0.04), strict=True)),
}

SCENARIOS = ("stop-and-go", "bend", "cut-in", "cut-out", "lead-brakes", "stopped-car", "abort")
LINCOLN = "vehicle.lincoln.mkz_2020"


def server_car(_: Server) -> Rows:
    """The test server's Tesla less the measurements, m/s²."""
    yield "measurement", "RMS", "largest"
    if not measurements.FOLDER.exists():
        return
    steps = measurements.read_steps()
    rolling = [errors[steps[key][1:] > 0.7] for key, errors in measurements.step_errors().items()]
    for name, errors in {
        "real throttle map": measurements.map_errors("accel"),
        "real brake map": measurements.map_errors("brake"),
        "real brake onset": measurements.onset_errors(),
        "PhysX's steps, above 0.7 m/s": np.concatenate(rolling),
    }.items():
        yield name, f"{experiments.rms(errors):.2f}", f"{np.abs(errors).max():.2f}"


def overtakes(server: Server) -> Rows:
    """The paper's two scenarios with each mismatch, by the trajectory planner."""
    return _papers_scenarios(server, experiments.MISMATCHES, "trajectory")


def waypoints(server: Server) -> Rows:
    """The paper's two scenarios with each mismatch, by the paper's planner."""
    return _papers_scenarios(server, experiments.MISMATCHES, "waypoints")


def other_servers(server: Server) -> Rows:
    """The paper's two scenarios on servers that differ in what no report settles."""
    return _papers_scenarios(server, experiments.OTHER_SERVERS, "trajectory")


def scenarios(server: Server) -> Rows:
    """Bundled scenarios, with both nominal cars."""
    yield "car", "scenario", "outcome", "smallest gap, m", "certified, %", "not certified"
    for car in (DEFAULT_BLUEPRINT, LINCOLN):
        for name in ("overtake", "two-leads", *SCENARIOS):
            scenario = load_scenario(name, ["backend=carla", f"ego.vehicle={car}"])
            summary = run(scenario, connection=server.reset()).summary
            yield car.split(".")[1], name, summary.outcome, f"{summary.min_gap:.2f}", *_certificate(summary)


def acceleration(server: Server) -> Rows:
    """Achieved less commanded acceleration from 10 to 35 m/s, m/s²."""
    yield "car", "steps: RMS", "steps: largest", "2.5 m/s³ ramps: RMS", "ramps: largest"
    for car, knobs in (experiments.MISMATCHES | experiments.OTHER_SERVERS).items():
        runs = [experiments.acceleration_errors(server.reset(**knobs), jerk) for jerk in (np.inf, 2.5)]
        yield (
            car,
            *(f"{value:.3f}" for errors in runs for value in (experiments.rms(errors), np.abs(errors).max())),
        )


def calibration(server: Server) -> Rows:
    """The error of each recovered parameter, %."""
    names = ("torque", "engine_braking", "brakes", "steering", "tyres", "tyres", "steering_lag")
    yield "car", *names[:4], "front tyres", "rear tyres", "steering_lag"
    tyres, model = load_vehicle(DEFAULT_BLUEPRINT).tyres, Model()
    nominal = (
        model.torque_curve[0][1],
        2.0,
        4 * model.brake_torque,
        1,
        tyres.front_stiffness,
        tyres.rear_stiffness,
        1,
    )
    for car, knobs in CHANGED_CARS.items():
        found = calibrate(server.reset(**knobs), DEFAULT_BLUEPRINT).measured
        assert found.carla is not None
        values = (
            *(found.carla.peak_torque, found.carla.engine_damping, found.carla.brake_torque),
            *(
                found.carla.steering_gain,
                found.tyres.front_stiffness,
                found.tyres.rear_stiffness,
                found.steering.lag,
            ),
        )
        errors = [
            f"{100 * ((value or 0) / base / knobs.get(name, 1) - 1):+.1f}"
            for name, value, base in zip(names, values, nominal, strict=True)
        ]
        yield car, *errors[:-1], errors[-1] if "steering_lag" in knobs else "it has none"


def doctor(server: Server) -> Rows:
    """What `doctor --drive` says of each mismatch."""
    yield "knob", "value", "caught", "does not hold"
    for knob, (value, subject) in experiments.DOCTORS_FINDINGS.items():
        findings = Drive(server.reset(**{knob: value}), DEFAULT_BLUEPRINT).findings()
        named = [finding.subject for finding in findings if finding.verdict in ("differs", "failed")]
        yield knob, str(value), "yes" if subject in named else "NO", ", ".join(named)


def connections(server: Server, runs: int = 500) -> Rows:
    """Connections to the server's command port, for many short runs in one process."""
    yield "runs", "connections"
    connection = server.reset()
    drop_client(connection)
    for _ in range(runs):
        run(
            experiments.empty_road("duration=0.2", "ego.speed=0", "agent.controller=idm"),
            connection=connection,
        )
    yield str(runs), str(server.report()["clients"])


def autopilot(server: Server, file: Path, seeds: int = 30) -> Rows:
    """Among 20 cars of the Traffic Manager on Town04's highway, 30 s for each seed."""
    yield "ego", "runs", "mean speed, m/s", "lane changes", "collisions", "at fault", "off the road"
    connection = server.reset(town04=str(file.resolve()))
    for controller in ("stfe", "autopilot"):
        summaries = [
            run(_crowded_town(seed, controller), connection=connection).summary for seed in range(seeds)
        ]
        counts = ("lane_changes", "collision", "at_fault", "off_road")
        yield (
            *(controller, str(seeds), f"{np.mean([each.mean_speed for each in summaries]):.1f}"),
            *(str(sum(getattr(each, count) for each in summaries)) for count in counts),
        )


def _crowded_town(seed: int, controller: str) -> Scenario:
    """The cars take 20 of 32 places, 50 m apart in each of four lanes, at 12 to 22 m/s.

    The start is at the foot of the bridge. On the usual stretch the public Town04.xodr lacks a link of the
    right lane, so that the Traffic Manager has to turn off.
    """
    random = np.random.default_rng(seed)
    places = [(lane, s) for lane in range(4) for s in (-100, -50, 50, 100, 150, 200, 250, 300)]
    cars = [
        f"{{lane: {lane}, s: {s + random.uniform(-8, 8):.1f}, speed: {random.uniform(12, 22):.1f}, "
        "driver: autopilot}"
        for lane, s in random.permutation(places)[:20]
    ]
    changes = ["duration=30", f"seed={seed}", f"ego.lane={seed % 4}", f"agent.controller={controller}"]
    return load_scenario("town04", [*changes, "road.start=[178, 8]", f"traffic=[{', '.join(cars)}]"])


def town04(server: Server, file: Path) -> Rows:
    """The bundled lap."""
    yield "outcome", "laps", "least room in lane, m", "keeping a lane, %", "certified, %", "not certified"
    record = run(load_scenario("town04"), connection=server.reset(town04=str(file.resolve())))
    (distance, room, keeping), summary = experiments.lane_keeping(record), record.summary
    table = record.road.centre_line.curvature
    laps = distance / (table.spacing * len(table.values))
    yield summary.outcome, f"{laps:.2f}", f"{room:.2f}", f"{100 * keeping:.1f}", *_certificate(summary)


def _papers_scenarios(server: Server, cars: Mapping[str, Mapping[str, object]], planner: str) -> Rows:
    yield "car", "scenario", "goal, s", "broken constraints", "certified, %", "not certified"
    for car, knobs in cars.items():
        for name in ("overtake", "two-leads"):
            scenario = load_scenario(name, ["backend=carla", f"agent.planner={planner}"])
            record = run(scenario, connection=server.reset(**knobs))
            broken = ", ".join(experiments.broken_constraints(record)) or "none"
            yield car, name, str(record.summary.goal_time), broken, *_certificate(record.summary)


def _certificate(summary: Summary) -> tuple[str, str]:
    reasons = (f"{reason}: {steps}" for reason, steps in summary.uncertified_reasons.items())
    return f"{summary.certified_percent}", "; ".join(reasons)


def main() -> None:
    every = (server_car, overtakes, waypoints, other_servers, scenarios, acceleration, calibration, doctor)
    parts: dict[str, Callable[..., Rows]] = {
        part.__name__: part for part in (*every, connections, town04, autopilot)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(parts))
    parser.add_argument(
        "--town04", type=Path, default=TOWN04, help="Town04.xodr of CARLA's opendrive-test-files"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}")
    with Server() as server:
        for name in arguments.parts:
            in_town = name in ("town04", "autopilot")
            if in_town and not arguments.town04.exists():
                say(f"{name} is skipped: give its OpenDRIVE file with --town04.")
                continue
            header, *rows = parts[name](server, *([arguments.town04] if in_town else []))
            print_table(parts[name].__doc__ or name, header, rows)


if __name__ == "__main__":
    main()
