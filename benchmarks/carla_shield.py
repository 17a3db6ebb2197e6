"""`CarlaShield` in CARLA's towns: python -m benchmarks.carla_shield routes|reckless, from the checkout.

`routes` drives CARLA's own agents alone and shielded, and `reckless` drives the reckless drivers past the
motorways' exits. Both run against the test server, so none of the figures is real CARLA's.
"""

import argparse
import functools
import importlib
import math
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import fmean, median
from typing import Any, NamedTuple

import carla
import numpy as np

from benchmarks.carla_town import TestTown, Trip
from carla_agent import Mission
from carla_agent.baselines.reckless import DRIVERS, FULL_BRAKING, FULL_THROTTLE
from carla_agent.carla.front.reader import VehicleReader, read_shape
from carla_agent.carla.script.cockpit import Cockpit
from carla_agent.cli.terminal import print_table, say
from tests.carla_server.process import SHARED_DATA

SPEEDS = {"Town01": (20, 30), "Town03": (20, 30), "Town04": (30, 60, 90), "Town06": (30, 60, 90)}
"""Of BasicAgent, km/h. BehaviorAgent keeps to the test server's limit of 30."""
AGENTS = {"BasicAgent": "basic_agent", "BehaviorAgent": "behavior_agent"}
ROUTE_LENGTHS = 150.0, 500.0
PATIENCE = 15.0
"""A trip is given up this long after the car has come to stand, or has gone twice its way, s."""
MOST_DELAY, MOST_CHANGED = 0.05, 0.01
ICE = 0.37
"""The `tire_friction` of a grip of 0.3."""
RECKLESS_TIME, RUN_UP = 25.0, 120.0


class Route(NamedTuple):
    number: int
    start: Any
    end: Any
    length: float
    speed: float


def routes_in(town: TestTown, planner: Any, count: int) -> Iterator[Route]:
    """Between random places on the lanes, by CARLA's own planner."""
    random = np.random.default_rng(list(town.name.encode()))
    for number in range(count):
        length = 0.0
        while not ROUTE_LENGTHS[0] < length < ROUTE_LENGTHS[1]:
            start, end = (town.places[index] for index in random.integers(len(town.places), size=2))
            if start.transform.location.distance(end.transform.location) < ROUTE_LENGTHS[1]:
                length = _length(planner, start, end)
        yield Route(number, start, end, length, float(random.choice(SPEEDS[town.name])))


def _length(planner: Any, start: Any, end: Any) -> float:
    try:
        way = planner.trace_route(start.transform.location, end.transform.location)
    except Exception:  # It raises whatever networkx does where no way leads.
        return 0.0
    points = np.array([complex(at.transform.location.x, at.transform.location.y) for at, _ in way])
    return float(np.abs(np.diff(points)).sum())


def drive_route(town: TestTown, kind: Any, planner: Any, route: Route, cars: int, shielded: bool) -> Trip:
    with town.trip(route.start, route.number, cars, shielded) as trip:
        options = {"target_speed": route.speed} if kind.__name__ == "BasicAgent" else {}
        # With nobody else about, looking for vehicles changes nothing, and takes half of the time.
        switches = {"dt": town.tick, "ignore_vehicles": not cars}
        agent = kind(trip.car, opt_dict=switches, map_inst=town.map, grp_inst=planner, **options)
        agent.set_destination(route.end.transform.location)
        moved_at, moved_to = 0.0, 0.0
        while not (agent.done() or trip.collision or trip.has_fallen) and trip.t < moved_at + PATIENCE:
            if moved_to + 1 < trip.way < 2 * route.length:
                moved_at, moved_to = trip.t, trip.way
            trip.tick(agent.run_step())
        trip.arrived = agent.done()
    return trip


def routes(arguments: argparse.Namespace) -> bool:
    """CARLA's agents on random routes, alone and shielded."""
    sys.path.append(str(arguments.agents))
    planners = importlib.import_module("agents.navigation.global_route_planner")
    rows, refusals, holds = [], Counter[str](), True
    names = arguments.drivers or list(AGENTS)
    pairs: dict[str, list[tuple[Trip, Trip]]] = {name: [] for name in names}
    for town in _towns(arguments, SPEEDS):
        planner = planners.GlobalRoutePlanner(town.map, 2.0)
        for route in routes_in(town, planner, arguments.count or 25):
            for name in names if not arguments.only or route.number in arguments.only else ():
                kind = getattr(importlib.import_module(f"agents.navigation.{AGENTS[name]}"), name)
                drive = functools.partial(drive_route, town, kind, planner, route, arguments.cars)
                shielded = drive(shielded=True)
                # A trip in which every control passed is the trip alone.
                alone = drive(shielded=False) if shielded.refusals else shielded
                pairs[name].append((alone, shielded))
                if name == "BasicAgent":
                    pairs.setdefault(f"{name} at {route.speed:g} km/h", []).append((alone, shielded))
                refusals += shielded.refusals if alone.arrived else Counter()
                has_failed = shielded.collision or shielded.has_fallen
                if _delay(alone, shielded) > MOST_DELAY or has_failed or arguments.only:
                    say(
                        f"{town.name} {route.number}, {name} ({route.speed:g}): {alone}, cornering with "
                        f"{alone.hardest_cornering:.1f} m/s²; shielded {shielded}"
                    )
    for name, trips in sorted(pairs.items()):
        done = [(alone, shielded) for alone, shielded in trips if alone.arrived]
        late = sum(_delay(*pair) > MOST_DELAY for pair in done)
        changed = [shielded.refusals.total() / shielded.ticks for _, shielded in done] or [math.nan]
        crashes = [sum(bool(pair[side].collision) for pair in trips) for side in (0, 1)]
        counts = len(trips), len(done), sum(shielded.arrived for _, shielded in done), len(done) - late
        shares = (f"{100 * each(changed):.2f}" for each in (median, fmean))
        rows.append((name, *map(str, counts), *shares, "{}, {}".format(*crashes)))
        holds &= crashes[1] <= crashes[0] if arguments.cars else not late and median(changed) <= MOST_CHANGED
    header = "agent", "routes", "done alone", "also shielded", "within 5 %", "changed, %: median", "mean"
    print_table(routes.__doc__ or "", (*header, "collisions: alone, shielded"), rows)
    say("; ".join(f"{refusal}: {ticks}" for refusal, ticks in refusals.most_common()))
    return holds


