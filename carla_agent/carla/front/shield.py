"""The shield inside somebody else's CARLA script: a `VehicleControl` in, and a safe one out."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from carla_agent.carla.front.local import start
from carla_agent.carla.front.reader import VehicleReader, read_control, read_shape, vehicle_control

if TYPE_CHECKING:
    from carla_agent.world.decision import Decision
    from carla_agent.world.settings import AgentSettings


class CarlaShield:
    """Guards a `carla.Vehicle` on motorways, and elsewhere only brakes for a collision on its own course.

    Call `filter` once a tick and apply what it returns. It neither ticks nor changes the world.
    With `everywhere` it keeps the car on its road in streets and junctions too, so no turn can be taken.
    `vehicle_file` is one that `calibrate` wrote. `settings` may also be a dict of its fields.
    """

    def __init__(
        self,
        vehicle: Any,
        *,
        vehicle_file: str | Path | None = None,
        settings: AgentSettings | dict[str, Any] | None = None,
        everywhere: bool = False,
    ) -> None:
        self._vehicle = vehicle
        self._options = {"vehicle_file": vehicle_file, "settings": settings, "everywhere": bool(everywhere)}
        self.reset()

    def reset(self) -> None:
        """As new, for the next episode."""
        vehicle = self._vehicle
        self._reader = reader = VehicleReader(vehicle)
        seen = reader.town(), read_shape(vehicle), reader.tick()
        self._shield = start("shield", vehicle, *seen, **self._options)
        self.decision: Decision | None = None
        """Of the latest call: whether the shield stepped in, why, and because of whom."""

    def filter(self, control: Any) -> Any:
        """`control` itself if it is safe for the coming tick, and else the nearest one that is.

        NaN and None stop the car. On a motorway so do reverse, and the hand brake of a moving car.
        """
        given = read_control(control)
        safe, self.decision = self._shield.filter(self._reader.tick(), given)
        return control if safe == given else vehicle_control(safe)
