"""The agent's end of the link. It needs no `carla` package, opens no port, and ends with the script."""

import array
import dataclasses
import functools
import itertools
import json
import operator
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

from pydantic import TypeAdapter

from carla_agent.carla import readings
from carla_agent.carla.link.writer import fingerprint
from carla_agent.carla.readings import Actors, ActorState, Control, Physics, Shape, Tick
from carla_agent.carla.script import DECIDERS
from carla_agent.errors import InputError, SimulatorError
from carla_agent.world.decision import Decision

_DECISION_FIELDS = (*(field.name for field in dataclasses.fields(Decision)), "overridden")
_fields_of = operator.attrgetter(*_DECISION_FIELDS)
_encode = json.JSONEncoder(default=operator.methodcaller("item"), separators=(",", ":")).encode
"""`item` makes numpy's numbers plain."""
_OUT_OF_DATE = "this link file is from another version of carla-agent; write it again with `carla-agent link`"


class Host:
    """The script's objects, by their numbers."""

    def __init__(self) -> None:
        self._deciders: dict[int, Any] = {}
        self._last_ticks: dict[int, Tick] = {}

    def answer(self, request: list[Any]) -> list[Any]:
        """The name of an error or else "", its message or else the result, and `is_prepared`."""
        number, method, arguments, options, dropped = request
        for each in dropped:
            self._deciders.pop(each, None)
            self._last_ticks.pop(each, None)
        try:
            arguments = [self._unpacked(number, *each) for each in arguments]
            if number in self._deciders:
                outcome = ["", _plain(getattr(self._deciders[number], method)(*arguments, **options))]
            else:
                os.chdir(arguments.pop(0))  # the script's, in which it names its vehicle file
                self._deciders[number], outcome = DECIDERS[method](*arguments, **options), ["", None]
        except (InputError, SimulatorError) as error:
            outcome = ["InputError" if isinstance(error, InputError) else "SimulatorError", str(error)]
        except Exception as error:
            traceback.print_exc()
            outcome = ["LinkError", f"the carla-agent process failed with {error!r}. The car brakes"]
        return [*outcome, number in self._deciders and self._deciders[number].is_prepared]

    def _unpacked(self, number: int, type_name: str, value: Any) -> Any:
        if type_name == "Tick":
            self._last_ticks[number] = _unpacked_tick(value, self._last_ticks.get(number))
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
        reply = host.answer(json.loads(line.decode())) if is_current else ["LinkError", _OUT_OF_DATE, False]
        try:
            replies.write(_encode(reply).encode() + b"\n")
            replies.flush()
        except OSError:
            break
    os._exit(0)


def _end_with(script: int) -> None:
    """The input does not close while a forked child of the script lives, and is not read while we compile."""
    while os.getppid() == script:
        time.sleep(0.5)
    os._exit(0)


def _unpacked_tick(sent: list[Any], before: Any) -> Tick:
    """Undoes `_packed_tick` of `pipe.py`."""
    packed, switches, ids, physics, shapes = sent
    numbers = iter(array.array("d", bytes.fromhex(packed)))
    elapsed, delta, *pedals = itertools.islice(numbers, 5)
    ego, *states = map(ActorState._make, zip(*[numbers] * len(ActorState._fields), strict=True))
    physics = before.physics if physics is None else _builder(Physics)(physics)
    shapes = before.actors.shapes if shapes is None else _builder(dict[int, Shape])(shapes)
    actors = Actors(dict(zip(ids, states, strict=True)), shapes)
    return Tick(elapsed, delta, ego, Control._make(pedals + switches), physics, actors)


@functools.cache
def _builder(kind: Any) -> Callable[[Any], Any]:
    return TypeAdapter(kind).validate_python


def _plain(value: Any) -> Any:
    """With names for what JSON would make a list of."""
    if isinstance(value, Decision):
        fields = dict(zip(_DECISION_FIELDS, _fields_of(value), strict=True))
        return fields | {name: _plain(fields[name]) for name in ("command", "reference", "wanted")}
    if hasattr(value, "_fields"):
        return {"named tuple": " ".join((type(value).__name__, *value._fields)), "items": value}
    return [*map(_plain, value)] if isinstance(value, tuple) else value
