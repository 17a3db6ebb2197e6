"""`OvertakingAgent` from random starts on real maps, judged against `carla.Map`.

    python -m benchmarks.real_maps STARTS MAP.xodr... [--only SEED...]

It drives on the test server, not on CARLA. Lane edges are compared along each start's road.
Exits with 1 after a collision at fault, a corner off the lanes, or an edge that is out by over 10 cm.
"""

import argparse
import logging
import math
import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import carla
import numpy as np

from benchmarks.waypoint_traffic import WaypointCar, corners, overlap, place_traffic, point_of
from carla_agent import OvertakingAgent
from carla_agent.carla.front.reader import vehicle_control
from carla_agent.carla.readings import Control
from carla_agent.carla.server.client import connect
from carla_agent.road.lanes import NO_WIDTH, lines_along
from carla_agent.road.opendrive.navigator import Navigator
from tests.carla_server.process import Server

TICK, DURATION = 0.1, 15.0
TARGET_SPEED = 90
"""km/h."""
FASTEST_START = 15.0
RUN_UP_TICKS = 6
"""Setting a velocity leaves the wheels at rest, so it is repeated."""
CLEAR_RUN = 70
"""A car starts at speed only with this much of its lane ahead before any junction, m."""
EDGE_TOLERANCE = 0.1
EDGE_REACH = 400.0
SNAP_ERROR = 2.0
"""The map finds the nearest point along a lane only this well, m."""
FAULTS = AT_FAULT, OFF_ROAD, OFF_JUNCTION = (
    "collision at fault",
    "off the road",
    "off the lanes in a junction",
)


def lanes_abreast(waypoint: Any) -> list[Any]:
    """The driving lanes that adjoin a waypoint's in its direction, and that one."""
    row = [waypoint]
    for step in (carla.Waypoint.get_left_lane, carla.Waypoint.get_right_lane):
        other = step(waypoint)
        while other and other.lane_type == carla.LaneType.Driving and other.lane_id * waypoint.lane_id > 0:
            row.append(other)
            other = step(other)
    return row


def edge_errors(navigator: Navigator, town: Any, start: Any) -> list[float]:
    """Every 5 m outside junctions, the furthest that a line of ours or the map's is from the other's, m."""
    course = navigator.course(point_of(start), -math.radians(start.transform.rotation.yaw), 0.0, None)
    road, errors = course.road, []
    for s in np.arange(0, min(road.end - 3, EDGE_REACH), 5.0):
        before, lines, after = lines_along(road.lane_table, s + np.array([-3.0, 0.0, 3.0]))
        if np.abs(after - before).max() > 2:
            continue  # a lane stops short here, and the table closes it up to 2 m early
        widest = int(np.diff(lines).argmax())
        x, y, _ = map(float, road.centre_line.to_world(s, lines[widest : widest + 2].mean()))
        waypoint = town.get_waypoint(carla.Location(x, -y, float(course.survey.heights(s + course.origin))))
        if waypoint.is_junction:
            continue
        theirs, ours = [], lines
        for lane in lanes_abreast(waypoint):
            at = point_of(lane)
            along, middle, _ = road.centre_line.to_road(at.real, at.imag, s)
            ours = lines_along(road.lane_table, np.array([along]))[0]
            theirs += [middle + side * lane.lane_width / 2 for side in (-1, 1) if lane.lane_width > NO_WIDTH]
        distances = np.abs(np.subtract.outer(ours, theirs))
        errors.append(max(distances.min(axis=0).max(), distances.min(axis=1).max()))
    return errors


def beyond_edge(town: Any, point: complex, height: float) -> tuple[float, bool]:
    """How far a point lies outside the nearest driving lanes, and whether those are in a junction."""
    nearest = town.get_waypoint(carla.Location(point.real, -point.imag, height))
    gaps = []
    for lane in lanes_abreast(nearest):
        step = (point - point_of(lane)) * np.exp(1j * math.radians(lane.transform.rotation.yaw))
        gaps.append(max(abs(step.imag) - lane.lane_width / 2, abs(step.real) - SNAP_ERROR))
    return min(gaps), nearest.is_junction


def starting_speed(start: Any, random: np.random.Generator) -> float:
    ahead = [start.next(float(distance)) for distance in range(5, CLEAR_RUN, 5)]
    is_clear = all(len(ways) == 1 and not ways[0].is_junction and ways[0].lane_width > 3 for ways in ahead)
    return random.uniform(0, FASTEST_START) * is_clear


