"""The agent inside somebody else's CARLA script, in the manner of CARLA's `BasicAgent`."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from carla_agent.carla.front.local import start
from carla_agent.carla.front.reader import VehicleReader, read_shape, vehicle_control
from carla_agent.errors import InputError

if TYPE_CHECKING:
    from carla_agent.world.decision import Decision
    from carla_agent.world.settings import AgentSettings

_SIGNAL_OPTIONS = {"ignore_traffic_lights": "traffic lights", "ignore_stop_signs": "stop signs"}
_USED_OPTIONS = (*_SIGNAL_OPTIONS, "follow_speed_limits", "target_speed")
"""Of `opt_dict`. `BasicAgent` itself writes the last one there, and goes by its argument."""
_NOT_OFFERED = {
    "get_local_planner": "it has no such planner; `decision` tells what it does",
    "get_global_planner": "it has no such planner; `set_destination` finds the way",
    "trace_route": "`set_destination` finds the way",
    "set_offset": "it chooses its own place in the lane",
    "ignore_vehicles": "it never ignores a vehicle",
    "add_emergency_stop": "it brakes by itself; `set_target_speed(0)` stops it",
}
_DRAWN_FOR, _DRAWN_ABOVE = 0.1, 0.5
"""The plan's points; s and m."""


class OvertakingAgent:
    """Drives a `carla.Vehicle` along the motorway that it stands on, overtaking what is slower.

    It neither ticks nor changes the world. Call `run_step` once a tick and apply what it returns.
    `target_speed` is in km/h, as `BasicAgent`'s is. `vehicle_file` is one that `calibrate` wrote.
    `settings` may also be a dict of its fields. `grp_inst` is not needed. It stops before traffic lights,
    crossroads and streets; with `motorway_only=False` it drives on, blind to their rules.
    """

    def __init__(
        self,
        vehicle: Any,
        target_speed: float = 100.0,
        opt_dict: dict[str, Any] | None = None,
        map_inst: Any = None,
        grp_inst: Any = None,
        *,
        vehicle_file: str | Path | None = None,
        settings: AgentSettings | dict[str, Any] | None = None,
        motorway_only: bool = True,
    ) -> None:
        options = opt_dict or {}
        unused = [str(name) for name in options if name not in _USED_OPTIONS]
        if unused:
            warnings.warn(
                f"OvertakingAgent does not use these of opt_dict: {', '.join(unused)}", stacklevel=2
            )
        self._ignored = {signal for name, signal in _SIGNAL_OPTIONS.items() if options.get(name)}
        self._vehicle = vehicle
        self._reader = reader = VehicleReader(vehicle)
        self._agent = start(
            "agent",
            vehicle,
            *(reader.town(map_inst), read_shape(vehicle), reader.tick()),
            target_speed=float(target_speed),
            vehicle_file=vehicle_file,
            settings=settings,
            motorway_only=bool(motorway_only),
            ignored_signals=sorted(self._ignored),
        )
        self.follow_speed_limits(options.get("follow_speed_limits", False))
        self.decision: Decision | None = None
        """The latest decision: its mode, whether it is certified, and if not, why."""
        self.stop_reason = ""
        """Why the car is stopping for good, as where the motorway ends; else empty."""

    def run_step(self, debug: bool = False) -> Any:
        """The `carla.VehicleControl` for the coming tick, however long ticks are. `debug` draws the plan."""
        control, self.decision, self.stop_reason = self._agent.run_step(self._reader.tick())
        if debug:
            self._draw(self._agent.path())
        return vehicle_control(control)

    def done(self) -> bool:
        """Whether the car has passed its destination, made its `lane_change`, or reached the road's end."""
        return bool(self._agent.done())

    def set_target_speed(self, speed: float) -> None:
        """In km/h; more than 130 counts as 130."""
        self._agent.set_target_speed(float(speed))

    def follow_speed_limits(self, value: bool = True) -> None:
        """Keep to the map's speed limits where they are below the target speed, slowing before each."""
        self._agent.follow_speed_limits(bool(value))

    def set_destination(
        self, end_location: Any, start_location: Any = None, clean_queue: bool = True
    ) -> None:
        """Take the exits and forks that lead to a `carla.Location`, and be `done` on drawing level with it.

        The way starts at the car, whatever the other arguments say. Raises `InputError` if no motorway leads
        there; before the car's first tick, `run_step` may instead.
        """
        place = float(end_location.x), float(end_location.y), float(end_location.z)
        self._agent.set_destination(self._reader.tick(), place)

    def set_global_plan(
        self, plan: Any, stop_waypoint_creation: bool = True, clean_queue: bool = True
    ) -> None:
        """Head for the end of a list of (`carla.Waypoint`, `RoadOption`). The agent picks the lanes."""
        steps = list(plan)
        if not steps:
            raise InputError("the plan is empty")
        last = steps[-1][0]
        self.set_destination((last if hasattr(last, "location") else last.transform).location)

    def lane_change(
        self,
        direction: str,
        same_lane_time: float = 0,
        other_lane_time: float = 0,
        lane_change_time: float = 2,
    ) -> None:
        """After `same_lane_time` seconds, move "left" or "right" as soon as that is safe, at its own pace.

        It replaces the destination. The agent is `done` after `other_lane_time` in the new lane, and keeps
        that lane until it gets a destination or another change.
        """
        self._agent.lane_change(str(direction), float(same_lane_time), float(other_lane_time))

    def ignore_traffic_lights(self, active: bool = True) -> None:
        """Drive past traffic lights, whatever they show. A crossroads still ends the motorway."""
        self._ignore("traffic lights", active)

    def ignore_stop_signs(self, active: bool = True) -> None:
        """Drive past stop signs. A crossroads still ends the motorway."""
        self._ignore("stop signs", active)

    def __getattr__(self, name: str) -> Any:
        reason = f", since {_NOT_OFFERED[name]}" if name in _NOT_OFFERED else ""
        raise AttributeError(f"OvertakingAgent has no {name!r}{reason}")

    def _ignore(self, signal: str, active: bool) -> None:
        self._ignored = self._ignored | {signal} if active else self._ignored - {signal}
        self._agent.ignore_signals(self._reader.tick(), sorted(self._ignored))

    def _draw(self, path: list[tuple[float, float, float]]) -> None:
        import carla

        debug = self._vehicle.get_world().debug
        for x, y, z in path:
            debug.draw_point(carla.Location(x, y, z + _DRAWN_ABOVE), life_time=_DRAWN_FOR)
