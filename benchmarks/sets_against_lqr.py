"""Where ST-FE-MPC differs from the linear law that it clips to its sets (`--controller lqr`).

    .venv/bin/python benchmarks/sets_against_lqr.py

It compares whole drives with every disturbance at its bound; starts on a set's boundary, stepped on the
model's worst vertex and disturbance; and such starts on the plant. Where a cell has two figures, the first is
that of `stfe` and the second that of `lqr`. A limit is one of the sets' own: the feedback's share of the
steering angle, the steering rate and the acceleration, or a bound on the error.
"""

import argparse
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from carla_agent import Command, Mission, Road, Scenario, load_scenario, load_vehicle, run
from carla_agent.agent import Agent
from carla_agent.arrays import Array
from carla_agent.control.interface import Control
from carla_agent.control.lqr import NO_SETS, LinearController
from carla_agent.control.stfe import SetTheoreticController
from carla_agent.library.store import library_for
from carla_agent.library.tables import Band, Block, prepare
from carla_agent.perception.scene import Scene
from carla_agent.planning.corridor import Corridor
from carla_agent.sets.online import choose_input, smallest_level
from carla_agent.sets.table import COMFORT_GAIN, top_level
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.generators.hostile import hostile_case
from carla_agent.world.scenario import PlantMismatch

MANOEUVRES = "overtake", "bend", "stopped-car", "lead-brakes"
HOSTILE_EPISODES, STARTS, PLANT_STARTS, STEPS = 30, 200, 8, 40

ROUNDING = 1e-6

Step = Callable[[Array, Array], Array]
"""From errors (starts, n) and inputs (starts,) to the next errors."""


def at_bounds(vehicle: Vehicle) -> Iterator[PlantMismatch]:
    """The four corners of the tyres' stiffness, with wind and acceleration error at their bounds."""
    bounds = vehicle.uncertainty
    for front, rear in product((1 - bounds.tyre_stiffness, 1 + bounds.tyre_stiffness), repeat=2):
        yield PlantMismatch(
            front_tyre_scale=front,
            rear_tyre_scale=rear,
            side_wind=bounds.side_force,
            acceleration_error=bounds.acceleration,
        )


@dataclass
class Drives:
    """Totals over whole drives of one controller."""

    with_sets: bool
    steps: int = 0
    clipped: int = 0
    """Steps at which the two controllers would give different commands."""
    flagged: int = 0
    """Steps at which the gate named a broken rule."""
    failures: int = 0
    largest_error: float = 0.0

    def add(self, scenario: Scenario) -> None:
        record = run(scenario, driver=self._agent)
        summary, trace = record.summary, record.trace
        self.steps += summary.steps
        self.flagged += sum(count for why, count in summary.uncertified_reasons.items() if why != NO_SETS)
        self.failures += summary.at_fault or summary.off_road
        self.largest_error = max(self.largest_error, np.abs(trace["y"] - trace["y_ref"]).max())

    def step(self, scene: Scene, corridor: Corridor) -> Control:
        """As the agent's controller."""
        sets, linear = (controller.step(scene, corridor) for controller in self._controllers)
        self.clipped += math.dist(sets.command, linear.command) > ROUNDING
        return sets if self.with_sets else linear

    def _agent(self, mission: Mission) -> Agent:
        self._controllers = SetTheoreticController(mission), LinearController()
        return Agent(mission, self)


def compare_drives(name: str, scenarios: list[Scenario]) -> None:
    sets, linear = Drives(with_sets=True), Drives(with_sets=False)
    for drives, scenario in product((sets, linear), scenarios):
        drives.add(scenario)
    print(
        f"| {name} | {len(scenarios)} | {sets.clipped} of {sets.steps} | {sets.flagged} / {linear.flagged} "
        f"| {sets.failures} / {linear.failures} | {sets.largest_error:.3f} / {linear.largest_error:.3f} |"
    )


@dataclass(frozen=True)
class Returns:
    """Of some starts on a set's boundary, how many did each thing at least once."""

    starts: int
    clipped: int
    left_set: int
    broke_limit: int
    largest_load: float
    """The most that was asked of a limit, as a share of it."""
    largest_error: float


def drive_back(block: Block, level: int, errors: Array, step: Step, with_sets: bool) -> Returns:
    """Close the loop for `STEPS` from each of `errors`, which lie in the set of `level`."""
    system, table, whiten = block.family.system, block.table, _whitening(block, level)
    clipped, norm, load = np.zeros((3, len(errors)))
    largest = 0.0
    for _ in range(STEPS):
        inputs = wished = errors @ table[COMFORT_GAIN, :-1]
        if with_sets:
            levels = [smallest_level(table, top_level(table), error, 0.0) for error in errors]
            inputs = np.array(
                [choose_input(table, *pair, 0.0, False)[0] for pair in zip(levels, errors, strict=True)]
            )
        clipped = np.maximum(clipped, np.abs(inputs - wished))
        load = np.maximum(load, np.abs(errors @ system.C.T + inputs[:, None] @ system.D.T).max(axis=1))
        errors = np.ascontiguousarray(step(errors, inputs))
        norm = np.maximum(norm, np.linalg.norm(errors @ whiten.T, axis=1))
        largest = max(largest, np.abs(errors[:, 0]).max())
    counts = (int((excess > ROUNDING).sum()) for excess in (clipped, norm - 1, load - 1))
    return Returns(len(errors), *counts, load.max(), largest)


