"""Triggers and their conditions, with edges and delays. Time is counted in ticks of one step.

Each test says at which tick its value can next change by itself, so that a waiting trigger costs nothing.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence

from carla_agent.constants import STEP
from carla_agent.files.keys import shown, suggestion
from carla_agent.openscenario.playing.atlas import Atlas
from carla_agent.openscenario.playing.entity_conditions import read_entity_test
from carla_agent.openscenario.playing.stage import Stage
from carla_agent.openscenario.reading.entities import Cast
from carla_agent.openscenario.reading.node import NOT_PLAYED, Node
from carla_agent.openscenario.reading.parameters import RULES, compare, parameter_name

_EDGES: dict[str, Callable[[bool, bool | None], bool]] = {
    "none": lambda now, before: now,
    "rising": lambda now, before: now and before is False,
    "falling": lambda now, before: not now and before is True,
    "risingOrFalling": lambda now, before: before is not None and now != before,
}
"""`before` is None at the first look, which has no edge."""


def ticks(time: float) -> int:
    """The first tick that is not before a time."""
    return math.ceil(time / STEP - 1e-6)


class Test:
    """What a condition asks, before its edge and its delay."""

    entities: Sequence[int] = ()
    """That can trigger it."""
    met_by: Sequence[int] = ()
    """Those of them that last did."""

    def value(self, stage: Stage) -> bool:
        raise NotImplementedError

    def just_before(self, tick: int) -> bool | None:
        """Its value an instant before a first look, where that is known."""
        return None

    def next_change(self, tick: int) -> float:
        """The next tick at which it could differ, unless a part of the storyboard changes its state."""
        return math.inf


class TimeTest(Test):
    """A <SimulationTimeCondition>. "After 2 s" holds from 2 s, and not from one step later."""

    def __init__(self, node: Node) -> None:
        self.rule, self.due = node.word("rule", RULES), ticks(node.number("value"))
        self._holds = RULES["greaterOrEqual" if self.rule == "greaterThan" else self.rule]

    def value(self, stage: Stage) -> bool:
        return self._holds(stage.tick, self.due)

    def just_before(self, tick: int) -> bool | None:
        return False if self.rule == "greaterThan" and tick == self.due else None

    def next_change(self, tick: int) -> float:
        return max(self.due, tick + 1) if tick <= self.due else math.inf


class _ParameterTest(Test):
    """A <ParameterCondition>. No action that is played changes a parameter."""

    def __init__(self, node: Node) -> None:
        name = parameter_name(node.element, "parameterRef")
        if name not in node.values:
            raise node.error(f"no parameter is named {shown(name)}; {suggestion(name, node.values)}")
        rule, value = node.word("rule", RULES), node.value("value")
        try:
            self._holds = compare(node.values[name], rule, value)
        except ValueError as error:
            raise node.error(f"value: {error}") from None

    def value(self, stage: Stage) -> bool:
        return self._holds


class _EntitiesTest(Test):
    """A <ByEntityCondition>."""

    def __init__(self, node: Node, cast: Cast, atlas: Atlas) -> None:
        triggering = node.child("TriggeringEntities")
        self.entities = [cast.number(each) for each in triggering.all("EntityRef")]
        if not self.entities:
            raise triggering.error("has no <EntityRef>")
        self._needed = (
            len(self.entities) if triggering.word("triggeringEntitiesRule", ("any", "all")) == "all" else 1
        )
        self._test = read_entity_test(node.child("EntityCondition").only(), cast, atlas)

    def value(self, stage: Stage) -> bool:
        met_by = [actor for actor in self.entities if stage.is_present[actor] and self._test(stage, actor)]
        if len(met_by) < self._needed:
            return False
        self.met_by = met_by
        return True

    def next_change(self, tick: int) -> float:
        return tick + 1


class Condition:
    """A test with its edge and its delay."""

    def __init__(self, node: Node, test: Test) -> None:
        self.test, self.edge = test, node.word("conditionEdge", _EDGES)
        self.delay = ticks(node.number("delay", low=0))
        self._edge = _EDGES[self.edge]
        self.reset()

    def reset(self) -> None:
        """Forget all earlier looks."""
        self.wake: float = 0
        self._before: bool | None = None
        self._changes: deque[tuple[int, bool]] = deque()
        self._latest = self._delayed = False

    def holds(self, stage: Stage) -> bool:
        tick, now = stage.tick, self.test.value(stage)
        value = self._edge(now, self.test.just_before(tick) if self._before is None else self._before)
        self._before = now
        self.wake = tick + 1 if value else self.test.next_change(tick)
        if not self.delay:
            return value
        if value != self._latest:
            self._changes.append((tick + self.delay, value))
            self._latest = value
        while self._changes and self._changes[0][0] <= tick:
            self._delayed = self._changes.popleft()[1]
        if self._changes:
            self.wake = min(self.wake, self._changes[0][0])
        return self._delayed


class Trigger:
    """It fires when all conditions of any one group hold."""

    def __init__(self, node: Node, cast: Cast, atlas: Atlas, state_test: Callable[[Node], Test]) -> None:
        self.groups = [
            [
                Condition(each, _read_test(each.only(), cast, atlas, state_test))
                for each in group.all("Condition")
            ]
            for group in node.all("ConditionGroup")
        ]
        self.groups = [group for group in self.groups if group]
        self.conditions = [condition for group in self.groups for condition in group]
        self.wake: float = 0
        """The next tick at which it could fire."""
        self.met_by: list[int] = []
        """The entities that made it fire."""

    def reset(self) -> None:
        """Forget all earlier looks."""
        for condition in self.conditions:
            condition.reset()

    def fires(self, stage: Stage) -> bool:
        """Every condition is looked at, so that none misses an edge."""
        fired, wake = False, math.inf
        for group in self.groups:
            all_hold = True
            for condition in group:
                all_hold &= condition.holds(stage)
                wake = min(wake, condition.wake)
            if all_hold:
                fired, self.met_by = True, [actor for condition in group for actor in condition.test.met_by]
        self.wake = stage.tick + 1 if fired else wake
        return fired

    @property
    def latest_tick(self) -> float:
        """By which time alone makes it fire, if it is looked at from the start; else infinite."""

        def due(group: list[Condition]) -> float:
            tests = [condition.test for condition in group]
            if not all(isinstance(test, TimeTest) and test.rule.startswith("greater") for test in tests):
                return math.inf
            return max(max(getattr(each.test, "due", 0), 0) + each.delay for each in group)

        return min(map(due, self.groups), default=math.inf)


def _read_test(node: Node, cast: Cast, atlas: Atlas, state_test: Callable[[Node], Test]) -> Test:
    if node.tag == "ByEntityCondition":
        return _EntitiesTest(node, cast, atlas)
    node = node.only() if node.tag == "ByValueCondition" else node
    readers: dict[str, Callable[[Node], Test]] = {
        "SimulationTimeCondition": TimeTest,
        "ParameterCondition": _ParameterTest,
        "StoryboardElementStateCondition": state_test,
    }
    if node.tag not in readers:
        raise node.error(NOT_PLAYED)
    return readers[node.tag](node)
