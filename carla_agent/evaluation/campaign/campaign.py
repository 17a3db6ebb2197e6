"""Running the rows that a campaign still lacks."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import cycle

from carla_agent.drivers import WHOLE_DRIVERS
from carla_agent.evaluation.campaign import environment
from carla_agent.evaluation.campaign.dispatch import Slot, dispatch
from carla_agent.evaluation.campaign.journal import RUNS_FOLDER, Journal, Manifest
from carla_agent.evaluation.campaign.plan import Job, Plan
from carla_agent.evaluation.campaign.workers import cluster_workers, local_workers
from carla_agent.files.locations import bundled_names
from carla_agent.simulators.interface import Connection


@dataclass(frozen=True)
class Resources:
    """What a campaign runs on."""

    workers: int | None = None
    """Runs at a time; by default one for each core."""
    scheduler: str | None = None
    servers: tuple[Connection, ...] = (Connection(),)


def describe(plan: Plan, name: str, command: str) -> Manifest:
    """The manifest of a campaign that starts now, here."""
    return Manifest(
        name=name,
        command=command,
        suite=plan.suite.model_dump(mode="json"),
        runs=plan.size,
        plan_fingerprint=plan.fingerprint(),
        code_fingerprint=environment.code_fingerprint(),
        started=time.strftime("%Y-%m-%d %H:%M:%S %z"),
        versions=environment.versions(),
        hardware=environment.hardware(),
    )


def pending(plan: Plan, journal: Journal, first: int | None) -> Iterator[Job]:
    """The jobs that have no result yet."""
    return (job for job in plan.jobs(first) if not journal.is_done(job.row))


def prepare_vehicles(plan: Plan) -> None:
    """Build the sets of users' vehicles once, rather than in every worker at the same time."""
    needing = {}
    for job, scenario in zip(plan.jobs(first=1), plan.samples, strict=True):
        driver = job.setting.driver
        if driver.shield or not (driver.name or scenario.agent.controller in WHOLE_DRIVERS):
            needing[scenario.ego.vehicle] = scenario, driver
    for vehicle, (scenario, driver) in needing.items():
        if vehicle not in bundled_names("vehicles"):
            driver.prepare(scenario)


def run_pending(
    plan: Plan,
    journal: Journal,
    resources: Resources,
    first: int | None = None,
    on_row: Callable[[], None] = lambda: None,
    warn: Callable[[str], None] = lambda message: None,
) -> None:
    """Add the missing rows to the journal; with `first`, only for that many seeds of each source."""
    if count := sum(1 for _ in pending(plan, journal, first)):
        runs = (journal.folder / RUNS_FOLDER).resolve() if plan.suite.keep_runs else None
        with _slots(plan, journal.manifest, resources, count) as slots:
            for row in dispatch(pending(plan, journal, first), slots, runs, warn):
                journal.add(row)
                on_row()
    journal.set_finished(True)


@contextlib.contextmanager
def _slots(plan: Plan, manifest: Manifest, resources: Resources, jobs: int) -> Iterator[list[Slot]]:
    count, servers = resources.workers, resources.servers
    if any(scenario.backend == "carla" for scenario in plan.samples):
        count = min(count or len(servers), len(servers))
    if plan.suite.timing:
        count = 1
    if resources.scheduler:
        workers = cluster_workers(resources.scheduler, count, servers[0].timeout)
        manifest.hardware["runs ran on"] = f"the workers of the Dask scheduler at {resources.scheduler}"
    else:
        workers = local_workers(min(count or environment.usable_cores(), jobs))
    with workers as executors:
        manifest.hardware["runs at a time"] = str(len(executors))
        yield [Slot(*pair) for pair in zip(executors, cycle(servers))]