def worst_step(block: Block, level: int, errors: Array, inputs: Array) -> Array:
    """The vertex and the disturbance that take each error farthest out, by the norm of the set of `level`."""
    system, whiten = block.family.system, _whitening(block, level)
    spread = np.linalg.cholesky(system.W)
    gain = whiten @ spread
    calm = np.einsum("vij,sj->svi", system.A, errors) + system.B[:, :, 0] * inputs[:, None, None]
    disturbed = calm
    for _ in range(4):  # Each round turns the disturbance to where the norm rises fastest.
        ascent = disturbed @ whiten.T @ gain
        disturbed = calm + ascent / np.linalg.norm(ascent, axis=2, keepdims=True) @ spread.T
    return disturbed[np.arange(len(errors)), np.linalg.norm(disturbed @ whiten.T, axis=2).argmax(axis=1)]


def on_the_model(block: Block, level: int, with_sets: bool) -> Returns:
    directions = np.random.default_rng(0).standard_normal((STARTS, block.family.system.states))
    errors = _onto_boundary(block, level, directions @ np.linalg.cholesky(block.family.Q[level]).T)
    return drive_back(block, level, errors, partial(worst_step, block, level), with_sets)


def on_the_plant(vehicle: Vehicle, band: Band, level: int, with_sets: bool) -> Returns:
    """On a straight road at the band's middle speed, from errors of position and heading alone."""
    speed, states = (band.design.slowest + band.design.fastest) / 2, band.family.system.states
    angles = np.linspace(0, math.tau, PLANT_STARTS, endpoint=False)
    directions = np.zeros((PLANT_STARTS, states))
    directions[:, :2] = np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(
        np.diag(band.family.Q[level])[:2]
    )
    cases = list(product(at_bounds(vehicle), _onto_boundary(band, level, directions)))
    plants = [Plant(vehicle, Road(3, 4.0), 0.0, speed, case[0], seed) for seed, case in enumerate(cases)]
    for plant, (_, error) in zip(plants, cases, strict=True):
        plant.place(0.0, *error[:2])

    def step(errors: Array, inputs: Array) -> Array:
        rows = []
        for plant, steer in zip(plants, inputs, strict=True):
            ego = plant.step(Command(steer, speed - plant.ego.speed))
            rows.append((ego.y, ego.yaw, ego.lateral_speed, ego.yaw_rate, plant.steer)[:states])
        return np.array(rows)

    return drive_back(band, level, np.array([error for _, error in cases]), step, with_sets)


def compare_returns(name: str, measure: Callable[[bool], Returns]) -> None:
    sets, linear = measure(True), measure(False)
    print(
        f"| {name} | {sets.clipped} of {sets.starts} | {sets.left_set} / {linear.left_set} "
        f"| {sets.broke_limit} / {linear.broke_limit} | {sets.largest_load:.2f} / {linear.largest_load:.2f} "
        f"| {sets.largest_error:.2f} / {linear.largest_error:.2f} |"
    )


def _whitening(block: Block, level: int) -> Array:
    return np.linalg.inv(np.linalg.cholesky(block.family.Q[level]))


def _onto_boundary(block: Block, level: int, errors: Array) -> Array:
    return (
        (1 - ROUNDING) * errors / np.linalg.norm(errors @ _whitening(block, level).T, axis=1, keepdims=True)
    )


def _heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--vehicle", default="sedan", help="for all but the hostile episodes")
    name = parser.parse_args().vehicle
    vehicle = load_vehicle(name)

    outcomes = "Steps clipped", "Steps with a rule broken", "At fault or off the road", "Largest error (m)"
    _heading("Whole drives", "Scenario", "Runs", *outcomes)
    for manoeuvre in MANOEUVRES:
        scenario = load_scenario(manoeuvre, [f"ego.vehicle={name}", "duration=30"])
        corners = enumerate(at_bounds(vehicle))
        compare_drives(
            manoeuvre, [scenario.model_copy(update={"plant": plant, "seed": seed}) for seed, plant in corners]
        )
    compare_drives("hostile", [hostile_case(seed).scenario for seed in range(HOSTILE_EPISODES)])

    bands, longitudinal = prepare(library_for(vehicle, "tracking"))
    named = {f"{band.design.slowest:g} to {band.design.fastest:g} m/s": band for band in bands}
    outcomes = "Starts clipped", "Left that set", "Broke a limit", "Most of a limit", "Largest error (m)"
    _heading("From the outer set's boundary, on the worst model", "Block", *outcomes)
    for label, block in {**named, "longitudinal": longitudinal}.items():
        compare_returns(label, partial(on_the_model, block, block.family.top))
    _heading(
        "From the boundary of the largest set that a stop begins in, on the worst model", "Block", *outcomes
    )
    for number, (label, band) in enumerate(named.items()):
        compare_returns(label, partial(on_the_model, band, min(number, 1)))
    _heading("From the outer set's boundary, on the plant", "Block", *outcomes)
    for label, band in named.items():
        compare_returns(label, partial(on_the_plant, vehicle, band, band.family.top))


if __name__ == "__main__":
    main()
