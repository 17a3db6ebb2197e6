"""`carla-agent bench`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from carla_agent.cli import options
from carla_agent.cli.run import drive
from carla_agent.cli.terminal import plain, print_table, progress_bar, say
from carla_agent.errors import InputError
from carla_agent.evaluation.records.run_folder import new_folder
from carla_agent.files.locations import is_there
from carla_agent.simulators.interface import Connection

if TYPE_CHECKING:
    from carla_agent.evaluation.campaign.campaign import Resources
    from carla_agent.evaluation.campaign.journal import Journal
    from carla_agent.evaluation.campaign.parts import Part
    from carla_agent.evaluation.campaign.plan import Plan

_LISTED = 10


def bench(
    suite: Annotated[str, typer.Argument(help="A bundled name or a YAML file.")],
    backend: options.Backend = None,
    controllers: Annotated[
        list[str] | None, typer.Option("--controller", help="In place of the suite's; may be repeated.")
    ] = None,
    overrides: options.Overrides = None,
    first: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Only the first N seeds or cases of each scenario.")
    ] = None,
    row: Annotated[
        int | None, typer.Option(metavar="N", help="Run this row alone, with all its files.")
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
    timeout: options.Timeout = Connection.timeout,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="By default a folder in runs/. A campaign there resumes."),
    ] = None,
) -> None:
    """Run a suite of scenarios, and write a table, CSV, JSON and a report."""
    from carla_agent.evaluation.campaign import campaign
    from carla_agent.evaluation.campaign.journal import MANIFEST_FILE, Journal, unfinished_folder
    from carla_agent.evaluation.campaign.loading import load_plan

    changes = [*(overrides or ()), *options.assignments({"backend": backend})]
    plan, name = load_plan(suite, changes, controllers or ()), Path(suite).stem
    connections = _connections(servers or [], options.connection_to(host, port, timeout))
    if row is not None:
        job = plan.job(row)
        if out is not None and is_there(out / MANIFEST_FILE):
            out = new_folder(f"row-{row}", out)
        drive(job.case().scenario, job.label, connections[0], False, out)
        return

    words = ["carla-agent", "bench", suite]
    words += [word for each in controllers or () for word in ("--controller", each)]
    words += [word for each in changes for word in ("--set", each)]
    manifest = campaign.describe(plan, name, shlex.join(words))
    campaign.prepare_vehicles(plan)
    with Journal(out or unfinished_folder(manifest) or new_folder(name), manifest) as journal:
        _conduct(plan, journal, campaign.Resources(workers, scheduler, connections), first)


def _conduct(plan: "Plan", journal: "Journal", resources: "Resources", first: int | None) -> None:
    from carla_agent.evaluation.campaign.campaign import pending, run_pending
    from carla_agent.evaluation.campaign.results import write_results

    missing = sum(1 for _ in pending(plan, journal, first))
    if len(journal):
        say(f"Resuming in {journal.folder}: {missing:,} runs are left.")
    try:
        with progress_bar() as bar:
            task = bar.add_task(plain(journal.manifest.name), total=missing)
            bar.refresh()
            run_pending(
                plan, journal, resources, first, lambda: bar.update(task, advance=1, refresh=True), _warn
            )
    except BaseException:
        if len(journal):
            write_results(journal)
            say(f"{len(journal):,} runs are kept in {journal.folder}; the same command resumes.")
        raise
    for part in write_results(journal):
        if part.header or not (part.charts or part.wide_charts):
            _print(part)
    say(f"{len(journal):,} of {plan.size:,} runs. Results are in {journal.folder}")
    say(f"To run one row alone: {journal.manifest.command} --row N")
    if next(pending(plan, journal, first), None):
        raise typer.Exit(1)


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
        found.append(Connection(host, int(port) if colon else default.port, default.timeout))
    return tuple(dict.fromkeys(found)) or (default,)
