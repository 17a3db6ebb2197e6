"""The builtin simulator as a Gymnasium environment."""

import math
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from carla_agent.constants import STEP
from carla_agent.drivers import mission_of
from carla_agent.errors import InputError
from carla_agent.evaluation.judging.boxes import Boxes
from carla_agent.evaluation.judging.fault import find_fault_in
from carla_agent.evaluation.loop import step_count
from carla_agent.files.keys import BadValueError, suggestion
from carla_agent.gym import features
from carla_agent.gym.actions import Actions, shield_info
from carla_agent.shield import Shield
from carla_agent.simulators.builtin.simulator import BuiltinSimulator
from carla_agent.simulators.sensor import Sensor
from carla_agent.world.generators import GENERATORS
from carla_agent.world.loading import check_before_start, load_scenario
from carla_agent.world.scenario import Scenario
from carla_agent.world.state import Observation

CRASH_PENALTY = 10.0
"""As much as this many seconds at the target speed earn."""

_SEEDS = 2**31


class HighwayEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """Each episode is a case of `generator`, or else `scenario` with a new seed. A step lasts 0.1 s.

    `reset(options={"case": n})` chooses the case. docs/shield.md describes the spaces, the reward and `info`.
    """

    scenario: Scenario
    """Of the present episode."""

    def __init__(
        self,
        shield: bool = False,
        generator: str | None = None,
        scenario: Scenario | str | Path | None = None,
        render_mode: None = None,
    ) -> None:
        if generator is not None and scenario is not None:
            raise InputError("give a generator or a scenario, not both")
        if generator is not None and generator not in GENERATORS:
            raise InputError(f"generator: {generator} is unknown; {suggestion(generator, list(GENERATORS))}")
        if render_mode is not None:
            raise InputError("render_mode: this environment draws nothing")
        self._shielded, self._generator = shield, GENERATORS[generator or "random"]
        self._only_scenario = None if scenario is None else _checked(scenario)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (2,), np.float32)
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, (features.SIZE,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        case = (options or {}).get("case", int(self.np_random.integers(self._generator.cases or _SEEDS)))
        if not isinstance(case, int | np.integer) or case < 0:
            raise InputError(f"case: must be a whole number, 0 or more, not {case!r}")
        if self._only_scenario:
            self.scenario = scenario = self._only_scenario.model_copy(update={"seed": int(case)})
        else:
            self.scenario = scenario = self._generator.make(int(case)).scenario
        self._simulator = simulator = BuiltinSimulator(scenario)
        mission = mission_of(scenario, simulator.road, simulator.vehicle)
        self._shield = Shield(mission) if self._shielded else None
        self._sensor = Sensor(scenario.sensor, scenario.seed, scenario.outages, mission.road)
        self._boxes = Boxes(mission.road, mission.vehicle)
        self._actions, self._features = Actions(mission.vehicle), features.Features(mission)
        self._truths = [truth := simulator.start()]
        self._steps_left = step_count(scenario) - 1
        return self._look(truth)[0], {"case": int(case), "speed": truth.ego.speed}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        command, info = self._actions.command_for(action), {}
        if self._shield:
            decision = self._shield.step(self._seen, command)
            command, info = decision.command, shield_info(decision)
        elif math.isnan(sum(command)):
            raise InputError(f"without the shield an action must be finite, not {action!r}")
        self._truths.append(truth := self._simulator.step(command))
        self._steps_left -= 1
        vector, target = self._look(truth)
        gap, nearest, off_road = self._boxes.test(truth)
        collision, ego = gap == 0, truth.ego
        info["applied_action"], info["speed"] = self._actions.action_for(command), ego.speed
        info["collision"], info["off_road"] = collision, off_road
        info["at_fault"] = collision and self._is_at_fault(truth.traffic.names[nearest])
        if collision or off_road:
            return vector, -CRASH_PENALTY, True, False, info
        shortfall = abs(ego.speed * math.cos(ego.yaw) - target) / max(target, 1.0)
        return vector, STEP * max(1 - shortfall, 0.0), False, self._steps_left <= 0, info

    def _look(self, truth: Observation) -> tuple[np.ndarray, float]:
        """In an outage of the sensor the policy knows the ego, and sees no traffic."""
        self._seen = self._sensor.observe(truth)
        return self._features.of(self._seen or Observation(truth.t, truth.ego))

    def _is_at_fault(self, other: str) -> bool:
        return find_fault_in(self._truths, other, self._simulator.road, self._simulator.vehicle) == "ego"


def _checked(given: Scenario | str | Path) -> Scenario:
    scenario = given if isinstance(given, Scenario) else load_scenario(given)
    if scenario.backend != "builtin":
        raise InputError(f"scenario: its backend must be builtin, not {scenario.backend}")
    if scenario.openscenario:
        raise InputError("scenario: an OpenSCENARIO file plays only in `run` and `bench`")
    try:
        check_before_start(scenario)
    except BadValueError as error:
        raise InputError(f"scenario: {error}") from None
    return scenario
