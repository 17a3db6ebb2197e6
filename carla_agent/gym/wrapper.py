"""The shield around an environment of highway-env."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, SupportsFloat

import gymnasium
import numpy as np

from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.gym.actions import clipped, numbers_of, shield_info
from carla_agent.gym.kinematic import as_modelled
from carla_agent.shield import CHANGED_WITHIN_STEP, Shield
from carla_agent.simulators.sensor import Sensor
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.decision import Decision
from carla_agent.world.settings import AgentSettings, Mission
from carla_agent.world.state import Command, Observation

TRAFFIC_BRAKING = 6.0
"""The limit of highway-env's drivers, m/s²."""

_RATE, _MOST_ADDED = round(1 / STEP), 200
"""The shield's rate, and how far the simulation's may be raised, Hz."""


class ShieldWrapper(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """For `highway-v0` and its like with a `ContinuousAction`. Raises `InputError` for anything else.

    The shield checks the action every 0.1 s, also while one step of the policy lasts longer. So
    `info["applied_action"]` is the mean over the step.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        world: Any = env.unwrapped
        self._world = world
        self._ego: Any = None
        self._check()
        _fit_frequency(self._world.config)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self._begin()
        return result

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if self._ego is not self._world.vehicle:  # It was reset before it was wrapped, or from within.
            self._begin()
        kind = self._world.action_type
        numbers = numbers_of(action, kind.size)
        given = np.array([*map(clipped, numbers)] if kind.clip else numbers)
        self._wanted = None
        if not np.isnan(given).any():
            asked = kind.get_action(given)
            self._wanted = Command(-float(asked["steering"]), float(asked["acceleration"]))
        self._frames: list[tuple[Command, Decision]] = []
        with self._guarding():
            *result, info = self.env.step(np.nan_to_num(given))

        commands, decisions = zip(*self._frames, strict=True)
        changed = any(command != self._wanted for command in commands)
        telling = next((decision for decision in decisions if decision.overridden), decisions[-1])
        info |= shield_info(telling) | {"certified": all(decision.certified for decision in decisions)}
        applied = self._action_for(Command(*np.mean(commands, axis=0))) if changed else given
        info["action"] = info["applied_action"] = applied.astype(np.float32)
        return (*result, info)  # type: ignore[return-value]

    def _check(self) -> None:
        kind = getattr(self._world, "action_type", None)
        if kind is None or not hasattr(self._world, "road"):
            raise InputError(
                "ShieldWrapper takes an environment of highway-env; Highway-v0 takes shield=True"
            )
        from highway_env.envs.common.action import ContinuousAction, DiscreteAction

        from carla_agent.simulators.highway_env.reader import StateReader

        if not isinstance(kind, ContinuousAction) or isinstance(kind, DiscreteAction):
            raise InputError("ShieldWrapper needs config={'action': {'type': 'ContinuousAction'}}")
        if len(self._world.controlled_vehicles) != 1:
            raise InputError("controlled_vehicles: ShieldWrapper guards one vehicle")
        if kind.speed_range and kind.speed_range[0] > 0:
            raise InputError("action.speed_range: must reach down to 0, so that the shield can stop the car")
        self._reader = StateReader(self._world.vehicle)

    def _begin(self) -> None:
        self._check()
        _fit_frequency(self._world.config)
        self._ego, self._dynamical = self._world.vehicle, self._world.action_type.dynamical
        self._vehicle = vehicle = load_vehicle("highway-env" if self._dynamical else "highway-env-kinematic")
        settings = AgentSettings(traffic_braking=TRAFFIC_BRAKING, pass_on_right=True)
        mission = Mission(vehicle, self._reader.road, vehicle.max_speed, settings=settings)
        self._shield, self._sensor = Shield(mission), Sensor(mission.sensor, 0)
        self._frame, self._steerings = 0, [self._ego.action["steering"]]

    @contextmanager
    def _guarding(self) -> Iterator[None]:
        """highway-env runs all frames of a step in one call, so the shield has to get in before each."""
        from carla_agent.simulators.highway_env.car import substeps_for

        road, ego = self._world.road, self._ego
        step_road, step_ego = road.step, ego.step

        def guarded(dt: float) -> None:
            self._drive_frame(dt)
            step_road(dt)

        def stable(dt: float) -> None:
            substeps = substeps_for(ego.speed, dt) if self._dynamical else 1
            for _ in range(substeps):
                step_ego(dt / substeps)

        road.step, ego.step = guarded, stable
        try:
            yield
        finally:
            del road.step, ego.step

    def _drive_frame(self, dt: float) -> None:
        frames, wanted, ego = round(STEP / dt), self._wanted, self._ego
        steps, frame = divmod(self._frame, frames)
        self._frame += 1
        if frame == 0:
            # A kinematic car's motion is read from its steering, and the shield counts on the step's mean.
            ego.action = ego.action | {"steering": sum(self._steerings) / len(self._steerings)}
            self._steerings.clear()
            # Euler's rule lags by half a frame: that much further on, a car moves as a real one does.
            state, traffic = self._reader.states(lead=dt / 2)
            state = state if self._dynamical else as_modelled(state, self._vehicle)
            seen = self._sensor.observe(Observation(steps * STEP, state, traffic))
            self._decision = self._shield.step(seen, wanted)
        decision = self._decision
        if not decision.overridden and wanted != decision.command:
            if wanted and self._shield.amend(wanted, 1 - frame / frames):
                decision.command = wanted
            else:
                decision = replace(decision, refusal=CHANGED_WITHIN_STEP)
        # highway-env's brakes would reverse the car.
        command = decision.command._replace(acceleration=max(decision.command.acceleration, -ego.speed / dt))
        ego.action = {"steering": -command.steer, "acceleration": command.acceleration}
        self._steerings.append(-command.steer)
        self._frames.append((command, decision))

    def _action_for(self, command: Command) -> np.ndarray:
        """Beyond −1..1 only where the configuration's ranges are narrower than the shield needed."""
        kind = self._world.action_type
        parts = [(command.acceleration, kind.acceleration_range)] * kind.longitudinal
        parts += [(-command.steer, kind.steering_range)] * kind.lateral
        return np.array([2 * (value - low) / (high - low) - 1 for value, (low, high) in parts])


def _fit_frequency(config: dict[str, Any]) -> None:
    """Both the shield's steps and the policy's must be whole numbers of frames."""
    given, policy = config["simulation_frequency"], config["policy_frequency"]
    candidates = range(_RATE * math.ceil(given / _RATE), math.ceil(given) + _MOST_ADDED, _RATE)
    fitting = next((each for each in candidates if math.isclose(each / policy, round(each / policy))), None)
    if fitting is None:
        raise InputError(f"policy_frequency: no multiple of {_RATE} Hz is a multiple of {policy}; try 10")
    if fitting != given:
        warnings.warn(
            f"ShieldWrapper raises simulation_frequency from {given} to {fitting} Hz, "
            f"a multiple of both {_RATE} Hz and policy_frequency",
            stacklevel=3,
        )
        config["simulation_frequency"] = fitting
