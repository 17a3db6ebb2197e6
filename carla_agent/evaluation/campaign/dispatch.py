"""Handing jobs to workers and servers, whatever becomes of them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from pathlib import Path
from typing import NamedTuple

from carla_agent.errors import SimulatorError, StorageError
from carla_agent.evaluation.campaign.plan import Job
from carla_agent.evaluation.campaign.rows import Row, ServerLostError, crashed_row, run_job
from carla_agent.simulators.interface import Connection

_ATTEMPTS = 2
"""A worker's death may not be the job's doing, so the job gets another."""


class Slot(NamedTuple):
    """A place for one job at a time. With CARLA, each has a server of its own."""

    executor: Executor
    connection: Connection


def dispatch(
    jobs: Iterable[Job], slots: Sequence[Slot], runs: Path | None, warn: Callable[[str], None]
) -> Iterator[Row]:
    """The row of each job as it finishes. Raises `SimulatorError` once no server or scheduler is left."""
    fresh = ((job, 1) for job in jobs)
    again: deque[tuple[Job, int]] = deque()
    free = deque(slots)
    busy: dict[Future[Row], tuple[Slot, Job, int]] = {}
    while True:
        while free and (task := again.popleft() if again else next(fresh, None)):
            slot = free.popleft()
            busy[slot.executor.submit(run_job, task[0], slot.connection, runs)] = (slot, *task)
        if not busy:
            return
        for future in wait(busy, return_when=FIRST_COMPLETED).done:
            slot, job, attempt = busy.pop(future)
            if future.cancelled():
                raise SimulatorError("the Dask scheduler was lost")
            error = future.exception()
            if isinstance(error, StorageError):
                raise error
            if isinstance(error, ServerLostError):
                if not (busy or free):
                    raise SimulatorError(str(error))
                warn(f"Going on without one server: {error}")
                again.append((job, attempt))
                continue
            free.append(slot)
            if error is None:
                yield future.result()
            elif attempt < _ATTEMPTS:
                again.append((job, attempt + 1))
            else:
                died = isinstance(error, BrokenExecutor | KeyboardInterrupt)
                yield crashed_row(
                    job, "its worker process died" if died else f"{type(error).__name__}: {error}"
                )
