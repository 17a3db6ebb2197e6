"""A story during a run. A simulator calls `move` before its step, and `react` with the ego after it."""

import cmath
import functools
import math

from carla_agent.openscenario.playing.actions import ActivateDriver
from carla_agent.openscenario.playing.lane_lines import LaneLines
from carla_agent.openscenario.playing.path_actions import FollowPolyline, Teleport
from carla_agent.openscenario.playing.speed_actions import ChangeSpeed, KeepDistance
from carla_agent.openscenario.playing.stage import Stage
from carla_agent.openscenario.playing.storyboard import COMPLETE, START, Deed
from carla_agent.openscenario.story import Story
from carla_agent.road.polyline import Polyline
from carla_agent.road.road import Road
from carla_agent.world.loading import MOST_CACHED_MAPS
from carla_agent.world.state import EgoState, Traffic


class Player:
    """It has played <Init> once it is made. Raises `InputError` for a story that does not fit the road."""

    def __init__(self, story: Story, road: Road) -> None:
        assert isinstance(road.centre_line, Polyline)
        self.story, self._storyboard, ego = story, story.script.storyboard, story.cast.ego
        with story.blaming_the_map():
            ego_spot = story.places.spot(story.starting_pose(ego))
            lines = _lane_lines(road.centre_line)
            self._stage = stage = Stage(story.cast, story.places, lines, ego_spot, story.script.watch_list)
            for actor in (ego, *(actor for actor in range(len(story.cast.entities)) if actor != ego)):
                stage.put(actor, story.starting_pose(actor))
            self._check_roads()
            switches = [action for action, _ in story.actions.actions if isinstance(action, ActivateDriver)]
            self.has_hand_over = any(any(switch.controls.values()) for switch in switches)
            """The story says when the driver drives. Otherwise it drives throughout."""
            self._play_init()
        centre = story.cast.entities[ego].centre
        pose = stage.pose_of(ego)
        s, y, yaw = stage.in_frame(pose._replace(point=pose.point + centre * cmath.exp(1j * pose.heading)))
        self.ego_start = EgoState(s, y, math.remainder(yaw, math.tau), stage.speed_of.item(ego), 0.0, 0.0)
        """Of the centre of its box."""

    @property
    def traffic(self) -> Traffic:
        """The other entities as they are now."""
        if self._stage.is_stale:
            self._stage.survey()
        return self._stage.traffic

    @property
    def is_over(self) -> bool:
        """The storyboard's stop trigger has fired."""
        return self._storyboard.state == COMPLETE

    @property
    def driver_controls(self) -> set[str]:
        """Which of the ego's `STEERING` and `SPEED` the story has given to the driver."""
        return self._stage.driver_controls

    @property
    def unplayed_events(self) -> list[str]:
        """The names of the events that would have moved something, and have not started."""
        deeds = [part for part in self.story.script.parts if isinstance(part, Deed) and part.action]
        return list(
            {deed.parent.name: None for deed in deeds if deed.parent and START not in deed.transitions}
        )

    def move(self) -> None:
        """Advance the other entities by a step."""
        self._stage.move()

    def react(self, ego: EgoState) -> Traffic:
        """Look at the triggers with the ego where it now is, and start what is due."""
        stage, storyboard = self._stage, self._storyboard
        stage.follow_ego(ego)
        if storyboard.wake <= stage.tick and not self.is_over:
            with self.story.blaming_the_map():
                storyboard.update(stage)
        return self.traffic

    def _play_init(self) -> None:
        """Its actions start together, so a speed is set before any action that refers to it."""
        actions = [
            (action, actor) for action, actor in self.story.script.init if not isinstance(action, Teleport)
        ]
        speeds = [
            (action, actor)
            for action, actor in actions
            if isinstance(action, ChangeSpeed) and action.is_instant
        ]
        rest = [entry for entry in actions if entry not in speeds]
        while speeds:
            unset = {actor for _, actor in speeds}
            action, actor = next(
                (each for each in speeds if each[0].reference not in unset - {each[1]}), speeds[0]
            )
            speeds.remove((action, actor))
            action.start(self._stage, actor)
        for later, actor in rest:
            later.start(self._stage, actor)

    def _check_roads(self) -> None:
        """An entity can follow only lanes that run along the ego's road; elsewhere it needs a trajectory."""
        story, stage = self.story, self._stage

        def actors_of(*kinds: type) -> set[int]:
            return {
                actor
                for action, actors in story.actions.actions
                if isinstance(action, kinds)
                for actor in actors
            }

        driven = actors_of(ChangeSpeed, KeepDistance) - actors_of(FollowPolyline) - {story.cast.ego}
        for action, actors in story.actions.actions:
            if isinstance(action, Teleport) and (movers := driven.intersection(actors)):
                actor = min(movers)
                is_start = action.position.node is story.start_node(actor)
                if not is_start and action.position.reference is not None:
                    continue
                spot = story.places.spot(action.position(story.places))
                if stage.lane_at(spot) is None:
                    name = story.cast.entities[actor].name
                    cause = f"{name!r} would drive on road {spot.road.id}, away from the ego's road"
                    raise action.position.node.error(cause)


@functools.lru_cache(maxsize=MOST_CACHED_MAPS)
def _lane_lines(line: Polyline) -> LaneLines:
    return LaneLines(line)
