"""The process that holds CARLA's Traffic Manager: python -m ... HOST PORT TIMEOUT.

It reads requests `[number, name, arguments]` and writes replies `[number, result, error]`, one JSON text a
line, and ends when its input closes.
"""

import contextlib
import faulthandler
import json
import os
import signal
import socket
import sys
import time
from typing import Any

from carla_agent.carla.server.client import connect, wheel
from carla_agent.carla.server.traffic_manager import REPLY, STOPPING_TIME, fingerprint
from carla_agent.simulators.interface import Connection

_KMH = 3.6
_SLOWEST = 0.1
"""The Traffic Manager divides by the speed that it is to keep, m/s."""
_FIRST_CYCLE = 0.1
"""It begins one cycle before it can be made synchronous. A run repeats only if that finds no cars, s."""


class _Host:
    """Each public method answers the request of its name."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._client: Any = None
        self._manager: Any = None

    def start(
        self, world_id: int, map_fingerprint: int, port: int, seed: int, speeds: list[tuple[int, float]]
    ) -> None:
        """Take over these actors, each with the speed to keep."""
        self.stop()
        world = self._enter(world_id)
        if fingerprint(world.get_map().to_opendrive()) != map_fingerprint:
            self._client = None  # it holds on to an earlier map, on whose lanes the cars would drive
            world = self._enter(world_id)
        self._world, port = world, _free_port(port)
        manager = self._manager = self._client.get_trafficmanager(port)
        manager.set_synchronous_mode(True)
        time.sleep(_FIRST_CYCLE)
        manager.set_random_device_seed(seed)
        actors = self._actors = {
            actor.id: actor for actor in world.get_actors([actor_id for actor_id, _ in speeds])
        }
        for actor_id, speed in speeds:
            actors[actor_id].set_autopilot(True, port)
            manager.set_desired_speed(actors[actor_id], _KMH * max(speed, _SLOWEST))

    def guide(self, targets: list[tuple[int, tuple[float, float, float]]]) -> None:
        """At forks, have each actor take the branch that leads towards its target."""
        for actor_id, target in targets:
            self._manager.set_path(self._actors[actor_id], [wheel().Location(*target)], False)

    def tick(self) -> int:
        """Advance the world. The Traffic Manager then sends its controls for the next tick."""
        return int(self._world.tick(self._connection.timeout))

    def stop(self) -> None:
        manager, self._manager = self._manager, None
        if manager is not None:
            manager.shut_down()

    def _enter(self, world_id: int) -> Any:
        self._client = self._client or connect(self._connection)
        deadline = time.monotonic() + self._connection.timeout
        while (world := self._client.get_world()).id != world_id:  # the news of a new map is on its way
            if time.monotonic() > deadline:
                raise RuntimeError("the server has loaded another map")
            time.sleep(0.01)
        return world


def _free_port(wanted: int) -> int:
    """Any free one for 0. On a taken port the wheel would join the Traffic Manager of somebody else."""
    with socket.socket() as holder:
        if sys.platform != "win32":  # there it would let two programs share the port
            holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            holder.bind(("", wanted))
        except (OSError, OverflowError) as error:
            raise RuntimeError(
                f"its port {wanted} cannot be used ({error.args[-1]}); give another --tm-port, or none"
            ) from None
        return int(holder.getsockname()[1])


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the run that we serve decides when to end
    host = _Host(Connection(sys.argv[1], int(sys.argv[2]), float(sys.argv[3])))
    with contextlib.suppress(OSError):
        for line in sys.stdin:
            number, name, arguments = json.loads(line)
            try:
                reply = number, getattr(host, name)(*arguments), ""
            except Exception as error:
                reply = number, None, str(error) or repr(error)
            # In one piece, since the wheel's threads print too.
            os.write(1, f"{REPLY}{json.dumps(reply)}\n".encode())
    # Without its server, stopping can hang in the wheel. This watchdog needs no turn of the interpreter.
    faulthandler.dump_traceback_later(STOPPING_TIME, exit=True)
    with contextlib.suppress(RuntimeError):
        host.stop()
    os._exit(0)  # the wheel's threads can abort an orderly exit


if __name__ == "__main__":
    main()
