"""Watching a run while it is driven."""

import time

import pygame
from typing_extensions import Self

from carla_agent.evaluation.loop import Moment
from carla_agent.evaluation.records.summary import Labels
from carla_agent.viewer.timeline import LiveTimeline
from carla_agent.viewer.window import Window, open_display
from carla_agent.world.scenario import Scenario

_LONGEST_UNDRAWN = 0.03
"""s; a run that cannot keep up with the clock is still shown this often."""
_ADVICE = "run without --view, then use `carla-agent replay DIR --video FILE`"


class LiveView:
    """An observer for `run` that shows each step and holds the run to the window's clock.

    It only reads, so a run drives exactly as it would without it. Closing the window stops the run.
    """

    def __init__(
        self, scenario: Scenario, name: str = "scenario", driven_by: str = "", advice: str = _ADVICE
    ) -> None:
        """`driven_by` names the driver, where that is not the scenario's. `advice` is for no display."""
        self._scenario, self._name, self._advice = scenario, name, advice
        self._driven_by = driven_by or Labels(scenario=name).driven_by(scenario.agent)
        self.window: Window | None = None
        """Opens at the first step, since building a vehicle's sets would leave it frozen."""
        self._timeline: LiveTimeline | None = None
        self._drawn = 0.0

    def start_over(self, scenario: Scenario, name: str) -> None:
        """Show another run in the same window."""
        self._scenario, self._name, self._timeline = scenario, name, None

    def __enter__(self) -> Self:
        open_display(self._advice)
        return self

    def __exit__(self, *failure: object) -> None:
        if self.window is not None:
            self.window.close()
        pygame.display.quit()

    def __call__(self, moment: Moment) -> bool:
        """Play up to this step. The view trails the run by up to a step, to move smoothly between two."""
        simulator = moment.simulator
        if self._timeline is None or self.window is None:
            self._timeline = LiveTimeline(
                self._scenario, self._name, self._driven_by, simulator.road, simulator.vehicle
            )
            self.window = self.window or Window(self._timeline)
            self.window.timeline, self.window.state.position = self._timeline, 0.0
        window, latest = self.window, self._timeline.steps
        self._timeline.add(moment)
        if (camera_frame := getattr(simulator, "camera_frame", None)) and (
            image := camera_frame()
        ) is not None:
            window.camera = image
        window.advance()
        while not window.closed:
            wants_more = window.state.position > latest
            if wants_more and time.monotonic() - self._drawn < _LONGEST_UNDRAWN:
                break
            if wants_more:
                window.state.position = min(window.state.position, latest + 1)  # lost time is not made up
            window.draw()
            self._drawn = time.monotonic()
            if not wants_more:
                window.advance()
        return not window.closed
