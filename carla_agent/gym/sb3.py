"""The vector environment for stable-baselines3, which has an interface of its own."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv, VecMonitor

from carla_agent.errors import InputError
from carla_agent.gym.vector import HighwayVectorEnv, Info


def make_vec_env(n_envs: int, seed: int | None = None, **arguments: Any) -> VecEnv:
    """Like stable-baselines3's function of this name, but faster. `arguments` are those of `make_vec`."""
    envs = VecMonitor(Adapter(HighwayVectorEnv(n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)))
    envs.seed(seed)
    return envs


class Adapter(VecEnv):
    """Its worlds are no objects of their own, so they all have the vector environment's attributes."""

    def __init__(self, worlds: HighwayVectorEnv) -> None:
        self._worlds = worlds
        super().__init__(worlds.num_envs, worlds.single_observation_space, worlds.single_action_space)
        self.metadata = worlds.metadata

    def reset(self) -> np.ndarray:
        vectors, info = self._worlds.reset(seed=self._seeds)
        self.reset_infos = self._split(info)
        for index, options in enumerate(self._options):
            if options:
                mask = np.arange(self.num_envs) == index
                vectors, info = self._worlds.reset(seed=self._seeds, options=options | {"reset_mask": mask})
                self.reset_infos[index] = self._split(info)[index]
        self._reset_seeds()
        self._reset_options()
        return vectors

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Info]]:
        vectors, rewards, terminated, truncated, info = self._worlds.step(self._actions)
        ended, infos, finals = (
            terminated | truncated,
            self._split(info),
            self._split(info.get("final_info", {})),
        )
        for index in np.flatnonzero(ended):
            self.reset_infos[index] = infos[index]
            infos[index] = finals[index] | {"terminal_observation": info["final_obs"][index]}
        for own, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            own["TimeLimit.truncated"] = cut_short
        return vectors, rewards.astype(np.float32), ended, infos

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self._worlds.render() or [None] * self.num_envs

    def close(self) -> None:
        self._worlds.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._worlds, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise InputError(f"{attr_name}: cannot be set in these worlds; use stable-baselines3's make_vec_env")

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **options: Any) -> list[Any]:
        raise InputError(
            f"{method_name}: cannot be called in these worlds; use stable-baselines3's make_vec_env"
        )

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _split(self, info: Info) -> list[Info]:
        """From one dictionary of arrays with masks to a dictionary for each world."""
        infos: list[Info] = [{} for _ in range(self.num_envs)]
        for key, values in info.items():
            if not key.startswith(("_", "final_")):
                values = values.tolist() if values.ndim == 1 else values
                for index in np.flatnonzero(info[f"_{key}"]).tolist():
                    infos[index][key] = values[index]
        return infos
