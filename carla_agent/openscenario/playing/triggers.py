"""Triggers and their conditions, with edges and delays. Time is counted in ticks of one step.

A waiting trigger costs nothing: a test either knows when it can next change, or has its part roused then.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence

from carla_agent.files.keys import shown, suggestion
from carla_agent.openscenario.playing.entity_conditions import WatchList, ticks
from carla_agent.openscenario.playing.stage import Stage
from carla_agent.openscenario.reading.entities import Cast
from carla_agent.openscenario.reading.node import Node
from carla_agent.openscenario.reading.parameters import RULES, compare, parameter_name

_EDGES: dict[str, Callable[[bool, bool | None], bool]] = {
    "none": lambda now, before: now,
    "rising": lambda now, before: now and before is False,
    "falling": lambda now, before: not now and before is True,
    "risingOrFalling": lambda now, before: before is not None and now != before,
}
"""`before` is None at the first look, which has no edge."""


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
        """The next tick at which it could differ, unless its part is roused."""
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


class ParameterTest(Test):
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


class EntitiesTest(Test):
    """A <ByEntityCondition>."""

    def __init__(self, node: Node, cast: Cast, watch_list: WatchList, rouse: Callable[[], None]) -> None:
        triggering = node.child("TriggeringEntities")
        self.entities = [cast.number(each) for each in triggering.all("EntityRef")]
        if not self.entities:
            raise triggering.error("has no <EntityRef>")
        self._needed = (
            len(self.entities) if triggering.word("triggeringEntitiesRule", ("any", "all")) == "all" else 1
        )
        self._rows = watch_list.add(node.child("EntityCondition").only(), self.entities, rouse)

    def value(self, stage: Stage) -> bool:
        met_by = [actor for actor in self.entities if any(stage.holds[self._rows[actor]].tolist())]
        if len(met_by) < self._needed:
            return False
        self.met_by = met_by
        return True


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
        self.wake = tick + 1 if value and self.edge != "none" else self.test.next_change(tick)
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

    def __init__(self, node: Node, read_test: Callable[[Node], Test]) -> None:
        self.groups = [
            [Condition(each, read_test(each.only())) for each in group.all("Condition")]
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
