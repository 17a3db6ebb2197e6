"""What the run loop needs of a simulator."""

from dataclasses import dataclass
from typing import Protocol

from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.state import Command, Observation


@dataclass(frozen=True)
class Connection:
    """How to reach a simulator that runs in another process."""

    host: str = "127.0.0.1"
    port: int = 2000
    timeout: float = 20.0
    """s."""
    camera: bool = False
    """Somebody watches, so a scenario's `carla.camera` is honoured."""
    tm_port: int = 0
    """The port on this machine for CARLA's Traffic Manager; 0 for any free one."""


class Simulator(Protocol):
    """A world that advances by `STEP`. Failures are `InputError` or `SimulatorError`."""

    road: Road
    """Known once `start` has returned."""
    vehicle: Vehicle
    """The ego as the agent is to model it; known once `start` has returned."""
    collided: bool
    """The simulator's own verdict on the ego. The run loop also tests the boxes itself."""

    def start(self) -> Observation:
        """Set the world up and return its true state at t = 0."""

    def step(self, command: Command) -> Observation:
        """Hold `command` for one step and return the true state after it."""

    def close(self) -> None:
        """Release everything. Safe at any time, also twice or after a failed `start`."""
