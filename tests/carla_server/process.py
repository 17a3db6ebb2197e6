"""Starting the test server in its own process, and asking it what happened."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import msgpack

from carla_agent.simulators.interface import Connection

CHECKOUT = Path(__file__).resolve().parents[2]
SHARED_DATA = CHECKOUT.parent / "shared" / "data"
TOWN04 = SHARED_DATA / "opendrive" / "Town04.xodr"


class Server:
    """A test server on a free loopback port. Keyword arguments are `Knobs`."""

    def __init__(self, **knobs):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "tests.carla_server"],
            cwd=CHECKOUT,
            env=os.environ | {"NUMBA_DISABLE_JIT": "0"},  # its car runs only compiled
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.connection = Connection("127.0.0.1", int(self.process.stdout.readline()))
        self.reset(**knobs)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def reset(self, **knobs):
        """Begin afresh with other knobs, and return the connection."""
        self._call("test_reset", knobs)
        return self.connection

    def tick(self):
        """As another client would. A new one of the wheel's can miss the state that it then waits for."""
        self._call("tick_cue")

    def set_tick(self, seconds):
        """The wheel's `apply_settings` would also tick, once or twice."""
        settings = self.report()["settings"]
        settings[2] = [True, seconds]
        self._call("set_episode_settings", settings)

    def report(self):
        """The living actors, the settings, the number of each call, and any illegal control."""
        return self._call("test_report")[1]

    def _call(self, name, *arguments):
        with socket.create_connection((self.connection.host, self.connection.port), timeout=30) as channel:
            channel.sendall(msgpack.packb([0, 0, name, [[False], *arguments]]))
            with channel.makefile("rb", buffering=0) as replies:
                return next(msgpack.Unpacker(replies))[3][0]
