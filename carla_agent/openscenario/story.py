"""A scenario file of OpenSCENARIO, read with one set of values for its parameters."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from carla_agent.errors import InputError
from carla_agent.files.text import read_text
from carla_agent.openscenario.playing.actions import ActionReader
from carla_agent.openscenario.playing.atlas import Atlas
from carla_agent.openscenario.playing.path_actions import FollowPolyline, Teleport
from carla_agent.openscenario.playing.positions import Places, Pose, Position
from carla_agent.openscenario.playing.script import Script
from carla_agent.openscenario.reading.entities import Cast
from carla_agent.openscenario.reading.node import Node, Reading, catalog_files
from carla_agent.openscenario.reading.tree import minor_version, read_tree
from carla_agent.road.survey.pieces import MapError
from carla_agent.world.loading import MAX_OPENDRIVE_BYTES, MOST_CACHED_MAPS
from carla_agent.world.scenario import StorySettings

_LEAST_ROOM = 10.0
"""An ego with less road than this ahead of it cannot be meant to drive that way, m."""


class Story:
    """All is checked that needs no road frame. It holds the state of one run. Raises `InputError`.

    `map_file` takes the place of the one that the file names, as `settings.catalogs` does of its folders.
    """

    def __init__(self, settings: StorySettings, map_file: str | None = None) -> None:
        root = read_tree(Path(settings.file))
        self.reading = reading = Reading(minor_version(root))
        if root.all("ParameterValueDistribution"):
            raise InputError(
                f"{settings.file}: lists variations of a scenario; run them with `carla-agent bench`"
            )
        if root.all("Catalog"):
            raise InputError(f"{settings.file}: is a catalogue, not a scenario")
        self.description = root.all("FileHeader")[0].attributes.get("description", "")
        node = Node(root, reading, {}, settings.parameters)
        self.parameters = node.values
        for locations in node.all("CatalogLocations"):
            locations.is_dealt_with = True
            reading.catalog_files = [*map(Path, settings.catalogs.values())] or catalog_files(locations)
        self.cast = Cast(node.child("Entities"), settings.ego)
        self.map_file = _map_file(node.child("RoadNetwork"), map_file)
        with self.blaming_the_map():
            atlas = _atlas(read_text(self.map_file, MAX_OPENDRIVE_BYTES))
            self.actions = ActionReader(self.cast, atlas)
            self.script = Script(node.child("Storyboard"), self.actions)
            reading.refuse_the_unread()
            self._starts = self._starting_positions()
            self._poses: dict[int, Pose | None] = {}
            self.places = Places(atlas, self.starting_pose)
            if self._ego_faces_a_dead_end():
                self.places.are_lanes_reversed, self._poses = True, {}

    @contextmanager
    def blaming_the_map(self) -> Iterator[None]:
        """Turn a `MapError` into an `InputError`."""
        try:
            yield
        except MapError as error:
            raise InputError(f"{self.map_file}: {error}") from None

    def starting_pose(self, actor: int) -> Pose:
        """Where <Init> puts an entity."""
        if actor not in self._poses:
            self._poses[actor] = None
            try:
                self._poses[actor] = self._resolved(actor)
            except RecursionError:
                raise self.start_node(actor).error("ends too long a chain of relative positions") from None
        if (pose := self._poses[actor]) is None:
            raise self.start_node(actor).error(
                "depends on itself, through the entities that it is relative to"
            )
        return pose

    def start_node(self, actor: int) -> Node:
        """The element that places an entity."""
        return self._starts[actor][-1].node

    def _resolved(self, actor: int) -> Pose:
        """Of several positions, each may be relative to the one before it."""
        for position in self._starts[actor]:
            pose = self._poses[actor] = position(self.places)
        return pose

    def _starting_positions(self) -> dict[int, list[Position]]:
        starts: dict[int, list[Position]] = {}
        for action, actor in self.script.init:
            if isinstance(action, Teleport):
                starts.setdefault(actor, []).append(action.position)
        for action, actor in self.script.init:
            if isinstance(action, FollowPolyline):
                starts.setdefault(actor, action.positions[:1])
        for number, entity in enumerate(self.cast.entities):
            if number not in starts:
                raise entity.node.error(f"<Init> gives {entity.name!r} no position")
        return starts

    def _ego_faces_a_dead_end(self) -> bool:
        """The ALKS files mean traffic that keeps left by a lane on the left of a map that keeps right."""
        start, pose = self._starts[self.cast.ego][-1], self.starting_pose(self.cast.ego)
        if start.node.tag != "LanePosition" or start.has_heading:
            return False
        spot = self.places.spot(pose)
        ahead = spot.moved(spot.sense_of(pose.heading) * _LEAST_ROOM)[0]
        return spot.sense_of(pose.heading) < 0 and ahead.s < 0


def _map_file(network: Node, given: str | None) -> Path:
    for scenery in network.all("SceneGraphFile", "TrafficSignals"):
        scenery.is_dealt_with = True
        if scenery.element.children:
            scenery.ignore()
    for area in network.all("UsedArea"):
        area.is_dealt_with = True
    logic = network.find("LogicFile")
    if logic is None:
        raise network.error("has no <LogicFile>, and the ego needs a road")
    return Path(given) if given else logic.file("filepath")


@functools.lru_cache(maxsize=MOST_CACHED_MAPS)
def _atlas(text: str) -> Atlas:
    return Atlas(text)
