"""The closed loop: simulator, sensor, driver, and back."""

import gc
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from carla_agent.compiling.kernels import collector_paused
from carla_agent.constants import STEP
from carla_agent.errors import DriverError, SimulatorError
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.evaluation.judging.metrics import Ending
from carla_agent.evaluation.records.history import (
    trace_row,
)
from carla_agent.evaluation.records.plans import SHAPES
from carla_agent.evaluation.records.recorder import Recorder
from carla_agent.evaluation.signals import Interruption
from carla_agent.simulators.interface import Simulator
from carla_agent.simulators.sensor import Sensor
from carla_agent.world.decision import Decision, Driver, PlanPicture
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Observation, Traffic

_COLLECT_EVERY = 100
_CONTACT_REACH = 1.0
"""A collision that only the simulator reports is put down to a vehicle whose box is this near, m."""


@dataclass(frozen=True, slots=True)
class Moment:
    """One step, after the driver has decided and before the simulator moves on."""

    truth: Observation
    decision: Decision
    picture: PlanPicture | None
    simulator: Simulator
    agent_us: float
    gap: float
    """To the nearest other box, m; inf on an empty road."""


Observer = Callable[[Moment], bool | None]
"""Called at every step. Returning `False` ends the run cleanly, with the outcome `stopped`."""


def step_count(scenario: Scenario) -> int:
    """The rows of a whole run's trace: one at t = 0, and one after each step."""
    return math.ceil(scenario.duration / STEP - 1e-6) + 1


@dataclass
class Loop:
    """Drives a run, and hands each step to the recorder."""

    scenario: Scenario
    recorder: Recorder
    keep_pictures: bool
    observer: Observer | None

    def drive(
        self, simulator: Simulator, truth: Observation, driver: Driver, signals: Interruption
    ) -> Ending:
        """From the started simulator's first state to the end of the run."""
        scenario = self.scenario
        sensor = Sensor(scenario.sensor, scenario.seed, scenario.outages, simulator.road)
        boxes = Boxes(simulator.road, simulator.vehicle)
        draws = self.keep_pictures and hasattr(driver, "picture")
        last = step_count(scenario) - 1
        step, player = 0, getattr(simulator, "player", None)  # of an OpenSCENARIO file
        # Garbage is collected between steps, since a pause inside the driver would count as its time.
        with collector_paused():
            while True:
                if not math.isfinite(sum(truth.ego)):
                    raise SimulatorError(f"the simulator's ego is not finite at t = {truth.t:.1f} s")
                observation = sensor.observe(truth)
                started = time.perf_counter_ns()
                decision = driver.step(observation)
                agent_us = (time.perf_counter_ns() - started) / 1000
                if not math.isfinite(sum(decision.command)):
                    raise DriverError(f"the driver answered {decision.command} at t = {truth.t:.1f} s")

                gap, nearest, off_road = boxes.test(truth)
                picture = _copied(driver.picture()) if draws else None
                traffic = Traffic(truth.traffic.names, truth.traffic.states.copy())
                with signals.deferred():
                    self.recorder.add(trace_row(truth, decision, agent_us, gap), traffic, picture)
                wanted = self.observer and self.observer(
                    Moment(truth, decision, picture, simulator, agent_us, gap)
                )

                if gap == 0 or simulator.collided:
                    return Ending("collision", traffic.names[nearest] if gap <= _CONTACT_REACH else None)
                if off_road:
                    return Ending("off-road")
                if step == last or (player and player.is_over):
                    return Ending("completed")
                if wanted is not None and not wanted:
                    return Ending("stopped")
                signals.check()
                step += 1
                if step % _COLLECT_EVERY == 0:
                    gc.collect(1)
                truth = simulator.step(decision.command)


def _copied(picture: PlanPicture | None) -> PlanPicture | None:
    """A driver may reuse its arrays at the next step."""
    if picture is None:
        return None
    return PlanPicture(active=picture.active, **{name: getattr(picture, name).copy() for name in SHAPES})
