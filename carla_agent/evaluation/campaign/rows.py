"""From a job to its row of results. This is what a worker runs."""

import shutil
from pathlib import Path
from typing import Any

from carla_agent.drivers import WHOLE_DRIVERS
from carla_agent.errors import DriverError, InputError, SimulatorError, StorageError
from carla_agent.evaluation.campaign.plan import Job
from carla_agent.evaluation.records.summary import Summary
from carla_agent.evaluation.run import run
from carla_agent.simulators.interface import Connection
from carla_agent.world.generators import Case

Row = dict[str, Any]
"""The job's settings, the fields of `Summary`, `error`, and labels or parameters as `case_NAME`."""

LABEL_PREFIX = "case_"

CRASHED = "crashed"
"""The outcome of a row whose run gave no result, because of an error. It does not mean a collision."""


class ServerLostError(SimulatorError):
    """The CARLA server no longer answers, so the job can be tried on another."""


def run_job(job: Job, connection: Connection, runs: Path | None) -> Row:
    """Run a job, keeping its files under `runs` if that is given. Raises `StorageError`."""
    case = None
    try:
        case = job.case()
        out = None if runs is None else runs / str(job.row)
        if out is not None:
            # Whatever is there is left from an attempt that gave no row.
            shutil.rmtree(out, ignore_errors=True)
        record = run(
            case.scenario, out, name=job.label, connection=connection, driver=job.setting.driver, report=False
        )
    except StorageError:
        raise
    except Exception as error:
        if case is not None and case.scenario.backend == "carla":
            _check_server(connection)
        known = isinstance(error, InputError | SimulatorError | DriverError)
        return crashed_row(job, str(error) if known else f"{type(error).__name__}: {error}")
    return finished_row(job, case, record.summary)


def finished_row(job: Job, case: Case, summary: Summary) -> Row:
    """The row of a job that gave a result."""
    settings = _settings(job, case)
    figures = summary.model_dump(exclude={*settings, "format_version", "version"})
    return settings | figures | {"error": ""} | _labels(case)


def crashed_row(job: Job, cause: str) -> Row:
    """The row of a job that gave no result."""
    try:
        case = job.case()
    except Exception:
        case = None
    return _settings(job, case) | {"outcome": CRASHED, "error": cause} | _labels(case)


def _settings(job: Job, case: Case | None) -> Row:
    controller, planner = (case.scenario.agent.controller, case.scenario.agent.planner) if case else ("", "")
    driver = job.setting.driver
    return {
        "row": job.row,
        "scenario": job.label,
        "seed": job.seed,
        "variant": job.setting.variant,
        "sweep": job.setting.sweep,
        "value": job.setting.value,
        "controller": driver.name or controller,
        "controller_label": job.setting.controller_label,
        "planner": "" if driver.name or controller in WHOLE_DRIVERS else planner,
        "driver": driver.name,
        "shield": driver.shield,
    }


def _labels(case: Case | None) -> Row:
    return {LABEL_PREFIX + name: value for name, value in case.labels.items()} if case else {}


def _check_server(connection: Connection) -> None:
    from carla_agent.carla.server.client import connect

    try:
        connect(connection)
    except SimulatorError as error:
        raise ServerLostError(str(error)) from None
