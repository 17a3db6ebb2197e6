"""A run's numpy archives, which hold no pickles, and the one for its road and vehicle."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np

from carla_agent.arrays import Array
from carla_agent.errors import InputError
from carla_agent.files.atomic import write_atomically
from carla_agent.road.frame import Arc, CentreLine
from carla_agent.road.lanes import LaneTable
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle

_VERSION = 1
_MARGIN = 500.0
"""How much road is kept before and beyond the ego's way, m."""


def write_world(path: Path, road: Road, vehicle: Vehicle, s: Array) -> None:
    """Keep the vehicle, and the road around the ego's positions `s`."""
    line: dict[str, Any]
    if isinstance(road.centre_line, Arc):
        line = {"bend": road.centre_line.bend}
    else:
        along = np.arange(s.min() - _MARGIN, s.max() + _MARGIN, 0.5)
        line = {"first": along[0], "points": np.column_stack(road.centre_line.to_world(along, 0.0)[:2])}
    sizes = np.array([road.lanes, road.lane_width, road.friction, road.end], float)
    tables = {"lanes": road.layout, "shoulders": road.shoulders}
    lanes = {
        f"{key}_{name}": value
        for key, table in tables.items()
        if table
        for name, value in table._asdict().items()
    }
    lanes |= {"first_through_lane": road.first_through_lane, "end_reason": road.end_reason}
    write_archive(path, road=sizes, side=road.side, vehicle=vehicle.model_dump_json(), **line, **lanes)


def read_world(path: Path) -> tuple[Road, Vehicle]:
    """The inverse of `write_world`."""
    with open_archive(path) as archive:
        line: CentreLine
        if "bend" in archive:
            line = Arc(float(np.asarray_chkfinite(archive["bend"])))
        else:
            from carla_agent.road.polyline import Polyline

            line = Polyline(archive["points"], smoothing=0.5).with_origin(-float(archive["first"]))
        lanes, lane_width, friction, end = archive["road"].tolist()
        if not (1 <= lanes <= 100 and 0 < lane_width < math.inf):
            raise ValueError("its road has no lanes")
        vehicle = Vehicle.model_validate_json(str(archive["vehicle"]))
        side: Literal["right", "left"] = "left" if str(archive.get("side")) == "left" else "right"
        layout = _read_table(archive, "lanes", int(lanes) + 1)
        first, reason = int(archive.get("first_through_lane", 0)), str(archive.get("end_reason", ""))
        shoulders = _read_table(archive, "shoulders", 2)
        road = Road(int(lanes), lane_width, friction, line, end, side, layout, first, reason, shoulders)
        return road, vehicle


def _read_table(archive: Any, key: str, line_count: int) -> LaneTable | None:
    """Checked, since kernels index it without testing bounds."""
    if f"{key}_lines" not in archive:
        return None
    start, spacing = float(archive[f"{key}_start"]), float(archive[f"{key}_spacing"])
    lines = np.asarray_chkfinite(archive[f"{key}_lines"], float, order="C")
    limits = np.array(archive[f"{key}_speed_limits"], float)
    fits = len(lines) > 0 and lines.shape == (len(lines), line_count) and limits.shape == (len(lines),)
    if not (fits and math.isfinite(start) and 0 < spacing < math.inf):
        raise ValueError("its lanes do not fit its road")
    return LaneTable(start, spacing, lines, limits, bool(archive[f"{key}_closed"]))


def write_archive(target: Path, /, **arrays: Any) -> None:
    """Write named arrays and the format's version."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, format_version=_VERSION, **arrays)
    write_atomically(target, buffer.getvalue())


@contextmanager
def open_archive(path: Path) -> Iterator[Any]:
    """The arrays by name. Any error while they are read becomes an `InputError`."""
    if not path.is_file():
        raise InputError(f"{path}: is missing")
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            if (version := int(archive["format_version"])) > _VERSION:
                raise InputError(
                    f"{path}: has format {version}, newer than this release; upgrade carla-agent"
                )
            yield archive
    except InputError:
        raise
    except Exception as error:  # zip, zlib, numpy and pydantic each have their own for a damaged file
        raise InputError(f"{path}: is damaged ({type(error).__name__})") from None
