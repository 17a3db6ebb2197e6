"""The script's end of the link: objects of `script/` that live in the agent's own process."""

from __future__ import annotations

import array
import atexit
import collections
import contextlib
import functools
import itertools
import json
import math
import os
import subprocess
import threading
import time
import types
from pathlib import Path
from typing import Any

from carla_agent.carla.front.reader import vehicle_control
from carla_agent.carla.readings import Control, Tick
from carla_agent.errors import InputError, SimulatorError

HOST_COMMAND: list[str] = []
"""Starts the agent's process. `carla-agent link` fills it in."""
TICK_TIMEOUT = 8.0
"""The process counts as hung if it takes longer over a call, s."""
START_TIMEOUT = 900.0
"""The same until the car has had a road, before which it may compile and build sets, s."""
_WATCH_INTERVAL = 0.1


class LinkError(SimulatorError):
    """The agent's process could not be started, died or hung. The car has been told to brake."""


def start(kind: str, vehicle: Any, *arguments: Any, **options: Any) -> Any:
    """The object of `script/` that decides for `vehicle`."""
    return _Remote(kind, vehicle, arguments, options)


class _Remote:
    """Passes on every call. All of a script's cars share one process."""

    _numbers = itertools.count()

    def __init__(self, kind: str, vehicle: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> None:
        self._vehicle, self._number, self._host = vehicle, next(self._numbers), _Host.shared()
        self._last_tick: Tick | None = None
        self._timeout = START_TIMEOUT
        self._call(kind, str(Path.cwd()), *arguments, **options)

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_"):
            raise AttributeError(method)
        return functools.partial(self._call, method)

    def __del__(self) -> None:
        self._host.dropped.append(self._number)

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        request = [self._number, method, [self._packed(each) for each in arguments], options]
        try:
            error, answer, is_prepared = self._host.ask(request, self._timeout)
        except LinkError:
            self._brake()
            raise
        self._timeout = TICK_TIMEOUT if is_prepared else START_TIMEOUT
        if error == "LinkError":
            self._brake()
            raise LinkError(answer)
        if error:
            raise (InputError if error == "InputError" else SimulatorError)(answer)
        return answer

    def _packed(self, argument: Any) -> tuple[str, Any]:
        """With the name of its type, if that is one of the plain data's."""
        if isinstance(argument, Tick):
            before, self._last_tick = self._last_tick, argument
            return "Tick", _packed_tick(argument, before)
        return type(argument).__name__ if hasattr(argument, "_fields") else "", argument

    def _brake(self) -> None:
        # A new handle, since `apply_control` skips a control that its handle has sent before.
        with contextlib.suppress(RuntimeError):
            vehicle = self._vehicle.get_world().get_actor(self._vehicle.id) or self._vehicle
            vehicle.apply_control(vehicle_control(Control(brake=1.0, manual_gear_shift=False)))


class _Host:
    """The agent's process. It ends when its input closes, and so with the script."""

    _latest: _Host | None = None

    def __init__(self) -> None:
        self.dropped: list[int] = []
        """The objects that the script has let go of since the last call."""
        self._owner, self._lock = os.getpid(), threading.Lock()
        self._process: Any = None
        self._failure, self._deadline = "", math.inf

    @classmethod
    def shared(cls) -> _Host:
        """A new one after a failure, and in a forked script."""
        host = cls._latest
        if host is None or host._failure or host._owner != os.getpid() or host._has_ended():
            host = cls._latest = cls()
        return host

    def ask(self, request: list[Any], timeout: float) -> Any:
        with self._lock:
            dropped, self.dropped = self.dropped, []
            line = _encode([*request, dropped])
            reply = b"" if self._failure else self._exchange(line.encode() + b"\n", timeout)
            if not reply.endswith(b"\n"):
                self._end("")
                raise LinkError(f"the carla-agent process {self._failure}. The car brakes")
        return _decode(reply.decode())

    def _exchange(self, line: bytes, timeout: float) -> bytes:
        if self._process is None and not self._launch():
            return b""
        self._deadline = time.monotonic() + timeout
        try:
            self._process.stdin.write(line)
            self._process.stdin.flush()
            return bytes(self._process.stdout.readline())
        except OSError:
            return b""
        except BaseException:  # as Ctrl-C; the reply that is under way would pass for the next one's
            self._end("was stopped, since a call to it was interrupted")
            raise
        finally:
            self._deadline = math.inf

    def _launch(self) -> bool:
        pipe = subprocess.PIPE
        try:  # in a session of its own, out of reach of the terminal's signals
            self._process = subprocess.Popen(HOST_COMMAND, stdin=pipe, stdout=pipe, start_new_session=True)
        except OSError as error:
            self._failure = f"cannot be started ({error}); write this file again with `carla-agent link`"
            return False
        threading.Thread(target=self._watch, daemon=True).start()
        atexit.register(self._end, "has ended with the script")
        return True

    def _watch(self) -> None:
        """Counts its own naps, so that a script which was suspended does not take the process for hung."""
        overdue = 0
        while not self._failure:
            time.sleep(_WATCH_INTERVAL)
            overdue = overdue + 1 if time.monotonic() > self._deadline else 0
            if overdue > 2:
                self._failure = "did not answer in time, and was stopped"
                self._process.kill()

    def _has_ended(self) -> bool:
        return self._process is not None and self._process.poll() is not None

    def _end(self, cause: str) -> None:
        """Without a `cause`, the process has ended by itself."""
        if self._process is None or self._owner != os.getpid():
            return
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(0 if cause else 1)
        self._process.kill()
        status = self._process.wait()
        self._failure = self._failure or cause or f"has died, with exit status {status}"
        for stream in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                stream.close()


def _packed_tick(new: Tick, old: Tick | None) -> list[Any]:
    """Physics and shapes are None while they stay. As decimals, the numbers would take most of the time."""
    states, shapes = new.actors
    numbers = [new.elapsed_seconds, new.delta_seconds, *new.applied[:3], *new.ego]
    for state in states.values():
        numbers += state
    return [
        array.array("d", numbers).tobytes().hex(),
        new.applied[3:],
        list(states),
        None if old and new.physics is old.physics else new.physics,
        None if old and shapes is old.actors.shapes else shapes,
    ]


def _as_json(value: Any) -> Any:
    """Paths, numpy's numbers, and settings."""
    for method in ("__fspath__", "item", "model_dump"):
        if hasattr(value, method):
            return getattr(value, method)()
    raise InputError(f"{value!r} cannot be sent through the link; give numbers, text, lists and dicts")


def _from_json(fields: dict[str, Any]) -> Any:
    named = fields.get("named tuple")
    return _tuple_type(named)._make(fields["items"]) if named else types.SimpleNamespace(**fields)


@functools.lru_cache(maxsize=None)
def _tuple_type(names: str) -> Any:
    """From its own name and those of its fields."""
    name, *fields = names.split()
    return collections.namedtuple(name, fields)


_encode = json.JSONEncoder(default=_as_json, separators=(",", ":")).encode
_decode = json.JSONDecoder(object_hook=_from_json).decode
