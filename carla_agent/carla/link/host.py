"""The agent's end of the link. It needs no `carla` package, opens no port, and ends with the script."""

import dataclasses
import functools
import json
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, get_type_hints

import numpy as np
from pydantic import TypeAdapter

from carla_agent.carla import readings
from carla_agent.carla.link.pipe import UNCHANGED
from carla_agent.carla.link.writer import fingerprint
from carla_agent.carla.readings import Actors, ActorState, Shape, Tick
from carla_agent.carla.script import DECIDERS
from carla_agent.errors import InputError, SimulatorError
from carla_agent.world.decision import Decision

_TICK_PARTS = list(get_type_hints(Tick).values())
_DECISION_FIELDS = (*(field.name for field in dataclasses.fields(Decision)), "overridden")
_OUT_OF_DATE = "this link file is from another version of carla-agent; write it again with `carla-agent link`"


class Host:
    """The script's objects, by their numbers."""

    def __init__(self) -> None:
        self._deciders: dict[int, Any] = {}
        self._last_ticks: dict[int, Tick] = {}

    def answer(self, request: list[Any]) -> list[Any]:
        """The name of an error or else "", its message or else the result, and `is_prepared`."""
        number, method, arguments, options, dropped, folder = request
        for each in dropped:
            self._deciders.pop(each, None)
            self._last_ticks.pop(each, None)
        try:
            arguments = [self._unpacked(number, *each) for each in arguments]
            if number in self._deciders:
                outcome = ["", _plain(getattr(self._deciders[number], method)(*arguments, **options))]
            else:
                os.chdir(folder)  # the script's, in which it names its vehicle file
                self._deciders[number], outcome = DECIDERS[method](*arguments, **options), ["", None]
        except (InputError, SimulatorError) as error:
            outcome = ["InputError" if isinstance(error, InputError) else "SimulatorError", str(error)]
        except Exception as error:
            traceback.print_exc()
            outcome = ["LinkError", f"the carla-agent process failed with {error!r}. The car brakes"]
        return [*outcome, number in self._deciders and self._deciders[number].is_prepared]

    def _unpacked(self, number: int, type_name: str, value: Any) -> Any:
        if type_name == "Tick":
            self._last_ticks[number] = _rebuilt(Tick, value, self._last_ticks.get(number))
            return self._last_ticks[number]
        return _builder(getattr(readings, type_name))(value) if type_name else value


def serve() -> None:
    """Answer each line of the input until it closes. The process's last argument is a link's fingerprint."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not pass for a reply
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    host, is_current = Host(), sys.argv[2] == fingerprint()
    for line in sys.stdin.buffer:
        if not line.endswith(b"\n"):
            break
        reply = host.answer(json.loads(line)) if is_current else ["LinkError", _OUT_OF_DATE, False]
        try:
            replies.write(json.dumps(reply).encode() + b"\n")
            replies.flush()
        except OSError:
            break
    os._exit(0)


def _end_with(script: int) -> None:
    """The input does not close while a forked child of the script lives, and is not read while we compile."""
    while os.getppid() == script:
        time.sleep(0.5)
    os._exit(0)


def _rebuilt(kind: Any, sent: Any, before: Any) -> Any:
    """Undoes `_changes` of `pipe.py`."""
    if sent == UNCHANGED:
        return before
    if before is not None and kind is Tick:
        return Tick._make(map(_rebuilt, _TICK_PARTS, sent, before))
    if kind is Actors:
        ids, packed, shapes = sent
        rows = np.frombuffer(bytes.fromhex(packed)).reshape(-1, len(ActorState._fields)).tolist()
        states = dict(zip(ids, map(ActorState._make, rows), strict=True))
        return Actors(states, _rebuilt(dict[int, Shape], shapes, before.shapes))
    return _builder(kind)(sent)


@functools.cache
def _builder(kind: Any) -> Callable[[Any], Any]:
    return TypeAdapter(kind).validate_python


def _plain(value: Any) -> Any:
    if isinstance(value, Decision):
        return {name: _plain(getattr(value, name)) for name in _DECISION_FIELDS}
    if isinstance(value, tuple):
        items, names = map(_plain, value), getattr(value, "_fields", None)
        return (
            dict(zip(names, items, strict=True)) | {"named tuple": type(value).__name__}
            if names
            else [*items]
        )
    return value.item() if isinstance(value, np.generic) else value
