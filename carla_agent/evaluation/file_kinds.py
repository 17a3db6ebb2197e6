"""Telling what a file is that was given in the wrong place, and where it belongs."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from carla_agent.errors import InputError
from carla_agent.files.locations import bundled_names, existing_file, is_there
from carla_agent.files.yaml_reader import Document
from carla_agent.road.opendrive.elements import FROM_SUMO

_ADVICE = {
    "scenario": "drive it with `carla-agent run`, or list it under `scenarios` in a suite",
    "suite": "run it with `carla-agent bench`",
    "vehicle": "name it in a scenario as ego.vehicle, or try --set ego.vehicle=FILE",
    "OpenDRIVE map": "name it in a scenario as road.opendrive, or try --set road.opendrive=FILE",
    "OpenSCENARIO file": "give it the ending .xosc",
    "CommonRoad protobuf file": "only CommonRoad's XML can be read; commonroad-io converts one to the other",
    "SUMO network": f"{FROM_SUMO}, then name that in a scenario as road.opendrive",
    "run's folder": "watch it with `carla-agent replay`, or run its scenario.yaml",
}
_BY_SUFFIX = {".xodr": "OpenDRIVE map", ".pb": "CommonRoad protobuf file"}
_BY_ELEMENT = {
    "OpenDRIVE": "OpenDRIVE map",
    "OpenSCENARIO": "OpenSCENARIO file",
    "commonRoad": "scenario",
    "net": "SUMO network",
}
_BY_KEYS = {
    "scenario": {"ego", "traffic", "road", "duration"},
    "suite": {"scenarios", "generators", "controllers"},
    "vehicle": {"mass", "yaw_inertia", "steering", "tyres"},
}
_HEAD_BYTES = 2**16


@contextlib.contextmanager
def expecting(kind: str, source: str | Path) -> Iterator[None]:
    """If reading `source` fails and it is something other than a `kind`, say that instead."""
    try:
        yield
    except InputError:
        kinds = _kinds_of(source)
        if not kinds or kind in kinds:
            raise
        article = "an" if kinds[0][0] in "AEIOU" else "a"
        raise InputError(f"{source}: is {article} {kinds[0]}, not a {kind}; {_ADVICE[kinds[0]]}") from None


def _kinds_of(source: str | Path) -> list[str]:
    """All that it may be, so that a file with one stray key still gets the error about that key."""
    if bundled := [kind for kind in _BY_KEYS if source in bundled_names(f"{kind}s")]:
        return bundled
    if is_there(Path(source) / "trace.csv"):
        return ["run's folder"]
    with contextlib.suppress(InputError, OSError):
        path = existing_file(str(source))
        if path.suffix.lower() in _BY_SUFFIX:
            return [_BY_SUFFIX[path.suffix.lower()]]
        if path.name.lower().endswith(".net.xml.gz"):
            return ["SUMO network"]
        if not path.is_file() or path.suffix.lower() == ".xosc":
            return []  # A pipe cannot be read twice, and OpenSCENARIO's reader tells its kinds apart.
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES).replace(b"\0", b"").decode("ascii", "ignore").lstrip()
        if head.startswith("<") and (element := re.search(rf"<({'|'.join(_BY_ELEMENT)})\b", head)):
            return [_BY_ELEMENT[element[1]]]
        keys = Document.read(path).tree.keys()
        return [kind for kind, telling in _BY_KEYS.items() if telling & keys]
    return []