def _delay(alone: Trip, shielded: Trip) -> float:
    return 0.0 if not alone.arrived else shielded.t / alone.t - 1 if shielded.arrived else math.inf


def reckless_controls(kind: Any, car: Any) -> Callable[[], Any]:
    """One of our drivers, with pedals and an automatic gearbox. It follows the main road."""
    reader, driver, road, command = VehicleReader(car), None, None, (0.0, FULL_THROTTLE)
    cockpit = Cockpit(reader.town(), read_shape(car), reader.tick(), None, motorway_only=False)

    def control() -> Any:
        nonlocal driver, road, command
        for seen in cockpit.look(reader.tick()) or []:
            if cockpit.road and (driver is None or cockpit.road is not road):
                road, driver = cockpit.road, kind(Mission(cockpit.vehicle, cockpit.road, 30.0))
            command = driver.step(seen).command if driver else command
        angle, acceleration = command
        steer = cockpit.actuator.rack.steer_for(angle, cockpit.body.speed) if math.isfinite(angle) else angle
        throttle, brake = np.maximum([acceleration / FULL_THROTTLE, acceleration / FULL_BRAKING], 0).tolist()
        return carla.VehicleControl(throttle, steer, brake)

    return control


def reckless(arguments: argparse.Namespace) -> bool:
    """The reckless drivers from rest, before an exit, among the Traffic Manager's cars."""
    rows, holds = [], True
    for town in _towns(arguments, ("Town04", "Town06")):
        starts = town.before_exits(RUN_UP)
        for friction in (None, ICE):
            endings, ways = Counter[str](), []
            for number in arguments.only or range(arguments.count or 4 * len(DRIVERS)):
                kind, start = DRIVERS[number % len(DRIVERS)], np.random.default_rng(number).choice(starts)
                with town.trip(start, number, arguments.cars, not arguments.unshielded, friction) as trip:
                    control, ending = reckless_controls(kind, trip.car), ""
                    while not ending and trip.t < RECKLESS_TIME:
                        trip.tick(control())
                        ending = trip.collision or ("off the road" if trip.is_off_road else "")
                        ending = ending or ("left the motorway" if trip.is_left_alone else "")
                endings[ending] += 1
                ways.append(trip.way)
                holds &= ending not in ("collision", "off the road")
                if ending:
                    say(f"{town.name} {number}, {kind.__name__}, tire_friction {friction}: {ending}, {trip}")
            counts = (endings[each] for each in ("collision", "off the road", "hit", "left the motorway"))
            numbers = map(str, (endings.total(), *counts, round(fmean(ways))))
            rows.append((town.name, "ice" if friction else "dry", *numbers))
    header = (
        "town",
        "road",
        "runs",
        "collisions",
        "off the road",
        "was hit",
        "left the motorway",
        "mean way, m",
    )
    print_table(reckless.__doc__ or "", header, rows)
    return holds


def _towns(arguments: argparse.Namespace, names: Any) -> Iterator[TestTown]:
    for name in arguments.towns or names:
        file = arguments.maps / f"{name}.xodr"
        if not file.exists():
            sys.exit(f"{file} is missing; give the folder of CARLA's opendrive-test-files with --maps")
        with TestTown(file, arguments.tick, arguments.substeps, arguments.blueprint) as town:
            yield town


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("routes", "reckless"))
    parser.add_argument("--agents", type=Path, help="CARLA's folder PythonAPI/carla, which holds agents/")
    parser.add_argument("--maps", type=Path, default=SHARED_DATA / "opendrive", help="holds the TownNN.xodr")
    parser.add_argument("--towns", nargs="+", choices=SPEEDS)
    parser.add_argument("--drivers", nargs="+", choices=AGENTS, help="of `routes`")
    parser.add_argument("--count", type=int, help="of routes or runs in each town")
    parser.add_argument("--only", type=int, nargs="+", help="these of them, by number")
    parser.add_argument("--cars", type=int, default=0, help="of the Traffic Manager, near the start")
    parser.add_argument("--tick", type=float, default=0.05, help="s")
    parser.add_argument("--substeps", type=int, help="in a tick; without it, CARLA's default of 0.01 s")
    parser.add_argument("--blueprint", default="vehicle.tesla.model3")
    parser.add_argument("--unshielded", action="store_true", help="for `reckless`")
    arguments = parser.parse_args()
    if arguments.part == "routes" and not (arguments.agents and (arguments.agents / "agents").is_dir()):
        parser.error("--agents must name CARLA's folder PythonAPI/carla")
    sys.exit(0 if (routes if arguments.part == "routes" else reckless)(arguments) else 1)


if __name__ == "__main__":
    main()
