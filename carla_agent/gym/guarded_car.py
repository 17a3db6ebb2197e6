"""One of highway-env's controlled vehicles behind a shield of its own."""

from dataclasses import replace
from typing import Any

import numpy as np
from highway_env.envs.common.action import ContinuousAction, DiscreteAction, DiscreteMetaAction

from carla_agent.constants import STEP
from carla_agent.errors import InputError
from carla_agent.gym.actions import clipped, numbers_of
from carla_agent.gym.kinematic import as_modelled
from carla_agent.gym.meta_actions import gentle_command, give_up_blocked_change
from carla_agent.shield import CHANGED_WITHIN_STEP, Shield
from carla_agent.simulators.highway_env.car import substeps_for
from carla_agent.simulators.highway_env.reader import StateReader
from carla_agent.simulators.sensor import Sensor
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.world.decision import Decision
from carla_agent.world.settings import AgentSettings, Mission
from carla_agent.world.state import Command, Observation

TRAFFIC_BRAKING = 6.0
"""The limit of highway-env's drivers, m/s²."""


def check(kind: Any) -> None:
    """Raises `InputError` unless the vehicle of this action type can be guarded."""
    if not isinstance(kind, ContinuousAction | DiscreteMetaAction):
        raise InputError(f"action.type: ShieldWrapper does not know {type(kind).__name__}")
    if (speeds := getattr(kind, "speed_range", None)) and speeds[0] > 0:
        raise InputError("action.speed_range: must reach down to 0, so that the shield can stop the car")
    StateReader(kind.controlled_vehicle, ramps=True)


class GuardedCar:
    """For one episode. Each step of the policy calls `take` and `report`, each frame the others in turn."""

    def __init__(self, kind: Any) -> None:
        self._kind, self.ego = kind, kind.controlled_vehicle
        self._is_meta, self._dynamical = (
            isinstance(kind, DiscreteMetaAction),
            getattr(kind, "dynamical", False),
        )
        self._is_continuous = not self._is_meta and not isinstance(kind, DiscreteAction)
        self._reader = StateReader(self.ego, ramps=True)
        self._vehicle = vehicle = load_vehicle("highway-env" if self._dynamical else "highway-env-kinematic")
        settings = AgentSettings(traffic_braking=TRAFFIC_BRAKING, pass_on_right=True)
        mission = Mission(vehicle, self._reader.road, vehicle.max_speed, settings=settings)
        self._shield, self._sensor = Shield(mission), Sensor(mission.sensor, 0)
        self._frame, self._steerings = 0, [self.ego.action["steering"]]
        self._wanted: Command | None = None

    def take(self, action: Any) -> Any:
        """The action to hand to highway-env. Raises `InputError`."""
        self._frames: list[tuple[Command, Decision]] = []
        self._is_usable = True
        if not self._is_continuous:
            (number,), count = numbers_of(action, 1), self._kind.space().n
            if number not in range(count):
                raise InputError(f"an action must be a whole number from 0 to {count - 1}, not {action!r}")
            return int(number)
        numbers = numbers_of(action, self._kind.size)
        self._given = np.array([*map(clipped, numbers)] if self._kind.clip else numbers)
        self._is_usable = not np.isnan(self._given).any()
        return np.nan_to_num(self._given)

    def listen(self, dt: float) -> None:
        """Read what the action asks for, and show the other shields what was really applied."""
        ego, begins_step = self.ego, self._frame % round(STEP / dt) == 0
        if self._is_meta and begins_step:
            self._wanted = gentle_command(ego, -self._steerings[-1])
        elif not self._is_meta and not self._frames:
            asked = Command(-float(ego.action["steering"]), float(ego.action["acceleration"]))
            self._wanted = asked if self._is_usable else None
        # A kinematic car's motion is read from its steering, and the shield counts on the step's mean.
        ego.action = ego.action | {"steering": sum(self._steerings) / len(self._steerings)}

    def decide(self, dt: float) -> None:
        """Check it."""
        frames, wanted, ego = round(STEP / dt), self._wanted, self.ego
        steps, frame = divmod(self._frame, frames)
        self._frame += 1
        if frame == 0:
            self._steerings.clear()
            # Euler's rule lags by half a frame: that much further on, a car moves as a real one does.
            state, traffic = self._reader.states(lead=dt / 2)
            state = state if self._dynamical else as_modelled(state, self._vehicle)
            seen = self._sensor.observe(Observation(steps * STEP, state, traffic))
            self._decision = self._shield.step(seen, wanted)
            if self._is_meta:
                give_up_blocked_change(ego, self._decision)
        decision = self._decision
        if not decision.overridden and wanted != decision.command:
            if wanted and self._shield.amend(wanted, 1 - frame / frames):
                decision.command = wanted
            else:
                decision = replace(decision, refusal=CHANGED_WITHIN_STEP)
        # highway-env's brakes would reverse the car.
        command = decision.command._replace(acceleration=max(decision.command.acceleration, -ego.speed / dt))
        self._steerings.append(-command.steer)
        self._frames.append((command, decision))

    def move(self, dt: float) -> None:
        """In place of the vehicle's own `step`."""
        ego, command = self.ego, self._frames[-1][0]
        ego.action = {"steering": -command.steer, "acceleration": command.acceleration}
        substeps = substeps_for(ego.speed, dt) if self._dynamical else 1
        for _ in range(substeps):
            type(ego).step(ego, dt / substeps)

    def report(self) -> dict[str, Any]:
        """The entries of `info`."""
        commands, decisions = zip(*self._frames, strict=True)
        telling = next((decision for decision in decisions if decision.overridden), decisions[-1])
        info = {"overridden": telling.overridden, "refusal": telling.refusal, "culprit": telling.culprit}
        info["certified"] = all(decision.certified for decision in decisions)
        if self._is_continuous:
            changed = any(command != self._wanted for command in commands)
            applied = self._action_for(Command(*np.mean(commands, axis=0))) if changed else self._given
            info["action"] = info["applied_action"] = applied.astype(np.float32)
        return info

    def _action_for(self, command: Command) -> np.ndarray:
        """Beyond −1..1 only where the configuration's ranges are narrower than the shield needed."""
        kind = self._kind
        parts = [(command.acceleration, kind.acceleration_range)] * kind.longitudinal
        parts += [(-command.steer, kind.steering_range)] * kind.lateral
        return np.array([2 * (value - low) / (high - low) - 1 for value, (low, high) in parts])
