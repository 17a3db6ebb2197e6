"""The storyboard's parts, from stories down to actions. Each waits in standby, runs, and is complete."""

import math
from collections.abc import Sequence

from carla_agent.openscenario.playing.actions import Action
from carla_agent.openscenario.playing.stage import Stage, Task
from carla_agent.openscenario.playing.triggers import Test, Trigger

STANDBY, RUNNING, COMPLETE = STATES = "standbyState", "runningState", "completeState"
START, END, STOP, SKIP = TRANSITIONS = "startTransition", "endTransition", "stopTransition", "skipTransition"


class Part:
    """A story, an act, a group of manoeuvres or a manoeuvre. It ends with the last of its children."""

    def __init__(self, kind: str, name: str, parent: "Part | None") -> None:
        self.kind, self.name, self.parent = kind, name, parent
        self.children: list[Part] = []
        self.start_trigger: Trigger | None = None
        self.stop_trigger: Trigger | None = None
        self.most_runs = 1
        self.transitions: dict[str, tuple[int, int]] = {}
        """How often each has happened, and at which tick last."""
        self.state, self._runs = STANDBY, 0
        self.wake: float = 0
        """The next tick at which it can change by itself."""
        self.listeners: list[Part] = []
        """Those with a condition on its state."""
        if parent:
            parent.children.append(self)

    @property
    def lineage(self) -> list["Part"]:
        """From the storyboard down to itself."""
        return [*self.parent.lineage, self] if self.parent else [self]

    def rouse(self) -> None:
        """Have it looked at in this step, or in the next if its turn has passed."""
        self.wake = 0
        if self.parent:
            self.parent.rouse()

    def update(self, stage: Stage) -> None:
        """Look at the triggers, and start or end what is due."""
        if self.state == STANDBY:
            if self.start_trigger and not (self.start_trigger.fires(stage) and self._makes_room(stage)):
                self.wake = self.start_trigger.wake
                return
            if not (self.start_trigger or self._makes_room(stage)):
                return
            self._start(stage)
        if not self._carry_on(stage):
            self._finish(stage, END)
        elif self.stop_trigger:
            if self.stop_trigger.fires(stage):
                self.stop(stage)
                self._note(stage, END)  # files written for esmini wait for this
            self.wake = min(self.wake, self.stop_trigger.wake)

    def stop(self, stage: Stage) -> None:
        """End it and all below it for good."""
        if self.state != COMPLETE:
            for child in self.children:
                child.stop(stage)
            self._finish(stage, STOP)

    def _makes_room(self, stage: Stage) -> bool:
        return True

    def _start(self, stage: Stage) -> None:
        self.state, self._runs = RUNNING, self._runs + 1
        self._note(stage, START)
        if self.stop_trigger:
            self.stop_trigger.reset()
        for child in self.children:
            if child.state != STANDBY:
                child._tell_listeners()
            child.state, child._runs, child.wake = STANDBY, 0, 0
            if child.start_trigger:
                child.start_trigger.reset()

    def _carry_on(self, stage: Stage) -> bool:
        """Returns whether anything is left to do."""
        tick, self.wake, is_busy = stage.tick, math.inf, False
        for child in self.children:
            if child.wake <= tick and child.state != COMPLETE:
                child.update(stage)
            if child.state != COMPLETE:
                self.wake, is_busy = min(self.wake, child.wake), True
        return is_busy

    def _finish(self, stage: Stage, transition: str) -> None:
        self.state = STANDBY if transition == END and self._runs < self.most_runs else COMPLETE
        self._note(stage, transition)
        self.rouse()
        if self.start_trigger:
            self.start_trigger.reset()

    def _note(self, stage: Stage, transition: str) -> None:
        self.transitions[transition] = self.transitions.get(transition, (0, 0))[0] + 1, stage.tick
        self._tell_listeners()

    def _tell_listeners(self) -> None:
        for listener in self.listeners:
            listener.rouse()


class Event(Part):
    """Its priority says what becomes of the events of its manoeuvre that are running."""

    priority = "parallel"

    def _makes_room(self, stage: Stage) -> bool:
        assert self.parent is not None
        running = [other for other in self.parent.children if other.state == RUNNING]
        if self.priority == "skip" and running:
            self._note(stage, SKIP)
            return False
        for other in running if self.priority != "parallel" else ():
            other.stop(stage)
        return True


class Deed(Part):
    """An <Action>, done to each actor of its group."""

    def __init__(
        self, name: str, parent: Part, action: Action | None, actors: Sequence[int], chooser: Trigger | None
    ):
        """The entities that make `chooser` fire are actors too."""
        super().__init__("action", name, parent)
        self.action, self._actors, self._chooser = action, actors, chooser
        self._tasks: list[Task] = []

    def stop(self, stage: Stage) -> None:
        for task in self._tasks:
            if task.is_running:
                stage.end(task, stopped=True)
        super().stop(stage)

    def _start(self, stage: Stage) -> None:
        super()._start(stage)
        actors = dict.fromkeys([*self._actors, *(self._chooser.met_by if self._chooser else ())])
        self._tasks = [task for actor in actors if self.action and (task := self.action.start(stage, actor))]
        for task in self._tasks:
            task.on_end = self.rouse

    def _carry_on(self, stage: Stage) -> bool:
        self.wake = math.inf
        return any(task.is_running for task in self._tasks)

    def _finish(self, stage: Stage, transition: str) -> None:
        super()._finish(stage, STOP if any(task.was_stopped for task in self._tasks) else transition)


class Storyboard(Part):
    """It runs until its stop trigger fires, whatever becomes of its stories."""

    def __init__(self) -> None:
        super().__init__("storyboard", "", None)

    def _carry_on(self, stage: Stage) -> bool:
        super()._carry_on(stage)
        return True


class StateTest(Test):
    """A <StoryboardElementStateCondition>. A transition holds for one look."""

    part: Part
    """Set once the whole storyboard has been read."""

    def __init__(self, state: str) -> None:
        self._state, self._seen, self._is_new = state, 0, False

    def value(self, stage: Stage) -> bool:
        # What is done at once has been running too.
        count, tick = self.part.transitions.get(START if self._state == RUNNING else self._state, (0, 0))
        self._is_new, self._seen = count > self._seen and tick >= stage.tick - 1, count
        return self._is_new or self.part.state == self._state

    def next_change(self, tick: int) -> float:
        return tick + 1 if self._is_new else math.inf

    def just_before(self, tick: int) -> bool | None:
        return False if self._state in TRANSITIONS else None
