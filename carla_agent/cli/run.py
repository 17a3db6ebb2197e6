"""`carla-agent run`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from carla_agent.cli import options
from carla_agent.cli.terminal import Counting, print_table, say
from carla_agent.errors import InputError
from carla_agent.evaluation import run as runs
from carla_agent.evaluation.driver_choice import DriverChoice
from carla_agent.evaluation.loop import Moment, Observer, step_count
from carla_agent.evaluation.records.record import TRACE_FILE, Record
from carla_agent.evaluation.records.run_folder import new_folder
from carla_agent.evaluation.records.summary import Labels, Summary
from carla_agent.evaluation.sources import load_scenario
from carla_agent.files.locations import is_there
from carla_agent.simulators.interface import Connection
from carla_agent.world.scenario import Scenario
from carla_agent.world.settings import AgentSettings, Controller, Planner


def run(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help="A name from `list`, or a YAML, OpenSCENARIO or CommonRoad file."
        ),
    ],
    controller: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"{options.one_of(Controller)}. {options.scenarios_own(AgentSettings().controller)}",
        ),
    ] = None,
    planner: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"{options.one_of(Planner)}. {options.scenarios_own(AgentSettings().planner)}",
        ),
    ] = None,
    driver: options.OwnDriver = None,
    shield: options.Shield = False,
    backend: options.Backend = None,
    host: options.Host = Connection.host,
    port: options.Port = Connection.port,
    tm_port: options.TmPort = Connection.tm_port,
    timeout: options.Timeout = Connection.timeout,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", help=f"For noise and reactive traffic. {options.scenarios_own(0)}"),
    ] = None,
    overrides: options.Overrides = None,
    parameters: options.Parameters = None,
    view: Annotated[bool, typer.Option("--view", help="Watch the run in a window.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the results go. [default: a new folder in runs/]"),
    ] = None,
) -> None:
    """Drive a scenario, write its files and say how it went.

    The exit status is 0 for a safe run that met its goal, 1 for any other, 2 for bad input, and 3 if the
    simulator was lost.
    """
    if driver and controller:
        raise InputError("--driver and --controller: both say who drives; give only one")
    flags = {"agent.controller": controller, "agent.planner": planner, "backend": backend, "seed": seed}
    loaded = load_scenario(
        scenario, [*(overrides or ()), *options.assignments(flags)], options.parameter_values(parameters)
    )
    choice, connection = (
        options.driver_choice(driver, shield),
        options.connection_to(host, port, timeout, view, tm_port),
    )
    if not drive(loaded, Path(scenario).stem, choice, connection, view, out).succeeded:
        raise typer.Exit(1)


def drive(
    scenario: Scenario, name: str, driver: DriverChoice, connection: Connection, view: bool, out: Path | None
) -> Summary:
    """Run with a progress bar and perhaps a window, and print how it went."""
    labels = Labels(scenario=name, driver=driver.name, shield=driver.shield)
    with _watching(scenario, labels, view) as observer, _results_folder(name, out) as folder:
        record = runs.run(
            scenario, folder, name=name, connection=connection, observer=observer, driver=driver
        )
    print_table(f"{name} ({record.driven_by}, {scenario.backend})", (), _rows(record))
    say(f"Results are in {folder}")
    return record.summary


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
def _watching(scenario: Scenario, labels: Labels, view: bool) -> Iterator[Observer]:
    with contextlib.ExitStack() as stack:
        window: Observer | None = None
        if view:
            from carla_agent.viewer.live import LiveView

            window = stack.enter_context(
                LiveView(scenario, labels.scenario, labels.driven_by(scenario.agent))
            )
        # It appears only at the first step, since building a vehicle's sets shows a bar of its own.
        steps = stack.enter_context(
            contextlib.closing(Counting(labels.scenario, step_count(scenario), "steps"))
        )

        def observe(moment: Moment) -> bool | None:
            steps.advance()
            return window(moment) if window else None

        yield observe


def _rows(record: Record) -> Iterator[tuple[str, str]]:
    summary = record.summary
    yield "Outcome", summary.verdict
    if summary.driver_error:
        yield "The driver's first error", summary.driver_error
    if summary.unplayed_events:
        yield "Events that never started", summary.unplayed_events
    if summary.why_missed:
        yield "Why", summary.why_missed.replace(". ", ".\n")
    if summary.goal_time is not None:
        yield "Time to goal", f"{summary.goal_time:.1f} s"
    yield "Smallest gap", "no other vehicle" if summary.min_gap is None else f"{summary.min_gap:.2f} m"
    if summary.min_time_to_collision is not None:
        yield "Least time to collision", f"{summary.min_time_to_collision:.1f} s"
    yield "Mean speed", f"{summary.mean_speed:.1f} m/s"
    yield (
        "Peak steering",
        f"{summary.max_steer:.3f} rad ({summary.max_lateral_acceleration:.2f} m/s² sideways)",
    )
    yield "Peak braking or acceleration", f"{summary.max_acceleration:.2f} m/s²"
    if record.certifies:
        yield "Certified steps", f"{summary.certified_percent:.1f} %{_counted(summary.uncertified_reasons)}"
    if summary.certificate_lost_at is not None:
        yield "Certificate first lost", f"at {summary.certificate_lost_at:.1f} s"
    if summary.shield or summary.refusals:
        yield (
            "Refused by the gate",
            f"{100 * summary.refused_share:.1f} % of steps{_counted(summary.refusals)}",
        )
    if summary.solver_failures:
        yield "Solver failures", str(summary.solver_failures)
    for label, column in (("Controller step", "controller_us"), ("Whole agent step", "agent_us")):
        median, p99, most = (getattr(summary, f"{column}_{figure}") for figure in ("median", "p99", "max"))
        if most:
            yield label, f"median {median:,.1f} µs, 99 % {p99:,.0f} µs, max {most:,.0f} µs"


def _counted(reasons: dict[str, int]) -> str:
    counts = [f"{reason}: {steps}" for reason, steps in reasons.items()]
    return f" ({counts[0]})" if len(counts) == 1 else "".join(f"\n  {count}" for count in counts)
