"""`trace.csv` and `traffic.csv`, written and read."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from carla_agent.errors import InputError
from carla_agent.evaluation.records.history import (
    TRACE_COLUMNS,
    WANTED_COLUMNS,
    History,
    Trace,
    TrafficHistory,
)
from carla_agent.files.cells import from_cell, to_cell
from carla_agent.files.text import read_text
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.checks import EGO_NAME
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, WIDTH, YAW, S, Y

_STATE_COLUMNS = {
    "s": S,
    "y": Y,
    "yaw": YAW,
    "speed": SPEED,
    "length": LENGTH,
    "width": WIDTH,
    "lateral_speed": LATERAL_SPEED,
}
_TRAFFIC_COLUMNS: dict[str, type] = {"t": float, "name": str, **dict.fromkeys(_STATE_COLUMNS, float)}
_MAY_BE_EMPTY = ("steer_min", "steer_max", "acceleration_min", "acceleration_max", "gap", "stop_margin")
_ADDED_COLUMNS = dict.fromkeys(("refusal", "culprit", "stop_margin", *WANTED_COLUMNS), "") | {
    "refused": "0",
    "shielded": "0",
}
"""The columns that release 1 did not write, and the cell that stands in for each."""
_DECIMALS = 6
_CHUNK = 20_000
_MAX_BYTES = 2**30


def append_trace(path: Path, trace: Trace) -> None:
    """A row a step; a value that does not apply is an empty cell."""
    _append(path, TRACE_COLUMNS, zip(*(_cells(trace[name]) for name in TRACE_COLUMNS), strict=True))


def append_traffic(path: Path, history: History, vehicle: Vehicle) -> None:
    """A row a step and vehicle, the ego first."""
    trace, traffic = history.trace, history.traffic
    ego = np.empty((len(history), len(_STATE_COLUMNS)))
    ego[:, [S, Y, YAW, SPEED]] = np.column_stack([trace[name] for name in ("s", "y", "yaw", "speed")])
    ego[:, [LENGTH, WIDTH]] = vehicle.length, vehicle.width
    ego[:, LATERAL_SPEED] = trace["speed"] * np.sin(trace["yaw"]) + trace["lateral_speed"] * np.cos(
        trace["yaw"]
    )
    states = np.concatenate([ego, traffic.states])
    step = np.concatenate([np.arange(len(history)), traffic.step])
    number = np.concatenate([np.zeros(len(history), int), traffic.vehicle + 1])
    names = np.array([EGO_NAME, *map(to_cell, traffic.names)], object)
    order = np.argsort(step, kind="stable")
    values = (_cells(states[order, column]) for column in _STATE_COLUMNS.values())
    _append(
        path,
        _TRAFFIC_COLUMNS,
        zip(_cells(trace["t"][step[order]]), names[number[order]], *values, strict=True),
    )


def read_tables(trace_path: Path, traffic_path: Path) -> tuple[Trace, TrafficHistory]:
    """Both tables, up to the last step that both reach."""
    trace, table = _read(trace_path, TRACE_COLUMNS), _read(traffic_path, _TRAFFIC_COLUMNS)
    if np.any(np.diff(trace["t"]) <= 0):
        raise InputError(f"{trace_path}: t must rise from row to row")
    trace = {name: column[trace["t"] <= table["t"].max()] for name, column in trace.items()}
    if not len(trace["t"]):
        raise InputError(f"{traffic_path}: has none of the times of {trace_path.name}")
    others = (table["name"] != EGO_NAME) & (table["t"] <= trace["t"][-1])
    step = np.searchsorted(trace["t"], table["t"][others])
    if np.any(trace["t"][step] != table["t"][others]) or np.any(np.diff(step) < 0):
        raise InputError(f"{traffic_path}: its times are not those of {trace_path.name}")
    numbers: dict[str, int] = {}
    vehicle = [numbers.setdefault(name, len(numbers)) for name in table["name"][others].tolist()]
    states = np.empty((len(step), len(_STATE_COLUMNS)))
    for name, column in _STATE_COLUMNS.items():
        states[:, column] = table[name][others]
    return trace, TrafficHistory(tuple(numbers), step, np.array(vehicle, np.int64), states)


def _cells(column: np.ndarray) -> list[Any]:
    if column.dtype.kind == "U":
        return list(map(to_cell, column.tolist()))
    if column.dtype.kind != "f":
        return column.tolist()
    # Adding zero turns -0.0 into 0.0.
    with np.errstate(over="ignore"):
        cells = (np.round(column, _DECIMALS) + 0.0).astype(object)
    cells[np.isnan(column)] = None
    return cells.tolist()


def _append(path: Path, header: Iterable[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("a", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if not file.tell():
            writer.writerow(header)
        writer.writerows(rows)


def _read(path: Path, columns: dict[str, type]) -> Trace:
    text = read_text(path, _MAX_BYTES)
    # A last line with no line end was cut off while it was being written.
    reader = csv.reader(io.StringIO(text[: text.rfind("\n") + 1]))
    chunks: list[Trace] = []
    try:
        header = next(reader, [])
        if missing := [name for name in columns if name not in (*header, *_ADDED_COLUMNS)]:
            raise InputError(f"{path}: has no column '{missing[0]}'")
        rows: dict[int, list[str]] = {}
        for row in filter(None, reader):
            if len(row) != len(header):
                raise InputError(f"{path}, line {reader.line_num}: has {len(row)} cells, not {len(header)}")
            rows[reader.line_num] = row
            if len(rows) == _CHUNK:
                chunks.append(_parse(path, header, rows, columns))
                rows = {}
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: is not CSV: {error}") from None
    if rows:
        chunks.append(_parse(path, header, rows, columns))
    if not chunks:
        raise InputError(f"{path}: holds no steps")
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in columns}


def _parse(path: Path, header: list[str], rows: dict[int, list[str]], columns: dict[str, type]) -> Trace:
    cells = {name: (cell,) * len(rows) for name, cell in _ADDED_COLUMNS.items()}
    cells.update(zip(header, zip(*rows.values(), strict=True), strict=True))
    table: Trace = {}
    for name, kind in columns.items():
        if kind is str:
            table[name] = np.array(list(map(from_cell, cells[name])), str)
            continue
        values = np.array(list(map(_number, cells[name])))
        good = (np.abs(values) < 1e15) | (name in WANTED_COLUMNS)  # A shielded driver may want anything.
        if name in _MAY_BE_EMPTY or name.endswith("_ref"):
            good |= np.array(cells[name]) == ""
        if not good.all():
            at = int(np.argmin(good))
            raise InputError(
                f"{path}, line {list(rows)[at]}: {name} is {cells[name][at][:40]!r}, not a number"
            )
        table[name] = values.astype(kind)
    return table


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return np.nan
