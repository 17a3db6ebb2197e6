"""CARLA's own autopilot, the Traffic Manager, run in a process of its own.

It lives in the wheel and works in a thread. When the server is lost, that thread aborts its whole process,
which must not be the one that holds the trace. It acts only on the ticks of its own process, so that process
does the ticking.
"""

import atexit
import contextlib
import json
import os
import queue
import subprocess
import sys
import threading
import zlib
from pathlib import Path
from typing import IO, Any

from carla_agent.carla.server.client import address
from carla_agent.errors import SimulatorError
from carla_agent.simulators.interface import Connection

REPLY = "reply: "
"""What marks a reply among all that the process prints."""
_STARTING_TIME = 120.0
"""Beyond the timeout, for Python to start and for the Traffic Manager to lay its waypoints over a town, s."""
STOPPING_TIME = 5.0

_idle: dict[Connection, "TrafficManager"] = {}
"""Processes between two runs. They are kept so that a suite does not connect anew for each run."""


class TrafficManager:
    """Get one by `start`, let it `tick`, and `stop` it whatever happens."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._requests = connection, 0
        command = [sys.executable, "-m", "carla_agent.carla.server.traffic_manager_host"]
        self._process = subprocess.Popen(
            [*command, connection.host, str(connection.port), str(connection.timeout)],
            cwd=Path(__file__).parents[3],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=os.name == "posix",  # out of reach of the terminal's signals
        )
        self._replies: queue.SimpleQueue[str] = queue.SimpleQueue()
        threading.Thread(target=_forward, args=(self._process.stdout, self._replies), daemon=True).start()

    @classmethod
    def of(cls, connection: Connection) -> "TrafficManager":
        """The process of an earlier run if it still lives, and else a new one."""
        idle = _idle.pop(connection, None)
        return idle if idle and idle._process.poll() is None else cls(connection)

    def start(self, world_id: int, opendrive: str, seed: int, speeds: dict[int, float]) -> None:
        """Hand over these actors, each with the speed to keep in m/s."""
        arguments = (
            world_id,
            fingerprint(opendrive),
            self._connection.tm_port,
            seed % 2**64,
            list(speeds.items()),
        )
        self._ask("start", arguments, self._connection.timeout + _STARTING_TIME)

    def guide(self, targets: dict[int, tuple[float, float, float]]) -> None:
        """Say for each actor which way to take at forks, by a point in CARLA's frame."""
        self._ask("guide", (list(targets.items()),), self._connection.timeout)

    def tick(self) -> int:
        """Advance the world, and return its frame."""
        return int(self._ask("tick", (), 2 * self._connection.timeout))

    def stop(self, server_answers: bool = True) -> None:
        """Shut the Traffic Manager down. Never raises."""
        if server_answers:
            with contextlib.suppress(SimulatorError):
                self._ask("stop", (), STOPPING_TIME)
                _idle[self._connection] = self
                return
        self._end()

    def _ask(self, name: str, arguments: tuple[Any, ...], patience: float) -> Any:
        self._requests += 1
        last_words = "there is no answer"
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, queue.Empty):
            print(json.dumps((self._requests, name, arguments)), file=self._process.stdin, flush=True)
            while line := self._replies.get(timeout=patience):
                _, is_reply, reply = line.partition(REPLY)
                if not is_reply:  # the wheel's warnings, and the cause when it aborts
                    last_words = line.strip()[:200] or last_words
                    continue
                number, result, error = json.loads(reply)
                if number != self._requests:  # the answer to a request that Ctrl-C cut short
                    continue
                if "time-out" in error:
                    last_words = error
                    break
                if error:
                    raise SimulatorError(f"CARLA's Traffic Manager failed: {error}")
                return result
        raise SimulatorError(
            f"lost the CARLA server at {address(self._connection)}, or its Traffic Manager ({last_words}). "
            "Start the server again, or raise --timeout if it is only slow"
        )

    def _end(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.close()


def fingerprint(opendrive: str) -> int:
    """By which the two processes agree on the map."""
    return zlib.crc32(opendrive.encode())


def _forward(lines: IO[str], replies: "queue.SimpleQueue[str]") -> None:
    with lines:
        for line in lines:
            replies.put(line)
    replies.put("")


@atexit.register
def end_idle_processes() -> None:
    """They would also end by themselves, once this process has."""
    while _idle:
        _idle.popitem()[1]._end()
