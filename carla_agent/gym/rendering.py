"""An episode in the view. Nothing is kept for it, nor imported, until a picture is asked for."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np

from carla_agent.agent import Agent
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.evaluation.loop import Moment
from carla_agent.gym.episode import Episode
from carla_agent.shield import Shield
from carla_agent.world.decision import Decision
from carla_agent.world.state import Command, Observation

if TYPE_CHECKING:
    from carla_agent.viewer.live import LiveView

SIZE = (960, 540)
"""Of an "rgb_array", px."""


class Replay:
    """Drives an episode again as far as it has come, with the `Shield` or `Agent` that explains each step."""

    def __init__(self, episode: Episode) -> None:
        self.episode, self.mission = episode, episode.mission
        self.road, self.vehicle = self.mission.road, self.mission.vehicle
        self._truths, self._sensor = episode.truths(), episode.new_sensor()
        self._boxes, self._steps = Boxes(self.road, self.vehicle), 0
        self._driver: Agent | Shield | None = Shield(self.mission) if episode.shielded else None
        if episode.discrete:
            settings = self.mission.settings.model_copy(
                update={"planner": "trajectory", "controller": "stfe"}
            )
            self._driver = Agent(replace(self.mission, goal=None, settings=settings))
        self._seen: Observation | None = None

    def new_moments(self) -> list[Moment]:
        """Each has the decision that led to it. The latest has the plan for the same action again."""
        moments, log = [], self.episode.log
        last = min(self.episode.steps, self.episode.length)
        for step in range(self._steps, last + 1):
            truth, row = next(self._truths), log[step - 1].tolist() if step else [0.0] * 4
            decision = Decision(Command(*row[:2]), truth.ego, "driver", certified=self._driver is not None)
            if self._driver and step:
                decision = self._decide(self._driver, row[2:])
            self._seen, picture = self._sensor.observe(truth), None
            if self._driver and step == last:
                twin = copy.copy(self._driver)
                self._decide(twin, row[2:] if step else list(self.episode.asked))
                picture = twin.picture()
            stand_in: Any = self  # The view reads only the road and the vehicle of a simulator.
            moments.append(Moment(truth, decision, picture, stand_in, np.nan, self._boxes.test(truth)[0]))
        self._steps = last + 1
        return moments

    def _decide(self, driver: Agent | Shield, asked: list[float]) -> Decision:
        if isinstance(driver, Shield):
            return driver.step(self._seen, Command(*asked))
        driver.asked_lane, driver.set_speed = int(asked[0]), asked[1]
        return driver.step(self._seen)


class Renderer:
    """Draws one world's episodes. Once its window is closed, the episodes go on without one."""

    def __init__(self, name: str, mode: str | None) -> None:
        self._name, self._mode = name, mode
        self._replay: Replay | None = None
        self._view: LiveView | None = None
        self._dismissed = False

    def render(self, episode: Episode) -> np.ndarray | None:
        """As `gymnasium.Env.render`."""
        if self._mode is None:
            gymnasium.logger.warn('nothing is drawn without a render_mode, "rgb_array" or "human"')
        if self._mode is None or self._dismissed:
            return None
        if self._replay is None or self._replay.episode is not episode:
            self._begin(episode)
        assert self._replay is not None
        for moment in self._replay.new_moments():
            if self._view is None:
                self._timeline.add(moment)
            elif not self._view(moment):
                self.close()
                self._dismissed = True
                return None
        if self._view is not None:
            return None
        from carla_agent.viewer.screen import latest_image

        return latest_image(self._timeline, SIZE)

    def close(self) -> None:
        if self._view is not None:
            self._view.__exit__()
        self._replay = self._view = None

    def __reduce__(self) -> Any:
        return Renderer, (self._name, self._mode)

    def _begin(self, episode: Episode) -> None:
        from carla_agent.viewer.live import LiveView
        from carla_agent.viewer.timeline import LiveTimeline

        scenario, road, vehicle = episode.scenario, episode.mission.road, episode.mission.vehicle
        name = f"{self._name}, case {scenario.seed}"
        driver = (
            "stfe, trajectory, for a policy"
            if episode.discrete
            else "policy" + ", shielded" * episode.shielded
        )
        if self._view is not None:
            self._view.start_over(scenario, name)
        elif self._mode == "human":
            self._view = LiveView(scenario, name, driver, 'use render_mode="rgb_array"').__enter__()
        else:
            self._timeline = LiveTimeline(scenario, name, driver, road, vehicle)
        self._replay = Replay(episode)
