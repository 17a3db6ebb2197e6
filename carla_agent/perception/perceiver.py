"""Readings, good or bad, to a finite picture of the ego and the traffic."""

import math
from typing import Final

from carla_agent.arrays import Compiled, Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.faults import FAULTS, Fault
from carla_agent.perception.reader import Reader, Reading
from carla_agent.perception.scene import STANDING_EGO, TRACK, Ego, Scene
from carla_agent.perception.tracking import Filter, filter_for, no_tracks, update_tracks
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.vehicle.single_track import (
    Lateral,
    SingleTrack,
    advance,
    single_track,
    steady_wheel_angle,
    travelled,
    turned_wheel,
)
from carla_agent.world.settings import Mission
from carla_agent.world.state import Command, EgoState


class Perceiver(Compiled):
    """Tracks the traffic, and carries everything forward by the models where an observation fails."""

    car: Final[SingleTrack]
    road: Final[CurvatureTable]
    filter: Final[Filter]

    started: bool
    state: EgoState
    """As it was observed; what was not is reckoned."""
    ego: Ego
    others: Rows
    """A `Track` for each vehicle: those seen, and then those remembered."""
    fault: int

    def __init__(self, mission: Mission) -> None:
        self.car, self.road = single_track(mission.vehicle), mission.road.centre_line.curvature
        self.filter = filter_for(mission)
        self.started, self.state, self.ego = False, EgoState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0), STANDING_EGO
        self.others, self.fault = no_tracks(), Fault.NONE.value

    @kernel
    def update(self, reading: Reading, applied: Command) -> None:
        """Take in the step for which `applied` was held. The first reading must place the ego."""
        fault, seen_ego, numbers, seen = reading
        state, complete = self._completed(EgoState(*seen_ego), applied)
        if self.started:
            wheel = turned_wheel(self.car, self.ego.lateral.wheel_angle, applied.steer, STEP)[0]
            distance = _rolled(self.road, self.state, state)
        else:
            # A car that hardly rolls does not show its wheels' angle, so they are taken to follow the road.
            yaw_rate = state.yaw_rate + max(1 - state.speed, 0.0) * curvature_at(self.road, state.s)
            wheel, distance = steady_wheel_angle(self.car, state.speed, yaw_rate), 0.0

        has_traffic = fault in (Fault.NONE.value, Fault.NOT_FINITE.value, Fault.NEEDS_RESET.value)
        found = update_tracks(self.filter, self.road, self.others, has_traffic, numbers, seen, state)
        blind = fault > 0 or found.lost or not complete
        sight = self.filter.range
        if found.unplaced or not (has_traffic or self.started):  # Something may stand right ahead.
            sight = 0.0
        elif blind and self.started:
            sight = self.ego.sight - distance

        lateral = Lateral(state.y, state.yaw, state.lateral_speed, state.yaw_rate, wheel)
        self.ego = Ego(state.s, max(state.speed, 0.0), lateral, distance, sight, blind)
        self.started, self.state, self.others = True, state, found.tracks
        self.fault = Fault.NOT_FINITE.value if not fault and (blind or found.mended) else fault

    def scene(self, reader: Reader) -> Scene:
        """For the planners and controllers that are written in Python."""
        state, ego, others, fault = self._picture()
        names = tuple(map(reader.name_of, others["number"].tolist()))
        return Scene(state, ego, names, others.view(TRACK), FAULTS[fault])

    @kernel
    def _picture(self) -> tuple[EgoState, Ego, Rows, int]:
        return self.state, self.ego, self.others, self.fault

    @light_kernel
    def _completed(self, seen: EgoState, applied: Command) -> tuple[EgoState, bool]:
        """With the nominal car's values in place of NaN; and whether none was needed."""
        if math.isfinite(seen.s + seen.y + seen.yaw + seen.speed + seen.lateral_speed + seen.yaw_rate):
            return seen, True
        last = self.ego
        speed = max(last.speed + STEP * applied.acceleration, 0.0)
        curvature = curvature_at(self.road, last.s + STEP * last.speed / 2)
        now = advance(self.car, last.lateral, applied.steer, last.speed, speed, curvature)
        s = last.s + travelled(self.car, last.lateral, now, last.speed, speed, curvature)
        state = EgoState(
            _or_else(seen.s, s),
            _or_else(seen.y, now.y),
            _or_else(seen.yaw, now.heading),
            _or_else(seen.speed, speed),
            _or_else(seen.lateral_speed, now.side_speed),
            _or_else(seen.yaw_rate, now.yaw_rate),
        )
        return state, False


@light_kernel
def _or_else(seen: float, reckoned: float) -> float:
    return seen if math.isfinite(seen) else reckoned


@light_kernel
def _rolled(road: CurvatureTable, last: EgoState, ego: EgoState) -> float:
    """The distance along the body's axis, from the measured displacement."""
    curvature = curvature_at(road, (last.s + ego.s) / 2)
    along = (ego.s - last.s) * (1 - curvature * (last.y + ego.y) / 2)
    yaw = (last.yaw + ego.yaw) / 2
    return along * math.cos(yaw) + (ego.y - last.y) * math.sin(yaw)
