"""What a scenario generator is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from carla_agent.errors import InputError
from carla_agent.world.scenario import Scenario

Label = str | float | int | bool


@dataclass(frozen=True)
class Case:
    """A generated scenario, and what to report beside its result. No driver sees the labels."""

    scenario: Scenario
    labels: Mapping[str, Label]


@dataclass(frozen=True)
class Generator:
    """Turns an index into a case, always the same one."""

    description: str
    build: Callable[[int], Case]
    cases: int | None = None
    """The indices are 0 to `cases` − 1; `None` where any seed will do."""
    longest: float = 60.0
    """No case lasts longer, s."""

    def make(self, index: int) -> Case:
        """The case of a seed or case number. Raises `InputError` where there is none."""
        if index < 0 or (self.cases is not None and index >= self.cases):
            known = "0 or more" if self.cases is None else f"0 to {self.cases - 1}"
            raise InputError(f"there is no case {index}; the cases are numbered {known}")
        return self.build(index)
