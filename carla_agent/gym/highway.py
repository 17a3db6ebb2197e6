"""The builtin simulator as a Gymnasium environment."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from carla_agent.gym.episode import OUTCOME, Episode
from carla_agent.gym.pilots import REFUSALS
from carla_agent.gym.rendering import Renderer
from carla_agent.gym.task import METADATA, Task
from carla_agent.world.scenario import Scenario


class HighwayEnv(gymnasium.Env[np.ndarray, Any]):
    """Each episode is a case of `generator`, or else `scenario` with a new seed. A step lasts 0.1 s.

    `reset(options={"case": n})` chooses the case. docs/training.md has the spaces, the reward and `info`.
    """

    metadata = METADATA

    def __init__(
        self,
        shield: bool = False,
        generator: str | None = None,
        scenario: Scenario | str | Path | None = None,
        render_mode: str | None = None,
        actions: str = "continuous",
    ) -> None:
        self._task = task = Task(shield, generator, scenario, render_mode, actions)
        self.action_space, self.observation_space = task.action_space, task.observation_space
        self.render_mode, self._renderer = render_mode, Renderer(task.name, render_mode)
        self._outcomes = np.zeros(1, OUTCOME)
        self._spec: EnvSpec | None = None
        self._episode: Episode | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """With the episode's length. One number in the registry would cut a longer scenario short."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, max_episode_steps=self._task.longest)

    @property
    def scenario(self) -> Scenario:
        """Of the present episode."""
        return self._present().scenario

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        vector = np.empty(self._task.observation_space.shape, np.float32)
        self._episode, case = self._task.begin(self.np_random, options, vector)
        if self.render_mode == "human":
            self.render()
        return vector, {"case": case, "speed": self._episode.ego.speed}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        episode, task = self._present(), self._task
        vector, (first, second) = (
            np.empty(task.observation_space.shape, np.float32),
            task.numbers_of(action).tolist(),
        )
        episode.step(first, second, vector, self._outcomes, 0)
        reward, terminated, truncated, *applied, speed, off_road, hit, culprit, refusal, certified = (
            self._outcomes.item()
        )
        info = {"speed": speed, "collision": hit >= 0, "off_road": off_road}
        info["at_fault"] = hit >= 0 and episode.is_at_fault(hit)
        if not task.discrete:
            info["applied_action"] = np.array(applied, np.float32)
        if task.shielded:
            info["overridden"], info["refusal"] = refusal != 0, REFUSALS[refusal]
            info["culprit"], info["certified"] = episode.names[culprit] if culprit >= 0 else "", certified
        if self.render_mode == "human":
            self.render()
        return vector, reward, terminated, truncated, info

    def render(self) -> Any:
        """With "rgb_array", the view as an array of (height, width, 3) bytes."""
        return self._renderer.render(self._present())

    def close(self) -> None:
        self._renderer.close()

    def _present(self) -> Episode:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._episode
