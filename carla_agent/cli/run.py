"""`carla-agent run`."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from carla_agent.cli import options
from carla_agent.cli.terminal import plain, print_table, progress_bar, say
from carla_agent.drivers import WHOLE_DRIVERS
from carla_agent.evaluation import run as runs
from carla_agent.evaluation.loop import Moment, Observer, step_count
from carla_agent.evaluation.records.record import TRACE_FILE
from carla_agent.evaluation.records.run_folder import new_folder
from carla_agent.evaluation.records.summary import Summary
from carla_agent.evaluation.sources import load_scenario
from carla_agent.files.locations import is_there
from carla_agent.simulators.interface import Connection
from carla_agent.world.scenario import Scenario

_REDRAW_EVERY = 0.1


def run(
    scenario: Annotated[str, typer.Argument(help="A bundled name, a YAML file or a CommonRoad XML file.")],
    controller: Annotated[
        str | None, typer.Option(help="stfe, nlmpc, nlmpc-rti, idm or careful-human.")
    ] = None,
    planner: Annotated[str | None, typer.Option(help="trajectory, waypoints or joint.")] = None,
    backend: options.Backend = None,
    host: options.Host = Connection.host,
    port: options.Port = Connection.port,
    timeout: options.Timeout = Connection.timeout,
    seed: Annotated[int | None, typer.Option(help="For noise and reactive traffic.")] = None,
    overrides: options.Overrides = None,
    view: Annotated[bool, typer.Option("--view", help="Watch the run in a window.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default a new folder in runs/.")] = None,
) -> None:
    """Drive a scenario, write its files and say how it went."""
    flags = {"agent.controller": controller, "agent.planner": planner, "backend": backend, "seed": seed}
    loaded = load_scenario(scenario, [*(overrides or ()), *options.assignments(flags)])
    drive(loaded, Path(scenario).stem, options.connection_to(host, port, timeout, view), view, out)


def drive(scenario: Scenario, name: str, connection: Connection, view: bool, out: Path | None) -> None:
    """Run with a progress bar and perhaps a window, print the table, and exit with the run's status."""
    with _watching(scenario, name, view) as observer, _results_folder(name, out) as folder:
        record = runs.run(scenario, folder, name=name, connection=connection, observer=observer)
    summary = record.summary
    how = summary.controller + ("" if summary.controller in WHOLE_DRIVERS else f", {summary.planner}")
    print_table(f"{name} ({how}, {summary.backend})", (), _rows(summary, scenario.goal is not None))
    say(f"Results are in {folder}")
    if not summary.succeeded:
        raise typer.Exit(1)


@contextlib.contextmanager
def _results_folder(name: str, out: Path | None) -> Iterator[Path]:
    folder = out or new_folder(name)
    was_taken = is_there(folder / TRACE_FILE)
    try:
        yield folder
    except BaseException:
        if not was_taken and is_there(folder / TRACE_FILE):
            say(f"The steps so far are in {folder}")
        elif out is None:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise


@contextlib.contextmanager
def _watching(scenario: Scenario, name: str, view: bool) -> Iterator[Observer]:
    with contextlib.ExitStack() as stack:
        window: Observer | None = None
        if view:
            from carla_agent.viewer.live import LiveView

            window = stack.enter_context(LiveView(scenario, name))
        bar = progress_bar()
        task = bar.add_task(plain(name), total=step_count(scenario))
        drawn = None

        def observe(moment: Moment) -> bool | None:
            nonlocal drawn
            bar.advance(task)
            if drawn is None and not bar.disable:
                # Only now, since building a vehicle's sets shows a bar of its own.
                stack.enter_context(bar)
            if drawn is None or time.monotonic() - drawn > _REDRAW_EVERY:
                bar.refresh()
                drawn = time.monotonic()
            return window(moment) if window else None

        yield observe


def _rows(summary: Summary, has_goal: bool) -> Iterator[tuple[str, str]]:
    yield "Outcome", summary.verdict
    if has_goal:
        yield "Time to goal", "not reached" if summary.goal_time is None else f"{summary.goal_time:.1f} s"
    yield "Smallest gap", "no other vehicle" if summary.min_gap is None else f"{summary.min_gap:.2f} m"
    yield "Mean speed", f"{summary.mean_speed:.1f} m/s"
    yield (
        "Peak steering",
        f"{summary.max_steer:.3f} rad ({summary.max_lateral_acceleration:.2f} m/s² sideways)",
    )
    yield "Peak acceleration", f"{summary.max_acceleration:.2f} m/s²"
    reasons = ", ".join(f"{reason}: {count}" for reason, count in summary.uncertified_reasons.items())
    yield "Certified steps", f"{summary.certified_percent:.1f} %" + (f" ({reasons})" if reasons else "")
    if summary.solver_failures:
        yield "Solver failures", str(summary.solver_failures)
    for label, column in (("Controller step", "controller_us"), ("Whole agent step", "agent_us")):
        median, p99, most = (getattr(summary, f"{column}_{figure}") for figure in ("median", "p99", "max"))
        yield label, f"median {median:,.1f} µs, 99 % {p99:,.0f} µs, max {most:,.0f} µs"
