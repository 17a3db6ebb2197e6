"""Reading a <Storyboard> into the actions of its <Init> and the tree of its parts."""

from collections.abc import Sequence

from carla_agent.files.keys import shown, suggestion
from carla_agent.openscenario.playing.actions import Action, ActionReader
from carla_agent.openscenario.playing.entity_conditions import WatchList
from carla_agent.openscenario.playing.storyboard import (
    STATES,
    TRANSITIONS,
    Deed,
    Event,
    Part,
    StateTest,
    Storyboard,
)
from carla_agent.openscenario.playing.triggers import EntitiesTest, ParameterTest, Test, TimeTest, Trigger
from carla_agent.openscenario.reading.node import NOT_PLAYED, Node

_KINDS = ("story", "act", "maneuverGroup", "maneuver", "event", "action")
_PRIORITIES = ("overwrite", "override", "skip", "parallel")


class Script:
    """It holds the state of one run."""

    def __init__(self, node: Node, reader: ActionReader) -> None:
        self._reader = reader
        self._references: list[tuple[Node, StateTest, Part]] = []
        self.watch_list = WatchList(reader.cast, reader.atlas)
        self.parts: list[Part] = []
        self.init: list[tuple[Action, int]] = []
        """Each action with its actor."""
        actions = node.child("Init").child("Actions")
        for each in actions.all("GlobalAction", "UserDefinedAction"):
            reader.read(each, (), in_init=True)
        for private in actions.all("Private"):
            actor = reader.cast.number(private)
            found = [reader.read(each, (actor,), in_init=True) for each in private.all("PrivateAction")]
            self.init += [(action, actor) for action in found if action]
        self.storyboard = Storyboard()
        for story in node.all("Story"):
            part = self._add(Part("story", story.text("name", ""), self.storyboard))
            for act in story.all("Act"):
                self._act(act, part)
        self.storyboard.stop_trigger = self._trigger(node.find("StopTrigger"), self.storyboard)
        for reference in self._references:
            self._link(*reference)

    def _add(self, part: Part) -> Part:
        self.parts.append(part)
        return part

    def _trigger(self, node: Node | None, owner: Part) -> Trigger | None:
        """A start trigger without conditions starts at once, and such a stop trigger never stops."""

        trigger = node and Trigger(node, lambda condition: self._test(condition, owner))
        return trigger if trigger and trigger.groups else None

    def _test(self, node: Node, owner: Part) -> Test:
        node = node.only() if node.tag == "ByValueCondition" else node
        match node.tag:
            case "ByEntityCondition":
                return EntitiesTest(node, self._reader.cast, self.watch_list, owner.rouse)
            case "SimulationTimeCondition":
                return TimeTest(node)
            case "ParameterCondition":
                return ParameterTest(node)
            case "StoryboardElementStateCondition":
                test = StateTest(node.word("state", (*STATES, *TRANSITIONS)))
                self._references.append((node, test, owner))
                return test
        raise node.error(NOT_PLAYED)

    def _act(self, node: Node, story: Part) -> None:
        act = self._add(Part("act", node.text("name", ""), story))
        act.start_trigger = self._trigger(node.find("StartTrigger"), act)
        act.stop_trigger = self._trigger(node.find("StopTrigger"), act)
        for each in node.all("ManeuverGroup"):
            group = self._add(Part("maneuverGroup", each.text("name", ""), act))
            group.most_runs, cast = each.whole("maximumExecutionCount", 1), each.child("Actors")
            # Editors leave an empty name in a group that has no actors.
            actors = [
                self._reader.cast.number(actor) for actor in cast.all("EntityRef") if actor.text("entityRef")
            ]
            chooser = act.start_trigger if cast.flag("selectTriggeringEntities", False) else None
            for found in each.all("CatalogReference", "Maneuver"):
                found = found.resolved("Maneuver")
                manoeuvre = self._add(Part("maneuver", found.text("name", ""), group))
                for event in found.all("Event"):
                    self._event(event, manoeuvre, actors, chooser)

    def _event(self, node: Node, manoeuvre: Part, actors: Sequence[int], chooser: Trigger | None) -> None:
        self._add(event := Event("event", node.text("name", ""), manoeuvre))
        event.priority, event.most_runs = (
            node.word("priority", _PRIORITIES),
            node.whole("maximumExecutionCount", 1),
        )
        event.start_trigger = self._trigger(node.find("StartTrigger"), event)
        possible = [
            *actors,
            *(actor for each in (chooser.conditions if chooser else ()) for actor in each.test.entities),
        ]
        for each in node.all("Action"):
            action = self._reader.read(each.only(), possible)
            self._add(Deed(each.text("name", ""), event, action, actors, chooser))

    def _link(self, node: Node, test: StateTest, owner: Part) -> None:
        """Of several parts with one name, the nearest to the condition is meant. `a::b` is the `b` in `a`."""
        kind, wanted = node.word("storyboardElementType", _KINDS), node.text("storyboardElementRef")
        *outer, name = wanted.split("::")
        of_kind, own = [part for part in self.parts if part.kind == kind], set(owner.lineage)
        found = [
            part
            for part in of_kind
            if part.name == wanted
            or (part.name == name and set(outer) <= {each.name for each in part.lineage})
        ]
        if not found:
            raise node.error(
                f"no {kind} is named {shown(wanted)}; {suggestion(wanted, (part.name for part in of_kind))}"
            )
        nearness = [len(own.intersection(part.lineage)) for part in found]
        if nearness.count(max(nearness)) > 1:
            raise node.error(
                f"more than one {kind} is named {shown(wanted)}; put its parent's name and :: before it"
            )
        test.part = found[nearness.index(max(nearness))]
        test.part.listeners.append(owner)
