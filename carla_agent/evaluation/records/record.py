"""A finished run, in memory and as a folder that needs no other file."""

import json
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from carla_agent.errors import InputError
from carla_agent.evaluation.judging.metrics import Ending, summarise
from carla_agent.evaluation.records import archives, plans, tables
from carla_agent.evaluation.records.history import History, Trace, decision_at, ego_at
from carla_agent.evaluation.records.summary import Labels, Summary
from carla_agent.files.atomic import write_atomically
from carla_agent.files.keys import dotted
from carla_agent.files.text import read_text
from carla_agent.files.yaml_reader import MAX_BYTES, read_model
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.decision import Decision, PlanPicture
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Observation

SCENARIO_FILE = "scenario.yaml"
TRACE_FILE = "trace.csv"
TRAFFIC_FILE = "traffic.csv"
SUMMARY_FILE = "summary.json"
WORLD_FILE = "world.npz"
PLANS_FILE = "plans.npz"
REPORT_FILE = "report.html"
UNFINISHED_PLANS_FILE = "plans.part"
UNFINISHED_SUMMARY_FILE = "summary.part"


@dataclass(frozen=True, repr=False)
class Record:
    """A run: what was asked, what happened at each step, and the verdict."""

    scenario: Scenario
    road: Road
    vehicle: Vehicle
    history: History
    summary: Summary

    def __len__(self) -> int:
        """The number of steps."""
        return len(self.history)

    def __repr__(self) -> str:
        return f"<Record of {self.summary.scenario!r}: {self.summary.outcome}, {len(self)} steps>"

    @property
    def driven_by(self) -> str:
        """Who drove, in a few words."""
        return self.summary.labels.driven_by(self.scenario.agent)

    @property
    def certifies(self) -> bool:
        """Whether the driver can certify a step at all, which a baseline cannot."""
        summary = self.summary
        return (
            summary.shield
            or summary.certified_share > 0
            or (summary.controller, summary.driver) == ("stfe", "")
        )

    @property
    def trace(self) -> Trace:
        """An array for each column of `trace.csv`."""
        return self.history.trace

    def truth(self, step: int) -> Observation:
        """The true world at a step; a negative one counts from the end."""
        step = range(len(self))[step]
        return Observation(
            float(self.trace["t"][step]), ego_at(self.trace, step), self.history.traffic.at(step)
        )

    def decision(self, step: int) -> Decision:
        """What the driver answered at a step."""
        return decision_at(self.trace, step)

    def picture(self, step: int) -> PlanPicture | None:
        """The plan at a step, where it was kept."""
        pictures = self.history.pictures
        return None if pictures is None else pictures.at(range(len(self))[step])


def judged(
    labels: Labels, scenario: Scenario, road: Road, vehicle: Vehicle, history: History, ending: Ending
) -> Record:
    """The record of these steps, with its verdict and metrics."""
    summary = summarise(labels.scenario, scenario, road, vehicle, history, ending)
    return Record(scenario, road, vehicle, history, summary.model_copy(update=labels.model_dump()))


def finish_record(record: Record, folder: Path) -> None:
    """Complete the files that a `Recorder` wrote. The summary comes last, so it marks a whole record."""
    archives.write_world(folder / WORLD_FILE, record.road, record.vehicle, record.trace["s"])
    if record.history.pictures is not None:
        plans.write_pictures(folder / PLANS_FILE, record.history.pictures)
    write_atomically(folder / SUMMARY_FILE, f"{record.summary.model_dump_json(indent=2)}\n".encode())
    for name in (UNFINISHED_PLANS_FILE, UNFINISHED_SUMMARY_FILE):
        (folder / name).unlink(missing_ok=True)


def load_record(folder: str | Path) -> Record:
    """Read a run's folder. Raises `InputError` for a damaged one.

    If the summary is missing or the tables end early, the run loads as `interrupted`, as far as it goes.
    """
    folder = Path(folder)
    try:
        if not folder.is_dir():
            cause = "is a file, not the folder of a run" if folder.exists() else "no such folder"
            raise InputError(f"{folder}: {cause}")
        if not (folder / TRACE_FILE).is_file():
            cause = f"is not the folder of a run, since it has no {TRACE_FILE}"
            if (folder / SCENARIO_FILE).is_file():
                cause += "; if a run was started here, it ended before its first step"
            raise InputError(f"{folder}: {cause}")
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    summary = _read_summary(folder / SUMMARY_FILE)
    scenario = read_model(folder / SCENARIO_FILE, Scenario)
    road, vehicle = archives.read_world(folder / WORLD_FILE)
    history = History(*tables.read_tables(folder / TRACE_FILE, folder / TRAFFIC_FILE), _read_plans(folder))
    if summary is not None and summary.steps == len(history):
        return Record(scenario, road, vehicle, history, summary)
    labels = summary.labels if summary else _read_labels(folder)
    return judged(labels, scenario, road, vehicle, history, Ending("interrupted"))


def _read_plans(folder: Path) -> plans.Pictures | None:
    if (folder / PLANS_FILE).exists():
        return plans.read_pictures(folder / PLANS_FILE)
    if (folder / UNFINISHED_PLANS_FILE).exists():
        return plans.read_appended_pictures(folder / UNFINISHED_PLANS_FILE)
    return None


def _read_labels(folder: Path) -> Labels:
    try:
        return Labels.model_validate_json((folder / UNFINISHED_SUMMARY_FILE).read_bytes())
    except (OSError, ValidationError):
        return Labels(scenario=folder.resolve().name)


def _read_summary(path: Path) -> Summary | None:
    if not path.exists():
        return None
    text = read_text(path, MAX_BYTES)
    try:
        return Summary.model_validate(json.loads(text))
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"] == ("format_version",):
            raise InputError(
                f"{path}: has a format_version that this release cannot read; upgrade carla-agent"
            ) from None
        raise InputError(f"{path}: is damaged: {dotted(first['loc'])}: {first['msg'].lower()}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None
