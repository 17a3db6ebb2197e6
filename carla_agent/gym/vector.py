"""Many episodes side by side, as a Gymnasium vector environment."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils.seeding import np_random
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from carla_agent.errors import InputError
from carla_agent.gym.batch import Batch
from carla_agent.gym.episode import OUTCOME
from carla_agent.gym.pilots import REFUSALS
from carla_agent.gym.rendering import Renderer
from carla_agent.gym.task import METADATA, Task
from carla_agent.world.scenario import Scenario

_WORDS = np.empty(len(REFUSALS), object)
_WORDS[list(REFUSALS)] = list(REFUSALS.values())

Info = dict[str, Any]


class HighwayVectorEnv(VectorEnv):
    """`num_envs` worlds, each of which drives exactly as a `HighwayEnv` with its seed and actions does.

    They are stepped on `threads` cores, by default on all. "human" shows the first world.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        shield: bool = False,
        generator: str | None = None,
        scenario: Scenario | str | Path | None = None,
        render_mode: str | None = None,
        actions: str = "continuous",
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
    ) -> None:
        for key, count in (
            ("num_envs", num_envs),
            ("max_episode_steps", max_episode_steps),
            ("threads", threads),
        ):
            if not (isinstance(count, int | np.integer) and count > 0) and (
                count is not None or key == "num_envs"
            ):
                raise InputError(f"{key}: must be a whole number, 1 or more, not {count!r}")
        if autoreset_mode not in (modes := [mode.value for mode in AutoresetMode]) + list(AutoresetMode):
            raise InputError(f"autoreset_mode: must be one of {', '.join(modes)}, not {autoreset_mode!r}")
        self._task = task = Task(shield, generator, scenario, render_mode, actions)
        self.num_envs, self.render_mode, self._most_steps = (
            int(num_envs),
            render_mode,
            max_episode_steps or np.inf,
        )
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.single_action_space, self.single_observation_space = task.action_space, task.observation_space
        self.action_space = batch_space(task.action_space, self.num_envs)
        self.observation_space = batch_space(task.observation_space, self.num_envs)
        self._batch, self._randoms = Batch(self.num_envs, threads), [np_random()[0] for _ in range(num_envs)]
        self._renderers = [Renderer(task.name, render_mode) for _ in range(num_envs)]
        self._vectors = np.zeros((num_envs, *task.observation_space.shape), np.float32)
        self._steps, self._ended = np.zeros(num_envs, int), np.zeros(num_envs, bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
        """World i gets `seed` + i, or the i-th of a list. `options` takes "case" and "reset_mask"."""
        count = self.num_envs
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seed = range(seed, seed + count)
        seeds = [None] * count if seed is None else seed
        chosen = np.array((options or {}).get("reset_mask", np.ones(count, bool)))
        if len(seeds) != count:
            raise InputError(f"seed: needs one for each of the {count} worlds, not {len(seeds)}")
        if chosen.shape != (count,) or chosen.dtype != bool:
            raise InputError(f"reset_mask: must be an array of {count} bools")
        if not chosen.all():
            self._require_reset()
        for index in np.flatnonzero(chosen).tolist():
            if (own := seeds[index]) is not None:
                self._randoms[index] = np_random(int(own))[0]
        info = self._begin(chosen, options, {})
        if self.render_mode == "human":
            self.render()
        return self._vectors.copy(), info

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        self._require_reset()
        numbers, waiting = self._task.numbers_of(actions, (self.num_envs,)), self._ended.copy()
        if self.autoreset_mode == AutoresetMode.DISABLED and waiting.any():
            raise gymnasium.error.ResetNeeded(f"the worlds {np.flatnonzero(waiting)} have ended; reset them")
        moving, outcomes = ~waiting, np.zeros(self.num_envs, OUTCOME)
        self._batch.step(moving, numbers, self._vectors, outcomes)
        self._steps += 1
        terminated = outcomes["terminated"].copy()
        truncated = moving & (outcomes["truncated"] | (self._steps >= self._most_steps))
        self._ended = ended = terminated | truncated
        if self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any():
            info, last = self._info(outcomes, ~ended), np.full(self.num_envs, None)
            for index in np.flatnonzero(ended):
                last[index] = self._vectors[index].copy()
            info |= {"final_obs": last, "_final_obs": ended.copy()}
            info |= {"final_info": self._info(outcomes, ended), "_final_info": ended.copy()}
            waiting = ended.copy()
        else:
            info = self._info(outcomes, moving)
        info = self._begin(waiting, None, info)
        if self.render_mode == "human":
            self.render()
        return self._vectors.copy(), outcomes["reward"].copy(), terminated, truncated, info

    def render(self) -> Any:
        """With "rgb_array", an image of each world."""
        self._require_reset()
        if self.render_mode != "rgb_array":
            return self._renderers[0].render(self._batch.episodes[0])
        return tuple(map(Renderer.render, self._renderers, self._batch.episodes))

    def close_extras(self, **options: Any) -> None:
        if hasattr(self, "_renderers"):  # Else its arguments were refused.
            self._batch.close()
            self._renderers[0].close()

    def _require_reset(self) -> None:
        if len(self._batch.episodes) < self.num_envs:
            raise gymnasium.error.ResetNeeded("call reset() first, for all worlds")

    def _begin(self, chosen: np.ndarray, options: dict[str, Any] | None, info: Info) -> Info:
        """Begin new episodes, and add their entries to `info`."""
        for index in np.flatnonzero(chosen).tolist():
            episode, case = self._task.begin(self._randoms[index], options, self._vectors[index])
            self._batch.put(index, episode)
            self._steps[index], self._ended[index] = 0, False
            info = self._add_info(info, {"case": case, "speed": episode.ego.speed}, index)
        return info

    def _info(self, outcomes: np.ndarray, chosen: np.ndarray) -> Info:
        """The chosen worlds' entries, each with its mask."""
        if not chosen.any():
            return {}
        episodes, hit, culprit = self._batch.episodes, outcomes["hit"], outcomes["culprit"]
        info = {"speed": outcomes["speed"] * chosen, "off_road": outcomes["off_road"] & chosen}
        info["collision"], info["at_fault"] = (hit >= 0) & chosen, np.zeros(self.num_envs, bool)
        for index in np.flatnonzero(info["collision"]):
            info["at_fault"][index] = episodes[index].is_at_fault(hit[index])
        if not self._task.discrete:
            applied = np.column_stack([outcomes["pedal"], outcomes["wheel"]]) * chosen[:, None]
            info["applied_action"] = applied.astype(np.float32)
        if self._task.shielded:
            info["overridden"] = (outcomes["refusal"] != 0) & chosen
            info["refusal"] = _WORDS[outcomes["refusal"]]
            info["culprit"] = np.full(self.num_envs, "", object)
            info["refusal"][~chosen] = info["culprit"][~chosen] = None
            for index in np.flatnonzero((culprit >= 0) & chosen).tolist():
                info["culprit"][index] = episodes[index].names[culprit[index]]
            info["certified"] = outcomes["certified"] & chosen
        return info | {f"_{key}": chosen.copy() for key in info}
