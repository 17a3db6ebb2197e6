"""Steps many episodes, with one call of machine code on each core."""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numba.typed import List

from carla_agent.arrays import Array, Rows, kernel, threaded_kernel
from carla_agent.gym.episode import Episode

LEAST_SHARE = 8
"""Fewer episodes take less time than waking a thread does."""


class Batch:
    """Python's threads, unlike numba's, do not spin beside a learner's and do not forbid a later fork."""

    def __init__(self, size: int, threads: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        count = min(threads or max(min(cores, size // LEAST_SHARE), 1), size)
        self._shares = [(size * share // count, size * (share + 1) // count) for share in range(count)]
        self._pool = ThreadPoolExecutor(count, "carla-agent")
        self._compiled: Any = None
        self.episodes: list[Episode] = []

    def put(self, index: int, episode: Episode) -> None:
        """Replace an episode, or add the next."""
        self.episodes[index : index + 1] = [episode]
        if self._compiled is None:
            self._compiled = _list_of(episode)
        _put(self._compiled, index, episode)

    def step(self, moving: np.ndarray, actions: Array, vectors: np.ndarray, outcomes: Rows) -> None:
        """`Episode.step` for each that is `moving`. All arrays have a row for each episode."""
        arguments = self._compiled, moving, actions, vectors, outcomes
        others = [self._pool.submit(_step, *share, *arguments) for share in self._shares[1:]]
        try:
            _step(*self._shares[0], *arguments)
        finally:
            wait(others)
        for other in others:
            other.result()

    def close(self) -> None:
        self._pool.shutdown(wait=False)


# A typed list's own methods would be compiled anew in every process.
@kernel
def _list_of(first: Episode) -> Any:
    episodes = List()
    episodes.append(first)
    return episodes


@kernel
def _put(episodes: Any, index: int, episode: Episode) -> None:
    if index < len(episodes):
        episodes[index] = episode
    else:
        episodes.append(episode)


@threaded_kernel
def _step(
    first: int,
    end: int,
    episodes: Any,
    moving: np.ndarray,
    actions: Array,
    vectors: np.ndarray,
    outcomes: Rows,
) -> None:
    for index in range(first, end):
        if moving[index]:
            episodes[index].step(actions[index, 0], actions[index, 1], vectors[index], outcomes, index)
