"""For scenario_runner and the Leaderboard. Neither is needed to import this."""

from __future__ import annotations

import json
import sys
from typing import Any

from carla_agent.carla.front.agent import OvertakingAgent
from carla_agent.carla.front.shield import CarlaShield
from carla_agent.errors import InputError

_SWITCHES = ("motorway_only", "follow_speed_limits", "ignore_traffic_lights", "ignore_stop_signs")
_PROPERTIES = ("target_speed", "vehicle_file", "settings", *_SWITCHES)
_RUNNERS_LIST = "srunner.scenariomanager.carla_data_provider"


class OvertakingControl:
    """An OpenSCENARIO controller with the calls of scenario_runner's `BasicControl`.

    `properties` are the controller's, as text. It gets ready here, before the scenario's watchdog starts.
    """

    def __init__(self, actor: Any, properties: dict[str, str] | None = None) -> None:
        given = {name: _property(name, text) for name, text in (properties or {}).items()}
        switches = {name: given.pop(name) for name in _SWITCHES[1:] if name in given}
        self._actor, self.agent = actor, OvertakingAgent(actor, opt_dict=switches, **given)
        self._speed, self._starts_at_speed = 0.0, False
        self._route: list[Any] = []
        """That the scenario has given since the last tick."""

    def run_step(self) -> None:
        if self._starts_at_speed:
            self._starts_at_speed = False
            self._actor.set_target_velocity(self._actor.get_transform().get_forward_vector() * self._speed)
        route, self._route = self._route, []
        if route:
            self.agent.set_destination(route[-1].location)
        self._actor.apply_control(self.agent.run_step())

    def update_target_speed(self, speed: float) -> None:
        """In m/s."""
        self._speed, self._starts_at_speed = float(speed), False
        self.agent.set_target_speed(3.6 * self._speed)

    def set_init_speed(self) -> None:
        """The car has its target speed at once."""
        self._starts_at_speed = True

    def update_waypoints(self, waypoints: list[Any], times: Any = None, start_time: Any = None) -> None:
        """The agent takes its own way to the last `carla.Transform`."""
        self._route = list(waypoints)

    def update_offset(self, offset: float, start_time: Any = None) -> None:
        """Has no effect: the agent chooses its own place in the lane."""

    def check_reached_waypoint_goal(self) -> bool:
        return not self._route and self.agent.done()

    def reset(self) -> None:
        """scenario_runner calls this when it is done with the controller. There is nothing to give back."""


def shielded(agent_class: type, **options: Any) -> type:
    """A Leaderboard-style agent class with the shield behind it. `options` are those of `CarlaShield`.

    The agent's `shield` is there from when its car is.
    """

    class Shielded(agent_class):
        shield: CarlaShield | None = None
        _shielded_id = None

        def sensors(self) -> Any:
            self._keep_shield()  # The car is there by now, and the scenario's watchdog is not yet running.
            return super().sensors()

        def __call__(self, *arguments: Any, **keywords: Any) -> Any:
            # Not `run_step`, after which the agent's base class takes the gear out of the control.
            control = super().__call__(*arguments, **keywords)
            self._keep_shield()
            if self.shield is None:
                raise InputError("the shield finds no vehicle of scenario_runner's with the role_name 'hero'")
            return self.shield.filter(control)

        def _keep_shield(self) -> None:
            hero = _hero()
            if hero is not None and hero.id != self._shielded_id:
                self.shield, self._shielded_id = CarlaShield(hero, **options), hero.id

    Shielded.__name__ = Shielded.__qualname__ = "Shielded" + agent_class.__name__
    return Shielded


def _hero() -> Any:
    """From the runner that has loaded the agent; the Leaderboard uses scenario_runner's list too."""
    if _RUNNERS_LIST not in sys.modules:
        return None
    provider = sys.modules[_RUNNERS_LIST].CarlaDataProvider
    hero, world = provider.get_hero_actor(), provider.get_world()
    if hero is None and world is not None:  # another client spawned it
        cars = world.get_actors().filter("vehicle.*")
        return next((car for car in cars if car.attributes.get("role_name") == "hero"), None)
    return hero


def _property(name: str, text: str) -> Any:
    if name not in _PROPERTIES:
        raise InputError(f"the controller has no property {name!r}; it has {', '.join(_PROPERTIES)}")
    if name == "vehicle_file":
        return text
    try:
        if name in _SWITCHES:
            return {"true": True, "1": True, "false": False, "0": False}[text.strip().lower()]
        return float(text) if name == "target_speed" else json.loads(text)
    except (KeyError, ValueError):
        wanted = "true or false" if name in _SWITCHES else "km/h" if name == "target_speed" else "JSON"
        raise InputError(f"the controller's property {name} must be {wanted}, not {text!r}") from None
