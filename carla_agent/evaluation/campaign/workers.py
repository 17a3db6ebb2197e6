"""Where jobs run: in processes of this machine, or on a Dask cluster. Both are `Executor`s."""

import asyncio
import contextlib
import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from typing import Any

from carla_agent.errors import InputError, SimulatorError

if sys.platform == "win32":
    from multiprocessing.connection import PipeConnection as Pipe
else:
    from multiprocessing.connection import Connection as Pipe

_GRACE = 30
"""Seconds that a worker gets to close its simulator."""


class Process(Executor):
    """One worker process, replaced when it dies. A shared pool could not tell which job had killed it."""

    def __init__(self) -> None:
        self._context = multiprocessing.get_context("spawn")
        self._lifeline, self._holder = self._context.Pipe(duplex=False)
        self._pool = self._new_pool()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        with _ctrl_c_blocked():
            try:
                return self._pool.submit(function, *arguments, **options)
            except BrokenExecutor:
                self._pool.shutdown()
                self._pool = self._new_pool()
                return self._pool.submit(function, *arguments, **options)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if cancel_futures:
            self._holder.close()
        self._pool.shutdown(wait)

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, self._context, _start_worker, (self._lifeline,))


@contextlib.contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Ctrl-C reaches all processes of the terminal. A worker started here leaves it to its parent."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(lifeline: Pipe) -> None:
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()


def _end_with(lifeline: Pipe) -> None:
    """Once the parent lets go or dies, end the run cleanly and then the process."""
    with contextlib.suppress(EOFError, OSError):
        lifeline.recv()
    for _ in range(_GRACE * 5):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(0.2)
    os._exit(1)


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[list[Executor]]:
    """`count` processes, each for one job at a time."""
    # A run's matrices are tiny, and idle BLAS threads would spin on the other workers' cores.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    processes: list[Executor] = [Process() for _ in range(count)]
    try:
        yield processes
    finally:
        for process in processes:
            process.shutdown(cancel_futures=True)


@contextlib.contextmanager
def cluster_workers(address: str, count: int | None, timeout: float) -> Iterator[list[Executor]]:
    """Places for `count` jobs at a time on a Dask cluster; by default two for each of its threads."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: in the checkout, pip install '.[cluster]'") from None
    # It would log a traceback for each failure that is explained here.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=timeout, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler: {address!r} is not an address like tcp://HOST:8786 ({error})"
        ) from None
    except OSError:
        raise SimulatorError(f"no Dask scheduler answered at {address} within {timeout:g} s") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except asyncio.TimeoutError:  # before Python 3.11 this is not the built-in one
            raise SimulatorError(
                f"the Dask scheduler at {address} got no worker within {timeout:g} s"
            ) from None
        try:
            yield [client.get_executor(pure=False)] * (count or 2 * sum(client.nthreads().values()))
        except Exception:
            if client.status == "running":
                raise
            raise SimulatorError(f"the Dask scheduler at {address} was lost") from None
