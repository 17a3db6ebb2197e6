"""A campaign's folder: what was asked, and a line for each finished run, from which it resumes."""

import contextlib
import json
import sys
from array import array
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from carla_agent.errors import InputError
from carla_agent.evaluation.campaign.rows import CRASHED, Row
from carla_agent.evaluation.records.recorder import storing_in
from carla_agent.evaluation.records.run_folder import RUNS, folder_stem
from carla_agent.files.atomic import write_atomically

MANIFEST_FILE = "campaign.json"
JOURNAL_FILE = "rows.jsonl"
CSV_FILE = "results.csv"
JSON_FILE = "results.json"
REPORT_FILE = "report.html"
RUNS_FOLDER = "runs"


class Manifest(BaseModel):
    """What `campaign.json` holds."""

    format_version: Literal[1] = 1
    name: str
    command: str
    """Runs the campaign; with `--row N` after it, one row."""
    suite: dict[str, Any]
    runs: int
    """Of the whole suite."""
    plan_fingerprint: str
    code_fingerprint: str
    started: str
    finished: bool = False
    """Every run that was asked for has a row."""
    versions: dict[str, str]
    hardware: dict[str, str]

    def difference(self, other: "Manifest") -> str | None:
        """Why the rows of `other` cannot be mixed with this one's."""
        if self.plan_fingerprint != other.plan_fingerprint:
            return "another suite or other options"
        if (self.code_fingerprint, self.versions) != (other.code_fingerprint, other.versions):
            return "another version of the code or its libraries"
        return None


def unfinished_folder(manifest: Manifest) -> Path | None:
    """The newest folder under `runs/` in which this very campaign was cut short."""
    for path in sorted(RUNS.glob(f"{folder_stem(manifest.name)}-*/{MANIFEST_FILE}"), reverse=True):
        try:
            earlier = _read_manifest(path)
        except InputError:
            continue
        if not earlier.finished and not manifest.difference(earlier):
            return path.parent
    return None


def _read_manifest(path: Path) -> Manifest:
    try:
        return Manifest.model_validate_json(path.read_bytes())
    except (OSError, ValidationError):
        raise InputError(f"{path}: is damaged, or from a newer release; choose another --out") from None


class Journal:
    """Rows go to disk as they come. Only their places in the file stay in memory, 9 bytes a row."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        self._places = array("q")
        self._done = bytearray()
        try:
            self._claim()
            self._file = (folder / JOURNAL_FILE).open("a+b")
        except OSError as error:
            raise InputError(f"{folder}: cannot be used for the results: {error.strerror}") from None
        self._lock()
        self._recover()
        self.set_finished(False)

    def __enter__(self) -> "Journal":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._file.close()

    def __len__(self) -> int:
        return len(self._places) - self._places.count(-1)

    def is_done(self, row: int) -> bool:
        """Whether a row has a result. A crashed run has none, and is tried again."""
        return row < len(self._done) and bool(self._done[row])

    def add(self, row: Row) -> None:
        """Keep a row, in place of an earlier one of its number."""
        place = self._file.seek(0, 2)
        # Through a file of its own, since a buffer that cannot be emptied would also fail every later read.
        with storing_in(self.folder), (self.folder / JOURNAL_FILE).open("ab") as file:
            file.write(json.dumps(row).encode() + b"\n")
        self._note(row, place)

    def rows(self) -> Iterator[Row]:
        """The rows so far in the order of their numbers, read one at a time."""
        for place in self._places:
            if place >= 0:
                self._file.seek(place)
                yield json.loads(self._file.readline())

    def set_finished(self, finished: bool) -> None:
        """Write the manifest."""
        self.manifest.finished = finished
        with storing_in(self.folder):
            content = self.manifest.model_dump_json(indent=2).encode() + b"\n"
            write_atomically(self.folder / MANIFEST_FILE, content)

    def _claim(self) -> None:
        if (self.folder / MANIFEST_FILE).exists():
            rows = self.folder / JOURNAL_FILE
            if rows.exists() and not rows.stat().st_size:
                return  # An attempt that gave no row has nothing to lose.
            earlier = _read_manifest(self.folder / MANIFEST_FILE)
            if difference := self.manifest.difference(earlier):
                raise InputError(f"{self.folder}: holds a campaign with {difference}; choose another --out")
            self.manifest.started = earlier.started
            return
        for name in (JOURNAL_FILE, CSV_FILE, JSON_FILE, REPORT_FILE, RUNS_FOLDER):
            if (self.folder / name).exists():
                raise InputError(f"{self.folder}: already holds {name}; choose another --out")
        self.set_finished(False)

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._file.close()
            raise InputError(
                f"{self.folder}: is in use by a running campaign; choose another --out"
            ) from None
        except OSError:
            pass  # Some network file systems have no locks.

    def _recover(self) -> None:
        """A damaged line is skipped, so its run is done again; a last one with no end is cut off."""
        place = self._file.seek(0)
        for line in self._file:
            if not line.endswith(b"\n"):
                break
            with contextlib.suppress(ValueError, LookupError, TypeError):
                self._note(json.loads(line), place)
            place += len(line)
        self._file.truncate(place)

    def _note(self, row: Row, place: int) -> None:
        if (more := range(self.manifest.runs)[row["row"]] + 1 - len(self._done)) > 0:
            self._done += bytes(more)
            self._places += array("q", [-1]) * more
        self._done[row["row"]] = row["outcome"] != CRASHED
        self._places[row["row"]] = place
