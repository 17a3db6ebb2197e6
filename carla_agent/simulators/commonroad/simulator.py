"""A CommonRoad file as a scenario, and its replay."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from carla_agent.constants import STEP, TOP_SPEED
from carla_agent.errors import InputError
from carla_agent.simulators.builtin.plant import Plant
from carla_agent.simulators.commonroad.recording import read_recording
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.scenario import EgoSettings, RoadSettings, Scenario
from carla_agent.world.settings import AgentSettings
from carla_agent.world.state import SPEED, TRAFFIC_COLUMNS, Command, Observation, Traffic

EDGE_CLEARANCE = 0.1
"""The ego's box starts at least this far inside the carriageway, m."""


def scenario_from_file(path: str | Path) -> Scenario:
    """The scenario that replays a CommonRoad XML file. Raises `InputError`."""
    recording = read_recording(Path(path))
    road = recording.road
    at_start = [state[SPEED] for track in recording.tracks if (state := track.at(0)) is not None]
    # A file gives no set speed; that of the fastest vehicle at the start lets the ego keep up with any lane.
    set_speed = round(min(max([recording.speed, *at_start]), TOP_SPEED), 2)
    return Scenario(
        description="Recorded traffic from a CommonRoad file.",
        duration=round(max(math.floor(recording.duration / STEP + 1e-6), 1) * STEP, 6),
        backend="commonroad",
        commonroad=str(Path(path).resolve()),
        road=RoadSettings(lanes=road.lanes, lane_width=road.lane_width),
        ego=EgoSettings(lane=road.lane_at(recording.y), speed=recording.speed, set_speed=set_speed),
        # Recorded drivers neither keep right nor expect anybody to.
        agent=AgentSettings(pass_on_right=True),
    )


class CommonRoadSimulator:
    """The 6-DOF plant among recorded vehicles, which do not react to it."""

    collided = False

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.commonroad is not None
        self._scenario = scenario
        self._recording = read_recording(Path(scenario.commonroad))
        road, friction = self._recording.road, scenario.road.friction
        if scenario.road != RoadSettings(lanes=road.lanes, lane_width=road.lane_width, friction=friction):
            lanes = f"lanes: {road.lanes}, lane_width: {road.lane_width}"
            raise InputError(
                f"road: only friction can be chosen, since {scenario.commonroad} has {{{lanes}}}"
            )
        self.road = dataclasses.replace(road, friction=friction)
        self.vehicle = load_vehicle(scenario.ego.vehicle)

    def start(self) -> Observation:
        ego, recording, road = self._scenario.ego, self._recording, self.road
        self._plant = Plant(
            self.vehicle,
            road,
            road.lane_centre(ego.lane),
            ego.speed,
            self._scenario.plant,
            self._scenario.seed,
        )
        if ego.lane == road.lane_at(recording.y):
            # Some files start the ego on the edge of the road, which would end the run at once.
            span = self.vehicle.width + self.vehicle.length * abs(math.sin(recording.yaw))
            room = max(road.half_width - span / 2 - EDGE_CLEARANCE, 0.0)
            self._plant.place(0.0, min(max(recording.y, -room), room), recording.yaw)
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
