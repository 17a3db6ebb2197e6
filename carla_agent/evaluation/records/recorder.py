"""Keeping the steps of a run as they come, so that they survive whatever ends it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from carla_agent.constants import STEP
from carla_agent.errors import StorageError
from carla_agent.evaluation.records import archives, plans, record, tables
from carla_agent.evaluation.records.history import History, HistorySpool, TrafficHistory, trace_from_rows
from carla_agent.evaluation.records.summary import Labels
from carla_agent.files.atomic import write_atomically
from carla_agent.world.decision import PlanPicture
from carla_agent.world.settings import Mission
from carla_agent.world.state import Traffic

_MOST_UNWRITTEN = 1.0
"""A killed run loses at most this much, in simulated time and on the clock, s."""
_LEAST_ROAD_AHEAD = 1000.0
"""While a run lasts, `world.npz` is written for at least this much more road than it has driven, m."""


@contextmanager
def storing_in(folder: Path) -> Iterator[None]:
    """Turn a failure to write, such as a full disk, into one message."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"{folder}: the results cannot be written: {error.strerror}") from None


class Recorder:
    """Collects the steps and, given a folder, appends them to its files once a second."""

    def __init__(self, mission: Mission, labels: Labels, folder: Path | None) -> None:
        self._mission, self._labels, self._folder = mission, labels, folder
        self._waiting: list[tuple[tuple[Any, ...], Traffic, PlanPicture | None]] = []
        self._spool = HistorySpool(folder)
        self._flushed_at = -math.inf
        self._road_written = (math.inf, -math.inf)

    def add(self, row: tuple[Any, ...], traffic: Traffic, picture: PlanPicture | None) -> None:
        """Keep a step, given its `trace_row`. Raises `StorageError`."""
        self._waiting.append((row, traffic, picture))
        if self._folder is not None and (
            len(self._waiting) >= round(_MOST_UNWRITTEN / STEP)
            or time.monotonic() - self._flushed_at >= _MOST_UNWRITTEN
        ):
            with storing_in(self._folder):
                self._flush(self._folder)

    def finish(self) -> History | None:
        """All the steps, if there are any. Raises `StorageError`."""
        if self._folder is None:
            return self._take_waiting() if self._waiting else None
        with storing_in(self._folder):
            if self._waiting:
                self._flush(self._folder)
            return self._spool.finish() if len(self._spool) else None

    def _take_waiting(self) -> History:
        rows, traffic, pictures = zip(*self._waiting, strict=True)
        self._waiting.clear()
        kept = plans.Pictures.of(pictures) if self._folder or any(pictures) else None
        return History(trace_from_rows(rows), TrafficHistory.of(traffic), kept)

    def _flush(self, folder: Path) -> None:
        """The trace comes last, so that the other files hold every step that it does."""
        stretch = self._take_waiting()
        if not len(self._spool):
            write_atomically(folder / record.UNFINISHED_SUMMARY_FILE, self._labels.model_dump_json().encode())
        self._keep_road(folder, stretch.trace["s"].min(), stretch.trace["s"].max())
        with (folder / record.UNFINISHED_PLANS_FILE).open("ab") as file:
            assert stretch.pictures is not None
            plans.append_pictures(file, stretch.pictures)
        tables.append_traffic(folder / record.TRAFFIC_FILE, stretch, self._mission.vehicle)
        tables.append_trace(folder / record.TRACE_FILE, stretch.trace)
        self._spool.add(stretch)
        self._flushed_at = time.monotonic()

    def _keep_road(self, folder: Path, least_s: float, most_s: float) -> None:
        first, last = self._road_written
        if least_s < first or most_s > last:
            first, last = min(first, least_s), max(last, most_s)
            # Doubling, so that a long run does not write its road again and again.
            self._road_written = first, last + max(last - first, _LEAST_ROAD_AHEAD)
            road, vehicle = self._mission.road, self._mission.vehicle
            archives.write_world(folder / record.WORLD_FILE, road, vehicle, np.array(self._road_written))
