"""`carla-agent bench`."""

import contextlib
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carla_agent.cli import options
from carla_agent.cli.run import drive
from carla_agent.cli.terminal import Counting, print_table, say
from carla_agent.errors import InputError, StorageError
from carla_agent.evaluation.records.run_folder import new_folder
from carla_agent.files.locations import is_there
from carla_agent.simulators.interface import Connection

if TYPE_CHECKING:
    from carla_agent.evaluation.campaign.campaign import Resources
    from carla_agent.evaluation.campaign.failing import BuildCheck
    from carla_agent.evaluation.campaign.journal import Journal
    from carla_agent.evaluation.campaign.parts import Part
    from carla_agent.evaluation.campaign.plan import Job, Plan

_LISTED = 10


def bench(
    suite: Annotated[
        str,
        typer.Argument(
            metavar="SUITE", help="A name from `list`, a YAML file, or an OpenSCENARIO file of variations."
        ),
    ],
    controllers: Annotated[
        list[str] | None,
        typer.Option("--controller", metavar="NAME", help="In place of the suite's; may be repeated."),
    ] = None,
    driver: options.OwnDriver = None,
    shield: options.Shield = False,
    backend: options.Backend = None,
    overrides: options.Overrides = None,
    first: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Only the first N seeds or cases of each scenario.")
    ] = None,
    sample: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="As --first, but N drawn from all; always the same N."),
    ] = None,
    row: Annotated[
        int | None, typer.Option(metavar="N", help="Run this row alone, with all its files.")
    ] = None,
    view: Annotated[bool, typer.Option("--view", help="With --row: watch it in a window.")] = False,
    fail_on: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="Exit with 1 after a collision that is the ego's fault (at-fault), after any collision "
            "(collision), or also after a missed goal (failure). Leaving the road counts in all three.",
        ),
    ] = None,
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write JUnit XML, with a test case for each run.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Runs at a time; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    servers: Annotated[
        list[str] | None,
        typer.Option("--server", metavar="HOST:PORT", help="A CARLA server; may be repeated."),
    ] = None,
    host: options.Host = Connection.host,
    port: options.Port = Connection.port,
    tm_port: options.TmPort = Connection.tm_port,
    timeout: options.Timeout = Connection.timeout,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Where the results go; a campaign there resumes. [default: a folder in runs/]"
        ),
    ] = None,
) -> None:
    """Run a suite of scenarios, and write a table, CSV, JSON and a report.

    Without --fail-on, the exit status is 0 if every run gave a result, even a collision.
    """
    from carla_agent.evaluation.campaign import campaign
    from carla_agent.evaluation.campaign.failing import BuildCheck
    from carla_agent.evaluation.campaign.journal import Journal, unfinished_folder
    from carla_agent.evaluation.campaign.loading import load_plan

    if view and row is None:
        raise InputError("--view: shows one run, so it needs --row N")
    if first and sample:
        raise InputError("--first and --sample: both choose the cases; give only one")
    changes = [*(overrides or ()), *options.assignments({"backend": backend})]
    choice = options.driver_choice(driver, shield)
    plan, name = load_plan(suite, changes, controllers or (), choice), Path(suite).stem
    plan.is_shuffled, first = bool(sample), first or sample
    connections = _connections(servers or [], options.connection_to(host, port, timeout, view, tm_port))
    words = ["carla-agent", "bench", suite, *choice.options]
    words += [word for each in controllers or () for word in ("--controller", each)]
    words += [word for each in changes for word in ("--set", each)]
    check = BuildCheck(name, shlex.join(words), fail_on, junit)
    if row is not None:
        passed = _run_alone(plan.job(row), connections[0], view, out, check)
    else:
        manifest = campaign.describe(plan, name, check.command)
        campaign.prepare_vehicles(plan)
        with Journal(out or unfinished_folder(manifest) or new_folder(name), manifest) as journal:
            passed = _conduct(
                plan, journal, campaign.Resources(workers, scheduler, connections), first, check
            )
    if not passed:
        raise typer.Exit(1)


def _run_alone(job: "Job", connection: Connection, view: bool, out: Path | None, check: "BuildCheck") -> bool:
    from carla_agent.evaluation.campaign.journal import MANIFEST_FILE
    from carla_agent.evaluation.campaign.rows import finished_row

    if out is not None and is_there(out / MANIFEST_FILE):
        out = new_folder(f"row-{job.row}", out)
    case = job.case()
    summary = drive(case.scenario, job.label, job.setting.driver, connection, view, out)
    rows = [finished_row(job, case, summary)]
    check.write_junit(lambda: rows)
    return not check.failed(rows) if check.fail_on else summary.succeeded


def _conduct(
    plan: "Plan", journal: "Journal", resources: "Resources", first: int | None, check: "BuildCheck"
) -> bool:
    from carla_agent.evaluation.campaign.campaign import pending, run_pending
    from carla_agent.evaluation.campaign.results import write_results

    missing = sum(1 for _ in pending(plan, journal, first))
    if len(journal):
        say(f"Resuming in {journal.folder}: {missing:,} runs are left.")
    try:
        with contextlib.closing(Counting(journal.manifest.name, missing, "runs")) as runs:
            runs.start()
            run_pending(plan, journal, resources, first, runs.advance, _warn)
    except BaseException:
        if len(journal):
            with contextlib.suppress(StorageError):  # What ended the campaign matters more.
                write_results(journal)
                check.write_junit(journal.rows)
            say(f"{len(journal):,} runs are kept in {journal.folder}; the same command resumes.")
        raise
    for part in write_results(journal):
        if not part.report_only:
            _print(part)
    check.write_junit(journal.rows)
    say(f"{len(journal):,} of {plan.size:,} runs. Results are in {journal.folder}")
    say(f"To run one row alone: {journal.manifest.command} --row N")
    failed = check.failed(journal.rows())
    if check.fail_on:
        say(f"--fail-on {check.fail_on}: {failed:,} of {len(journal):,} runs failed.")
    return not failed and not next(pending(plan, journal, first), None)


def _warn(message: str) -> None:
    say(message, error=True)


def _print(part: "Part") -> None:
    rows, note = part.rows, part.note
    if part.listing and len(rows) > _LISTED:
        rows, note = rows[:_LISTED], "The others are in report.html and results.csv."
    print_table(part.title, part.header, rows, note)


def _connections(servers: list[str], default: Connection) -> tuple[Connection, ...]:
    """Each server once, since it takes one run at a time."""
    found = []
    for server in (each.strip() for listed in servers for each in listed.split(",")):
        host, colon, port = server.partition(":")
        if not host or (colon and not (port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536)):
            raise InputError(f"--server: must be HOST or HOST:PORT, not {server!r}")
        found.append(replace(default, host=host, port=int(port) if colon else default.port))
    # Each server has a Traffic Manager of its own, on the next port.
    return tuple(
        replace(each, tm_port=each.tm_port and each.tm_port + index)
        for index, each in enumerate(dict.fromkeys(found or [default]))
    )
