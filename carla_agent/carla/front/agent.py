"""The agent inside somebody else's CARLA script, in the manner of CARLA's `BasicAgent`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from carla_agent.carla.front.local import start
from carla_agent.carla.front.reader import VehicleReader, read_shape, vehicle_control

if TYPE_CHECKING:
    from carla_agent.world.decision import Decision
    from carla_agent.world.settings import AgentSettings


class OvertakingAgent:
    """Drives a `carla.Vehicle` along the motorway that it stands on, overtaking what is slower.

    It neither ticks nor changes the world. Call `run_step` once a tick and apply what it returns.
    `target_speed` is in km/h, as `BasicAgent`'s is. `vehicle_file` is one that `calibrate` wrote.
    `settings` may also be a dict of its fields. It stops before traffic lights, crossroads and streets; with
    `motorway_only=False` it drives on, blind to their rules.
    """

    def __init__(
        self,
        vehicle: Any,
        target_speed: float = 100.0,
        *,
        vehicle_file: str | Path | None = None,
        settings: AgentSettings | dict[str, Any] | None = None,
        motorway_only: bool = True,
    ) -> None:
        self._reader = reader = VehicleReader(vehicle)
        self._agent = start(
            "agent",
            vehicle,
            *(reader.town(), read_shape(vehicle), reader.tick()),
            target_speed=float(target_speed),
            vehicle_file=vehicle_file,
            settings=settings,
            motorway_only=bool(motorway_only),
        )
        self.decision: Decision | None = None
        """The latest decision: its mode, whether it is certified, and if not, why."""
        self.stop_reason = ""
        """Why the car is stopping for good, as where the motorway ends; else empty."""

    def run_step(self) -> Any:
        """The `carla.VehicleControl` for the coming tick, however long ticks are."""
        control, self.decision, self.stop_reason = self._agent.run_step(self._reader.tick())
        return vehicle_control(control)

    def done(self) -> bool:
        """Whether the car has passed its destination, or has stopped at the end of the road."""
        return bool(self._agent.done())

    def set_target_speed(self, speed: float) -> None:
        """In km/h; more than 130 counts as 130."""
        self._agent.set_target_speed(float(speed))

    def follow_speed_limits(self, value: bool = True) -> None:
        """Keep to the map's speed limits where they are below the target speed, slowing before each."""
        self._agent.follow_speed_limits(bool(value))

    def set_destination(self, end_location: Any) -> None:
        """Take the exits and forks that lead to a `carla.Location`, and be `done` on drawing level with it.

        Raises `InputError` if no motorway leads there; before the car's first tick, `run_step` may instead.
        """
        place = float(end_location.x), float(end_location.y), float(end_location.z)
        self._agent.set_destination(self._reader.tick(), place)
