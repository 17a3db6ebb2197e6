"""Which actions are played, which cannot change the motion, and which are refused."""

from collections.abc import Sequence
from typing import Protocol

from carla_agent.openscenario.playing.atlas import Atlas
from carla_agent.openscenario.playing.path_actions import ChangeLane, ChangeOffset, FollowPolyline, Teleport
from carla_agent.openscenario.playing.speed_actions import ChangeSpeed, KeepDistance
from carla_agent.openscenario.playing.stage import SPEED, STEERING, Stage, Task
from carla_agent.openscenario.reading.entities import Cast
from carla_agent.openscenario.reading.node import NOT_PLAYED, Node

_GROUPS = (
    "PrivateAction",
    "LongitudinalAction",
    "LateralAction",
    "RoutingAction",
    "AppearanceAction",
    "GlobalAction",
)
_WITHOUT_EFFECT = (
    "LightStateAction",
    "AnimationAction",
    "InfrastructureAction",
    "VariableAction",
    "SetMonitorAction",
)


class Action(Protocol):
    """Something that a story does to an entity."""

    def start(self, stage: Stage, actor: int) -> Task | None:
        """None if it is done at once."""


class ActivateDriver:
    """An <ActivateControllerAction>: gives the ego's steering or speed to its driver, or takes it back."""

    def __init__(self, controls: dict[str, bool]) -> None:
        self.controls = controls

    def start(self, stage: Stage, actor: int) -> None:
        if actor == stage.cast.ego:
            stage.driver_controls = {
                name for name in (STEERING, SPEED) if self.controls.get(name, name in stage.driver_controls)
            }


class ActionReader:
    """Reads a story's actions, and keeps what must be known of them before the start."""

    def __init__(self, cast: Cast, atlas: Atlas) -> None:
        self.cast, self.atlas = cast, atlas
        self.actions: list[tuple[Action, Sequence[int]]] = []
        """Each with its actors."""
        self.friction: float | None = None

    def read(self, node: Node, actors: Sequence[int], in_init: bool = False) -> Action | None:
        """From a <PrivateAction>, <GlobalAction> or <UserDefinedAction>. None if it changes no motion."""
        while node.tag in _GROUPS:
            node = node.only()
        action = self._action(node, actors, in_init)
        if action is None:
            return None
        places_it = isinstance(action, Teleport) or (isinstance(action, ChangeSpeed) and action.is_instant)
        if self.cast.ego in actors and not (isinstance(action, ActivateDriver) or (in_init and places_it)):
            name = self.cast.entities[self.cast.ego].name
            hint = (
                "name another ego with --set openscenario.ego=NAME"
                if len(self.cast.entities) > 1
                else "remove it"
            )
            raise node.error(f"would move the ego, {name!r}, which only its driver may do; {hint}")
        self.actions.append((action, actors))
        return action

    def _action(self, node: Node, actors: Sequence[int], in_init: bool) -> Action | None:
        match node.tag:
            case "TeleportAction":
                return Teleport(node, self.cast, self.atlas)
            case "SpeedAction":
                return ChangeSpeed(node, self.cast)
            case "LongitudinalDistanceAction":
                return KeepDistance(node, self.cast)
            case "LaneChangeAction":
                return ChangeLane(node, self.cast)
            case "LaneOffsetAction":
                return ChangeOffset(node, self.cast)
            case "FollowTrajectoryAction":
                return FollowPolyline(node, self.cast, self.atlas)
            case "ActivateControllerAction":
                return self._activation(node, actors, "lateral", "longitudinal")
            case "ControllerAction":
                return self._controller(node, actors)
            case "EnvironmentAction":
                self._environment(node.only().resolved("Environment"), in_init)
            case "VisibilityAction" if node.flag("sensors") and node.flag("traffic"):
                node.ignore()
            case tag if tag in _WITHOUT_EFFECT:
                node.ignore()
            case _:
                raise node.error(NOT_PLAYED)
        return None

    def _controller(self, node: Node, actors: Sequence[int]) -> Action | None:
        action = None
        for assignment in node.all("AssignControllerAction"):
            if any(actor != self.cast.ego for actor in actors):
                raise assignment.error(
                    "gives a controller to another than the ego, and no file can bring code"
                )
            assignment.ignore("the ego's controller, whose place the driver takes")
            if assignment.flag("activateLateral", False) | assignment.flag("activateLongitudinal", False):
                action = self._activation(assignment, actors, "activateLateral", "activateLongitudinal")
        for override in node.all("OverrideControllerValueAction"):
            override.is_dealt_with = True
            for part in override.all(*{child.tag for child in override.element.children}):
                part.is_dealt_with = True
                if part.flag("active"):
                    raise part.error(f"overrides a controller, which {NOT_PLAYED}")
        for activation in node.all("ActivateControllerAction"):
            action = self._activation(activation, actors, "lateral", "longitudinal")
        return action

    def _activation(
        self, node: Node, actors: Sequence[int], lateral: str, longitudinal: str
    ) -> Action | None:
        given = {
            name: node.flag(key)
            for name, key in ((STEERING, lateral), (SPEED, longitudinal))
            if node.has(key)
        }
        if not given and (node.has("lighting") or node.has("animation")):
            node.ignore()
            return None
        given = given or {STEERING: True, SPEED: True}
        for actor in actors:
            entity = self.cast.entities[actor]
            if actor != self.cast.ego and entity.has_controller and any(given.values()):
                raise node.error(f"starts the controller of {entity.name!r}, and no file can bring code")
        return ActivateDriver(given) if self.cast.ego in actors else None

    def _environment(self, environment: Node, in_init: bool) -> None:
        environment.ignore("weather and time of day")
        if road := environment.find("RoadCondition"):
            friction = road.number("frictionScaleFactor", low=0.1, high=1.5)
            if in_init:
                self.friction = friction
            elif friction != (self.friction or 1.0):
                raise road.error(f"a change of friction during the run {NOT_PLAYED}")