def drive(client: Any, town: Any, start: Any, random: np.random.Generator) -> Counter[str]:
    """One start among traffic; prints and counts what happened."""
    world, at = client.get_world(), start.transform
    blueprint = world.get_blueprint_library().find("vehicle.tesla.model3")
    ego = world.spawn_actor(blueprint, carla.Transform(at.location + carla.Location(z=0.08), at.rotation))
    traffic = place_traffic(world, blueprint, lanes_abreast(start), point_of(start), random)
    speed = starting_speed(start, random)
    for _ in range(RUN_UP_TICKS):
        placing = (
            carla.command.ApplyTransform(ego, at),
            carla.command.ApplyTargetVelocity(ego, at.get_forward_vector() * speed),
        )
        client.apply_batch_sync(
            [carla.command.ApplyVehicleControl(ego, vehicle_control(Control())), *placing]
        )
        world.tick()
    agent, counts = OvertakingAgent(ego, TARGET_SPEED), Counter[str]()
    events: dict[str, complex] = {}
    for _ in range(round(DURATION / TICK)):
        own = WaypointCar.of_actor(ego)
        commands = [car.advance([own, *traffic], TICK) for car in traffic]
        client.apply_batch_sync([*commands, carla.command.ApplyVehicleControl(ego, agent.run_step())])
        world.tick()
        own = WaypointCar.of_actor(ego)
        counts.update(steps=1, certified=bool(agent.decision and agent.decision.certified))
        counts["metres"] += own.speed * TICK  # type: ignore[assignment]
        for gap, in_junction in (beyond_edge(town, corner, own.height) for corner in corners(own)):
            if gap > EDGE_TOLERANCE:
                events.setdefault(OFF_JUNCTION if in_junction else OFF_ROAD, own.point)
        if hit := next((car for car in traffic if overlap(own, car)), None):
            from_behind = ((hit.point - own.point) / own.direction).real < -3 or own.speed < 0.1
            events["hit by another" if from_behind else AT_FAULT] = own.point
            break
    print(f"from ({at.location.x:.1f}, {at.location.y:.1f}) at {speed:.1f} m/s; {listed(counts)}")
    for event, point in events.items():
        print(f"  {event} at ({point.real:.1f}, {-point.imag:.1f})")
    counts.update(["starts", *events, *([f"stopping: {agent.stop_reason}"] if agent.stop_reason else [])])
    client.apply_batch_sync([carla.command.DestroyActor(car) for car in (ego, *(c.actor for c in traffic))])
    return counts


def load_map(client: Any, text: str) -> Any:
    world = client.generate_opendrive_world(text)
    fine = {"max_substeps": 16, "max_substep_delta_time": TICK / 16}
    world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=TICK, **fine))
    return world.get_map()


def starting_places(town: Any) -> list[Any]:
    """Every 5 m of the lanes of full width that have a neighbour, outside junctions."""
    places = [
        way
        for way in town.generate_waypoints(5.0)
        if not way.is_junction and len(lanes_abreast(way)) > 1 and way.next(5.0) and way.previous(5.0)
        if all(one.lane_width > 3 for one in (way, *way.next(5.0), *way.previous(5.0)))
    ]
    return sorted(places, key=lambda way: (way.road_id, way.lane_id, way.s))


def listed(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count:.0f}" for name, count in counts.items())


def main(seeds: Sequence[int], files: list[Path]) -> int:
    warnings.filterwarnings("ignore", "this world's physics substeps")
    logging.getLogger("carla_agent").setLevel(logging.ERROR)
    missed = False
    with Server(teleport_stops=True) as server:
        client = connect(server.connection)
        for number, file in enumerate(files):
            if not (own_seeds := [seed for seed in seeds if seed % len(files) == number]):
                continue
            text = file.read_text(encoding="utf-8-sig")
            town, navigator = load_map(client, text), Navigator(text, file.stem)
            places, counts, errors = starting_places(town), Counter[str](), []
            for seed in own_seeds:
                print(f"{file.stem}, seed {seed}: ", end="", flush=True)
                random = np.random.default_rng(seed)
                start = places[random.integers(len(places))]
                errors += edge_errors(navigator, town, start)
                counts += drive(client, town, start, random)
            worst = max(errors, default=0.0)
            print(f"{file.stem}: lane edges within {100 * worst:.1f} cm at {len(errors)} places")
            print(f"  {listed(counts)}", flush=True)
            missed |= worst > EDGE_TOLERANCE or any(counts[fault] for fault in FAULTS)
    return int(missed)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "starts", type=int, help="how many; their seeds count from 0, and the maps take turns"
    )
    parser.add_argument("maps", type=Path, nargs="+", help="OpenDRIVE files")
    parser.add_argument("--only", type=int, nargs="+", metavar="SEED", help="drive just these starts")
    arguments = parser.parse_args()
    sys.exit(main(arguments.only or range(arguments.starts), arguments.maps))
