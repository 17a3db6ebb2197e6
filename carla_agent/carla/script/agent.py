"""What `OvertakingAgent` decides."""

import logging
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from carla_agent.carla.readings import Control, Shape, Tick, Town
from carla_agent.carla.script.cockpit import Cockpit
from carla_agent.carla.script.lane_change import LaneChange
from carla_agent.carla.script.narrows import Narrows
from carla_agent.carla.script.options import among_dry_tyres, settings_from
from carla_agent.carla.world.timing import warn_of_coarse_substeps
from carla_agent.constants import TOP_SPEED
from carla_agent.drivers import WHOLE_DRIVERS, make_driver
from carla_agent.errors import InputError
from carla_agent.road.road import Road
from carla_agent.road.survey.route import READ_NO_FURTHER
from carla_agent.simulators.sensor import Sensor
from carla_agent.world.decision import Decision
from carla_agent.world.settings import AgentSettings, Mission
from carla_agent.world.state import Command, EgoState, Observation

_KMH = 3.6
_STOPPED = 0.1
_END_REACH = 30.0
"""A car that has stopped this near the end of the road has arrived, m."""
_GENTLE_BRAKING = 1.0
"""The end of the road is announced when a stop at this rate would only just be in time, m/s²."""
_LOST = Command(0.0, -6.0)
"""With no road to follow, the car brakes firmly in a straight line."""

_log = logging.getLogger(__name__)


class ScriptAgent:
    """Its options and calls are those of `OvertakingAgent`, with the latest tick where they need it."""

    def __init__(
        self,
        town: Town,
        ego: Shape,
        now: Tick | None,
        *,
        target_speed: float,
        vehicle_file: str | Path | None,
        settings: AgentSettings | dict[str, Any] | None,
        motorway_only: bool,
        ignored_signals: Iterable[str],
    ) -> None:
        self.set_target_speed(target_speed)
        self._settings = settings_from(settings)
        self._follows_limits = self._arrived = False
        self._driven: tuple[Road, bool] | None = None
        """The road that the driver was made for, and whether with its speed limits."""
        self._lane_change: LaneChange | None = None
        self._control = Control(brake=1.0)
        self.decision: Decision | None = None
        self.stop_reason = ""
        warn_of_coarse_substeps(town.settings)
        self._cockpit = Cockpit(town, ego, now, vehicle_file, motorway_only, ignored_signals)
        if self._cockpit.road:
            self._keep_driver_for(self._cockpit.road)

    @property
    def is_prepared(self) -> bool:
        """Whether the sets are loaded and the kernels compiled, so that every call is quick."""
        return self._driven is not None

    def set_target_speed(self, speed: float) -> None:
        if not 0 <= speed < math.inf:
            raise InputError(f"the target speed must be 0 km/h or more, not {speed}")
        self._set_speed = min(speed / _KMH, TOP_SPEED)

    def follow_speed_limits(self, value: bool) -> None:
        self._follows_limits = value

    def set_destination(self, now: Tick | None, place: tuple[float, float, float]) -> None:
        self._cockpit.head_for(now, place)
        self._arrived, self._lane_change = False, None

    def lane_change(self, direction: str, before: float, after: float) -> None:
        if self._settings.controller in WHOLE_DRIVERS or self._settings.planner == "joint":
            raise InputError("the baseline that the settings name chooses its own lanes")
        self._arrived, self._lane_change = False, LaneChange(direction, before, after)
        self._cockpit.forget_destination()

    def ignore_signals(self, now: Tick | None, signals: Iterable[str]) -> None:
        self._cockpit.ignore_signals(now, signals)

    def path(self) -> list[tuple[float, float, float]]:
        """The latest plan, as CARLA's (x, y, z)."""
        picture = self._driver.picture() if self._driven and self._driven[0] is self._cockpit.road else None
        return [self._cockpit.place_of(s, y) for s, y in picture.path.tolist()] if picture else []

    def done(self) -> bool:
        road, latest = self._cockpit.road, self._cockpit.latest
        if self._arrived or road is None or latest is None:
            return self._arrived
        return road.end - latest.ego.s < _END_REACH and latest.ego.speed < _STOPPED

    def run_step(self, now: Tick | None) -> tuple[Control, Decision | None, str]:
        """The control for the coming tick, the latest decision and the `stop_reason`."""
        if (observations := self._cockpit.look(now)) is not None:
            self._decide(observations)
            self._control = self._cockpit.control()
        return self._control, self.decision, self.stop_reason

    def _decide(self, observations: list[Observation]) -> None:
        cockpit = self._cockpit
        if cockpit.road is None or cockpit.latest is None:
            self.stop_reason = cockpit.lost
            self.decision = Decision(_LOST, EgoState(*[math.nan] * 6), "safe-stop", reason="no road")
            cockpit.actuator.command(_LOST)
        else:
            self._keep_driver_for(cockpit.road)
            self._note_progress(cockpit.road, cockpit.latest.ego)
            self._driver.set_speed = self._set_speed
            self._ask_for_lane(cockpit.road, cockpit.latest)
            for observation in observations:
                self.decision = decision = self._driver.step(self._sensor.observe(observation))
                self.stop_reason = self._narrows.note(observation.ego, decision) or self._end_reason
                decision.held_back = self.stop_reason or decision.held_back
                cockpit.actuator.command(decision.command)

    def _keep_driver_for(self, road: Road) -> None:
        if self._driven and self._driven[0] is road and self._driven[1] == self._follows_limits:
            return
        obeyed = road if self._follows_limits else road.without_speed_limits()
        settings = among_dry_tyres(self._settings, road)
        mission = Mission(self._cockpit.vehicle, obeyed, self._set_speed, settings=settings)
        self._driver: Any = make_driver(mission)
        self._sensor, self._driven = (
            Sensor(mission.sensor, 0, road=mission.road),
            (road, self._follows_limits),
        )
        self._narrows = Narrows(mission)
        self.stop_reason = self._end_reason = ""

    def _ask_for_lane(self, road: Road, seen: Observation) -> None:
        change = self._lane_change
        self._driver.asked_lane = change.lane(road, seen) if change else None
        self._arrived |= change is not None and change.is_done

    def _note_progress(self, road: Road, ego: EgoState) -> None:
        goal = self._cockpit.destination_s
        if goal is not None and ego.s >= goal:
            self._arrived = True
            self._cockpit.forget_destination()
        is_near = road.end - ego.s < _END_REACH + ego.speed**2 / (2 * _GENTLE_BRAKING)
        if is_near and not self._end_reason and road.end_reason != READ_NO_FURTHER:
            self.stop_reason = self._end_reason = road.end_reason
            _log.warning("stopping within %.0f m: %s", max(road.end - ego.s, 0.0), road.end_reason)
