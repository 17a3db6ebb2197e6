"""Taking a folder for a run, without ever losing an earlier one."""

import contextlib
import itertools
import re
import shutil
import time
from pathlib import Path

import yaml

from carla_agent.errors import InputError, StorageError
from carla_agent.evaluation.records import record
from carla_agent.world.loading import file_references
from carla_agent.world.scenario import Scenario

RUNS = Path("runs")
_RESULTS = (
    record.TRACE_FILE,
    record.TRAFFIC_FILE,
    record.SUMMARY_FILE,
    record.WORLD_FILE,
    record.PLANS_FILE,
    record.REPORT_FILE,
    record.UNFINISHED_PLANS_FILE,
    record.UNFINISHED_SUMMARY_FILE,
)


def folder_stem(name: str) -> str:
    """A name made safe for a folder."""
    return re.sub(r"[^\w.]+", "-", name)[:50].strip("-.") or "run"


def new_folder(name: str, parent: Path = RUNS) -> Path:
    """Make `runs/NAME-DATE-TIME`, with a number after it if that is taken."""
    stem = folder_stem(name) + time.strftime("-%Y%m%d-%H%M%S")
    folders = (parent / (f"{stem}-{number}" if number > 1 else stem) for number in itertools.count(1))
    try:
        parent.mkdir(parents=True, exist_ok=True)
        while True:
            with contextlib.suppress(FileExistsError):
                (folder := next(folders)).mkdir()
                return folder
    except OSError as error:
        raise InputError(
            f"{parent}: cannot be written: {error.strerror}; choose a folder with --out"
        ) from None


class RunFolder:
    """A folder that now holds the scenario and a copy of each file that it refers to."""

    def __init__(self, path: Path, scenario: Scenario) -> None:
        self.path = path
        self._made: list[Path] = []
        try:
            if not path.is_dir():
                path.mkdir(parents=True)
                self._made.append(path)
            for name in (*_RESULTS, record.SCENARIO_FILE):
                if (path / name).exists():
                    raise InputError(
                        f"{path}: already holds {name}; choose another --out, or remove the folder"
                    )
            self._write_scenario(scenario)
        except OSError as error:
            self.release()
            raise StorageError(f"{path}: cannot be used for the results: {error.strerror}") from None

    def release(self) -> None:
        """Remove what was made for a run that never began, so that the same command can be tried again."""
        begun = [self.path / name for name in _RESULTS if self.path / record.SCENARIO_FILE in self._made]
        for path in (*begun, *reversed(self._made)):
            with contextlib.suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()

    def _write_scenario(self, scenario: Scenario) -> None:
        tree = scenario.model_dump(mode="json", by_alias=True)
        tree["ego"]["set_speed"] = scenario.set_speed
        for car, name in zip(tree["traffic"], scenario.traffic_names, strict=True):
            car["name"] = name
        # Exclusive creation: of two runs that start together, one is refused.
        with (self.path / record.SCENARIO_FILE).open("x", encoding="utf-8") as file:
            self._made.append(self.path / record.SCENARIO_FILE)
            for key, holder in file_references(tree):
                holder[str(key[-1])] = self._copy(Path(holder[str(key[-1])]))
            yaml.safe_dump(tree, file, sort_keys=False, allow_unicode=True, width=110)

    def _copy(self, source: Path) -> str:
        inputs = self.path / "inputs"
        if not inputs.is_dir():
            inputs.mkdir()
            self._made.append(inputs)
        copy = inputs / source.name
        while copy.exists():
            copy = copy.with_name(f"_{copy.name}")
        self._made.append(copy)
        shutil.copyfile(source, copy)
        return f"inputs/{copy.name}"
