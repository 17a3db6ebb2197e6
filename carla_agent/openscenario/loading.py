"""An OpenSCENARIO file as a `Scenario`, and back to its player."""

import cmath
import logging
import math
from collections.abc import Hashable
from pathlib import Path

from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.openscenario.player import Player
from carla_agent.openscenario.playing.triggers import TimeTest
from carla_agent.openscenario.reading.tree import read_tree
from carla_agent.openscenario.story import Story
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.generators.case import Case
from carla_agent.world.loading import road_of
from carla_agent.world.scenario import (
    MAX_DURATION,
    MAX_EGO_SPEED,
    EgoSettings,
    RoadSettings,
    Scenario,
    StorySettings,
)
from carla_agent.world.settings import AgentSettings

SET_SPEED_FROM_REST = 25.0
"""m/s."""
LONGEST_WAIT, WITHOUT_STOP_TRIGGER = 300.0, 60.0
"""How long a story goes on after the last time that it names, if no time is sure to end it, s."""

_VEHICLES = {"truck": "truck", "bus": "truck", "semitrailer": "truck", "van": "van"}
_SHORTEST_TRUCK = 7.0
_LARGEST_YAW = math.pi / 4

_log = logging.getLogger(__name__)
_unplayed: dict[Hashable, Player] = {}
"""The player that checked the latest scenario, kept so that its run need not read the story again."""


def read_case(settings: StorySettings, warn: bool) -> Case:
    """The scenario that plays a file, labelled with the values of its parameters. Raises `InputError`."""
    story = Story(settings)
    keys = _road_settings(story)
    road = road_of(keys)
    player = Player(story, road)
    start, entity = player.ego_start, story.cast.entities[story.cast.ego]
    where = story.start_node(story.cast.ego)
    if abs(start.yaw) > _LARGEST_YAW or road.outside(start.y, 0.0) > 0:
        raise where.error("does not put the ego in a driving lane and along it")
    if not 0 <= start.speed <= MAX_EGO_SPEED:
        raise entity.node.error(f"the ego must start at 0 to {MAX_EGO_SPEED} m/s, not at {start.speed:g}")
    if not (1 <= entity.length <= 25 and 0.5 <= entity.width <= min(3, road.lane_width - 0.01)):
        size = f"{entity.length:g} m by {entity.width:g} m"
        raise entity.node.error(
            f"the ego must be 1 to 25 m long, 0.5 to 3 m wide and fit its lane, not {size}"
        )
    is_heavy = entity.category == "van" or entity.length >= _SHORTEST_TRUCK
    catalogs, duration = story.reading.used_catalogs, _duration(story)
    scenario = Scenario(
        description=story.description[:1000],
        duration=min(duration, MAX_DURATION),
        openscenario=settings.model_copy(
            update={
                "file": str(Path(settings.file).resolve()),
                "catalogs": {
                    f"catalog{number}": str(path.resolve()) for number, path in enumerate(catalogs, 1)
                },
            }
        ),
        road=keys,
        ego=EgoSettings(
            lane=_lane(road, start.y),
            speed=start.speed,
            set_speed=start.speed or SET_SPEED_FROM_REST,
            vehicle=_VEHICLES.get(entity.category, "sedan") if is_heavy else "sedan",
        ),
        # A story's vehicles neither keep right nor expect anybody to.
        agent=AgentSettings(pass_on_right=True),
    )
    if warn and (remarks := _remarks(story, duration)):
        _log.warning("%s: %s", settings.file, ". ".join(remarks))
    _unplayed.clear()
    _unplayed[_sources(scenario, road)] = player
    return Case(scenario, story.parameters)


def open_player(scenario: Scenario, road: Road) -> Player:
    """For a scenario that has `openscenario`. Raises `InputError` for keys that contradict the file."""
    assert scenario.openscenario is not None
    player = _unplayed.pop(_sources(scenario, road), None)
    story = player.story if player else Story(scenario.openscenario, scenario.road.opendrive)
    keys, source = _road_settings(story), scenario.openscenario.file

    def expect(key: str, is_same: bool) -> None:
        if not is_same:
            raise InputError(f"{key}: cannot be chosen, since {source} sets it; try --parameter on that file")

    assert keys.start is not None
    expect("road.start", math.dist(scenario.road.start or (math.inf, 0), keys.start) < 0.01)
    expect("road.swap_sides", scenario.road.swap_sides == keys.swap_sides)
    player = player or Player(story, road)
    expect("ego.speed", math.isclose(scenario.ego.speed, player.ego_start.speed, abs_tol=1e-6))
    expect("ego.lane", scenario.ego.lane == _lane(road, player.ego_start.y))
    return player


def with_ego_box(vehicle: Vehicle, player: Player) -> Vehicle:
    """A vehicle with the size that the story gives the ego."""
    entity = player.story.cast.entities[player.story.cast.ego]
    return vehicle.model_copy(update={"length": entity.length, "width": entity.width})


def _sources(scenario: Scenario, road: Road) -> Hashable:
    """All that a player is made from. A tree or a line stays the same object until its file changes."""
    settings = scenario.openscenario
    assert settings is not None
    trees = [read_tree(Path(file)) for file in (settings.file, *settings.catalogs.values())]
    return repr(settings), road.centre_line, *trees


def _lane(road: Road, y: float) -> int:
    return road.lane_at(y) - road.first_through_lane


def _road_settings(story: Story) -> RoadSettings:
    with story.blaming_the_map():
        pose = story.starting_pose(story.cast.ego)
        spot = story.places.spot(pose)
        place = story.places.atlas.driving_lane(spot)
        if place is None or place.outside > 0.5:
            raise story.start_node(story.cast.ego).error("does not put the ego in a driving lane")
    centre = pose.point + story.cast.entities[story.cast.ego].centre * cmath.exp(1j * pose.heading)
    return RoadSettings(
        opendrive=str(story.map_file),
        start=(round(centre.real, 6), round(-centre.imag, 6)),
        swap_sides=(spot.sense_of(pose.heading) > 0) != spot.is_forward,
        friction=story.actions.friction or 1.0,
    )


def _duration(story: Story) -> float:
    """The longest that the run can take. Its stop trigger may end it sooner."""
    stop = story.script.storyboard.stop_trigger
    duration = stop.latest_tick * STEP if stop else math.inf
    if math.isinf(duration):
        triggers = [
            stop,
            *(each for part in story.script.parts for each in (part.start_trigger, part.stop_trigger)),
        ]
        tests = [condition.test for trigger in triggers if trigger for condition in trigger.conditions]
        latest = max([0, *(test.due for test in tests if isinstance(test, TimeTest))]) * STEP
        duration = latest + (LONGEST_WAIT if stop else WITHOUT_STOP_TRIGGER)
    return round(max(duration, STEP), 6)


def _remarks(story: Story, duration: float) -> list[str]:
    remarks = []
    if story.places.are_lanes_reversed:
        remarks.append(
            "Traffic keeps to the other side than the map says, or the ego would face the road's end"
        )
    if duration > MAX_DURATION:
        remarks.append(f"The run ends after {MAX_DURATION} s at the latest")
    if story.reading.ignored:
        remarks.append(f"Left out, since it changes no motion: {'; '.join(story.reading.ignored)}")
    return remarks
