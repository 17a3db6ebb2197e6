"""Finding and reading a scenario, and building its road."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from carla_agent.errors import InputError
from carla_agent.files.keys import BadValueError, Key
from carla_agent.files.locations import bundled_names, existing_file, find_file
from carla_agent.files.text import read_text
from carla_agent.files.yaml_reader import Document
from carla_agent.road.frame import Arc
from carla_agent.road.road import MOST_LANES, Road
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.checks import check_scenario
from carla_agent.world.road_layout import with_lane_spans, with_speed_limits
from carla_agent.world.scenario import RoadSettings, Scenario

MAX_OPENDRIVE_BYTES = 64 * 2**20
MOST_CACHED_MAPS = 12
"""A campaign goes round its few roads again and again."""

_VEHICLE = ("ego", "vehicle")
_FILE_KEYS = (_VEHICLE, ("road", "opendrive"), ("commonroad",), ("openscenario", "file"))


def load_scenario(name_or_path: str | Path, overrides: Sequence[str] = ()) -> Scenario:
    """Read a bundled scenario by its name, or a YAML file, and apply `KEY=VALUE` overrides.

    The files that it refers to get absolute paths. Raises `InputError`.
    """
    path = find_file(name_or_path, "scenarios")
    return _finished(Document.read(path), path.parent, overrides, Path())


def with_overrides(
    scenario: Scenario, overrides: Sequence[str], source: str = "scenario", folder: Path = Path()
) -> Scenario:
    """A checked copy with `KEY=VALUE` overrides. Paths start at `folder`; `source` names it in errors."""
    document = Document(source, scenario.model_dump(mode="json", by_alias=True))
    return _finished(document, Path(), overrides, folder)


def build_road(scenario: Scenario) -> Road:
    """The road that a scenario describes. Raises `BadValueError` for keys that make none."""
    return road_of(scenario.road)


def road_of(keys: RoadSettings) -> Road:
    """As `build_road`."""
    if keys.opendrive is not None:
        if keys.lane_spans:
            raise BadValueError(
                ("road", "lane_spans"), "cannot be given with road.opendrive, which has its own lanes"
            )
        text = read_text(Path(keys.opendrive), MAX_OPENDRIVE_BYTES)
        road = _opendrive_road(
            text, keys.start, keys.friction, keys.opendrive, keys.map_speed_limits, keys.swap_sides
        )
    else:
        road = Road(keys.lanes, keys.lane_width, keys.friction, Arc(1 / keys.radius if keys.radius else 0.0))
    if keys.side == "left":
        road = dataclasses.replace(road, side="left")
    if keys.lane_spans:
        road = with_lane_spans(road, keys.lane_spans)
    return with_speed_limits(road, keys.speed_limits) if keys.speed_limits else road


def check_before_start(scenario: Scenario) -> None:
    """Raise `BadValueError` for what is known to be impossible without asking a simulator."""
    road = build_road(scenario)
    if scenario.backend == "carla" and scenario.carla.town:
        # Only the server knows a town's lanes.
        road = Road(2 * MOST_LANES, scenario.road.lane_width, first_through_lane=MOST_LANES)
    check_scenario(scenario, road, load_vehicle(scenario.ego.vehicle))


def file_references(tree: dict[str, Any]) -> Iterator[tuple[Key, dict[str, Any]]]:
    """The keys of a scenario's tree that name a file, each with the mapping that holds it."""
    catalogs = (tree.get("openscenario") or {}).get("catalogs") or {}
    for key in (*_FILE_KEYS, *(("openscenario", "catalogs", name) for name in catalogs)):
        holder = tree
        for name in key[:-1]:
            holder = holder.get(name) or {}
        file = holder.get(key[-1])
        if file is not None and not (key == _VEHICLE and file in bundled_names("vehicles")):
            yield key, holder


@functools.lru_cache(maxsize=MOST_CACHED_MAPS)
def _opendrive_road(
    text: str,
    start: tuple[float, float] | None,
    friction: float,
    source: str,
    speed_limits: bool,
    swap_sides: bool,
) -> Road:
    """Cached, since the checks and the simulator both ask for it."""
    from carla_agent.road.opendrive import load_road

    return load_road(text, start, friction, source, speed_limits, swap_sides)


def _finished(document: Document, folder: Path, overrides: Sequence[str], override_folder: Path) -> Scenario:
    for assignment in overrides:
        document.override(assignment)
    scenario = document.build(Scenario)
    with document.blamed():
        references = list(file_references(document.tree))
        for key, holder in references:
            base = override_folder if document.is_overridden(key) else folder
            holder[str(key[-1])] = _absolute(str(holder[str(key[-1])]), base, key)
        if references:
            scenario = document.build(Scenario)
        check_before_start(scenario)
    return scenario


def _absolute(name: str, folder: Path, key: Key) -> str:
    try:
        path = find_file(name, "vehicles", folder) if key == _VEHICLE else existing_file(name, folder)
    except InputError as error:
        raise BadValueError(key, str(error)) from None
    return str(path.resolve())
