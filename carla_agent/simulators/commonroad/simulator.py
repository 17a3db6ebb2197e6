"""A CommonRoad file as a scenario, and its replay."""

import dataclasses
import logging
import math
from pathlib import Path

import numpy as np

from carla_agent.constants import STEP, TOP_SPEED
from carla_agent.errors import InputError
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.simulators.commonroad.recording import Recording, read_recording
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.scenario import EgoSettings, RoadSettings, Scenario
from carla_agent.world.settings import AgentSettings
from carla_agent.world.state import SPEED, TRAFFIC_COLUMNS, Command, Observation, Traffic

EDGE_CLEARANCE = 0.1
"""The ego's box starts at least this far inside the carriageway, m."""
SAME_WIDTH = 0.5
"""A stored scenario's `lane_width` may be a fitted one that differs this much from the measured one, m."""

_log = logging.getLogger(__name__)


def scenario_from_file(path: str | Path) -> Scenario:
    """The scenario that replays a CommonRoad XML file. Raises `InputError`."""
    recording = read_recording(Path(path))
    road = recording.road
    at_start = [state[SPEED] for track in recording.tracks if (state := track.at(0)) is not None]
    # A file gives no set speed; that of the fastest vehicle at the start lets the ego keep up with any lane.
    set_speed = round(min(max([recording.speed, *at_start]), TOP_SPEED), 2)
    description = "Recorded traffic from a CommonRoad file."
    if recording.own_tracks:
        note = f"{recording.own_tracks[0]} is left out, since it is the ego's own track"
        description += f" {note}."
        _log.warning("%s: %s", path, note)
    return Scenario(
        description=description,
        duration=round(max(math.floor(recording.duration / STEP + 1e-6), 1) * STEP, 6),
        backend="commonroad",
        commonroad=str(Path(path).resolve()),
        road=RoadSettings(lanes=recording.through_lanes, lane_width=road.lane_width),
        ego=EgoSettings(lane=_starting_lane(recording), speed=recording.speed, set_speed=set_speed),
        # Recorded drivers neither keep right nor expect anybody to.
        agent=AgentSettings(pass_on_right=True),
    )


def _starting_lane(recording: Recording) -> int:
    """As a scenario counts it."""
    lane = recording.road.lane_at(recording.y) - recording.road.first_through_lane
    return min(max(lane, 0), recording.through_lanes - 1)


class CommonRoadSimulator:
    """The 6-DOF plant among recorded vehicles, which do not react to it."""

    collided = False

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.commonroad is not None
        self._scenario = scenario
        self._recording = read_recording(Path(scenario.commonroad))
        road, through_lanes, keys = self._recording.road, self._recording.through_lanes, scenario.road
        chosen = keys.model_dump(exclude_defaults=True).keys() - {
            "lanes",
            "lane_width",
            "friction",
            "map_speed_limits",
        }
        if chosen or keys.lanes != through_lanes or abs(keys.lane_width - road.lane_width) > SAME_WIDTH:
            lanes = f"lanes: {through_lanes}, lane_width: {road.lane_width}"
            cause = f"since {scenario.commonroad} has {{{lanes}}}"
            raise InputError(f"road: only friction and map_speed_limits can be chosen, {cause}")
        self.road = dataclasses.replace(
            road if keys.map_speed_limits else road.without_speed_limits(), friction=keys.friction
        )
        self.vehicle = load_vehicle(scenario.ego.vehicle)

    def start(self) -> Observation:
        ego, recording, road = self._scenario.ego, self._recording, self.road
        lane = road.first_through_lane + ego.lane
        y = road.lane_centre(lane)
        self._plant = Plant(self.vehicle, road, y, ego.speed, self._scenario.plant, self._scenario.seed)
        if ego.lane == _starting_lane(recording):
            # Some files start the ego on the edge of the road, which would end the run at once.
            span = self.vehicle.width + self.vehicle.length * abs(math.sin(recording.yaw))
            (right, left), room = road.edges(), span / 2 + EDGE_CLEARANCE
            self._plant.place(0.0, min(max(recording.y, right + room), left - room), recording.yaw)
        self._steps = 0
        return self._observe()

    def step(self, command: Command) -> Observation:
        self._plant.step(command)
        self._steps += 1
        return self._observe()

    def close(self) -> None:
        """There is nothing to release."""

    def _observe(self) -> Observation:
        tracks = self._recording.tracks
        present = {track.name: state for track in tracks if (state := track.at(self._steps)) is not None}
        states = np.array(list(present.values()), float).reshape(-1, TRAFFIC_COLUMNS)
        return Observation(round(self._steps * STEP, 6), self._plant.ego, Traffic(tuple(present), states))
