"""An OpenSCENARIO file on a CARLA server.

The story moves its entities, and their boxes are the file's. Each is shown by the actor that fits it best,
without physics, since scripted entities may pass through each other, reverse, or leave the road.
"""

import functools
import logging
import math
from typing import Any

import numpy as np

from carla_agent.carla.readings import Actors
from carla_agent.carla.server.client import is_timeout, optional, wheel
from carla_agent.carla.server.poses import read_box, road_height, to_transform
from carla_agent.carla.server.session import Session
from carla_agent.carla.server.traffic import blueprints_for_length, prop_for_size
from carla_agent.carla.world.frames import Box, Pose
from carla_agent.errors import InputError, SimulatorError
from carla_agent.openscenario.loading import open_player
from carla_agent.openscenario.reading.entities import Entity
from carla_agent.road.road import Road
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import YAW, Observation, S, Traffic, Y

_TWO_WHEELERS = {
    "motorbike": ("vehicle.yamaha.yzf", "vehicle.kawasaki.ninja", "vehicle.harley-davidson.low_rider"),
    "bicycle": ("vehicle.bh.crossbike", "vehicle.diamondback.century", "vehicle.gazelle.omafiets"),
}
_OFF_STAGE, _OFF_STAGE_SPACING = 100.0, 10.0
"""Actors are spawned this high and this far above each other, and go back there when they leave, m."""
_HEIGHT_STEP = 4.0
"""The road's height is asked for once in this distance, m."""
_LARGEST_YAW = 0.02
"""rad."""

_log = logging.getLogger(__name__)


class StoryTraffic:
    """It is made before a server is reached, so that refusals come first."""

    def __init__(self, scenario: Scenario, road: Road) -> None:
        self.player, self._road = open_player(scenario, road), road
        self._story = story = self.player.story
        if abs(self.player.ego_start.yaw) > _LARGEST_YAW:
            raise story.start_node(story.cast.ego).error("on CARLA the ego must start along its lane")
        if scenario.agent.controller == "autopilot":
            raise InputError("agent.controller: autopilot cannot drive in an OpenSCENARIO file")
        self._actors: dict[str, tuple[int, Box, Pose, float]] = {}
        """By name: the actor's id and own box, its place off stage, and its origin's height."""

    def ego_box(self, box: Box) -> Box:
        """Large enough for the server's car and for the file's."""
        entity = self._story.cast.entities[self._story.cast.ego]
        return box._replace(length=max(box.length, entity.length), width=max(box.width, entity.width))

    def spawn(self, session: Session) -> None:
        """Put an actor in the place of each entity but the ego."""
        self._height = functools.cache(lambda cell: road_height(session.map, self._road, cell * _HEIGHT_STEP))
        x, y, _ = map(float, self._road.centre_line.to_world(0.0, 0.0))
        for number, entity in enumerate(self._story.cast.entities):
            if number == self._story.cast.ego:
                continue
            if (blueprint := _fitting_blueprint(entity, session.blueprints)) is None:
                _log.warning("CARLA has nothing that looks like %r, so only its box takes part", entity.name)
                continue
            above = Pose(x, y, (self._height(0) or 0.0) + _OFF_STAGE + _OFF_STAGE_SPACING * number, 0.0)
            try:
                actor = session.spawn(session.blueprints[blueprint], to_transform(above))
            except RuntimeError as error:
                if is_timeout(error):
                    raise
                raise SimulatorError(
                    f"CARLA could not spawn {entity.name!r} ({blueprint}): {error}"
                ) from None
            with optional():
                actor.set_simulate_physics(False)
            # A walker's origin is in the middle of its box.
            lift = max(actor.bounding_box.extent.z - actor.bounding_box.location.z, 0.0)
            self._actors[entity.name] = actor.id, read_box(actor), above, lift
        session.apply(self.placements())

    def placements(self) -> list[Any]:
        """The commands that put the actors where the entities now are."""
        traffic = self.player.traffic
        world = np.column_stack(self._road.centre_line.to_world(traffic.states[:, S], traffic.states[:, Y]))
        rows = dict(
            zip(traffic.names, zip(traffic.states.tolist(), world.tolist(), strict=True), strict=True)
        )
        commands = []
        for name, (actor_id, box, pose, lift) in self._actors.items():
            if name in rows:
                state, (x, y, heading) = rows[name]
                cell, share = divmod(state[S] / _HEIGHT_STEP, 1)
                behind, ahead = (self._height(int(cell) + step) or 0.0 for step in (0, 1))
                pitch = math.atan((ahead - behind) / _HEIGHT_STEP * math.cos(state[YAW]))
                pose = Pose(x, y, behind + share * (ahead - behind) + lift, heading + state[YAW], pitch)
            commands.append(wheel().command.ApplyTransform(actor_id, to_transform(pose, box)))
        return commands

    def advance(self) -> list[Any]:
        """The commands for the next control step."""
        self.player.move()
        return self.placements()

    def strangers(self, actors: Actors) -> Actors:
        """Those that are not the story's."""
        own = {actor_id for actor_id, *_ in self._actors.values()}
        return actors._replace(states={key: state for key, state in actors.states.items() if key not in own})

    def joined(self, seen: Observation) -> Observation:
        """The story's entities, once they have reacted to the ego, and whatever else was seen."""
        own, others = self.player.react(seen.ego), seen.traffic
        return Observation(
            seen.t, seen.ego, Traffic(own.names + others.names, np.vstack([own.states, others.states]))
        )


def _fitting_blueprint(entity: Entity, available: dict[str, Any]) -> str | None:
    if entity.kind == "pedestrian":
        wanted = sorted(name for name in available if name.startswith("walker.pedestrian."))
    elif entity.kind == "vehicle":
        wanted = [*_TWO_WHEELERS.get(entity.category, blueprints_for_length(entity.length))]
    else:
        wanted = [prop_for_size(entity.length, entity.width)]
    return next((name for name in wanted if name in available), None)
