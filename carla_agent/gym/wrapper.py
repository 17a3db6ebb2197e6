"""The shield around an environment of highway-env."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, SupportsFloat

import gymnasium

from carla_agent.constants import STEP
from carla_agent.errors import InputError

if TYPE_CHECKING:
    from carla_agent.gym.guarded_car import GuardedCar

_RATE, _MOST_ADDED = round(1 / STEP), 200
"""The shield's rate, and how far the simulation's may be raised, Hz."""


class ShieldWrapper(gymnasium.Wrapper, gymnasium.utils.RecordConstructorArgs):
    """For `highway-v0`, `merge-v0`, `exit-v0` and their like. Raises `InputError` for other roads.

    The shield checks the action every 0.1 s, also while one step of the policy lasts longer. With a
    `MultiAgentAction` each vehicle has its own, and its entries in `info` are tuples.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        world: Any = env.unwrapped
        self._world = world
        self._cars: list[GuardedCar] = []
        self._check()
        _fit_frequency(self._world.config)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        self._begin()
        return result

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if not self._cars or self._cars[0].ego is not self._world.vehicle:
            self._begin()  # It was reset before it was wrapped, or from within.
        cars, several = self._cars, hasattr(self._world.action_type, "agents_action_types")
        if several and not (hasattr(action, "__len__") and len(action) == len(cars)):
            raise InputError(f"the action must hold one for each of the {len(cars)} vehicles, not {action!r}")
        given = tuple(car.take(own) for car, own in zip(cars, action if several else [action], strict=True))
        with self._guarding():
            *result, info = self.env.step(given if several else given[0])
        reports = [car.report() for car in cars]
        info |= {key: tuple(each[key] for each in reports) for key in reports[0]} if several else reports[0]
        return (*result, info)  # type: ignore[return-value]

    def _check(self) -> list[Any]:
        """The action type of each vehicle that the policy drives."""
        kind = getattr(self._world, "action_type", None)
        if kind is None or not hasattr(self._world, "road"):
            raise InputError(
                "ShieldWrapper takes an environment of highway-env; Highway-v0 takes shield=True"
            )
        from carla_agent.gym.guarded_car import check

        kinds = getattr(kind, "agents_action_types", [kind])
        if len(kinds) < len(self._world.controlled_vehicles):
            raise InputError(
                "controlled_vehicles: this action drives only the first; use the action type MultiAgentAction"
            )
        for each in kinds:
            check(each)
        return kinds

    def _begin(self) -> None:
        from carla_agent.gym.guarded_car import GuardedCar

        self._cars = [*map(GuardedCar, self._check())]
        _fit_frequency(self._world.config)

    @contextmanager
    def _guarding(self) -> Iterator[None]:
        """highway-env runs all frames of a step in one call, so the shield has to get in before each."""
        road = self._world.road
        step_road = road.step

        def guarded(dt: float) -> None:
            for car in self._cars:
                car.listen(dt)
            for car in self._cars:
                car.decide(dt)
            step_road(dt)

        road.step = guarded
        for car in self._cars:
            car.ego.step = car.move
        try:
            yield
        finally:
            del road.step
            for car in self._cars:
                del car.ego.step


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
