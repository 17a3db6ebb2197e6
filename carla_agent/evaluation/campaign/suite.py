"""What a suite file holds."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator

from carla_agent.files.model import Section
from carla_agent.world.settings import Controller, Planner

MAX_RUNS = 1_000_000


def _seeds(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    """One message for both forms, in place of one for each."""
    try:
        return handler(value)
    except ValueError:
        cause = f"must be a count from 1 to {MAX_RUNS:,}, or a list of whole numbers from 0 up"
        raise ValueError(cause) from None


Seeds = Annotated[
    Annotated[int, Field(ge=1, le=MAX_RUNS)]
    | Annotated[tuple[Annotated[int, Field(ge=0)], ...], Field(min_length=1)],
    WrapValidator(_seeds),
]
Label = Annotated[str, Field(min_length=1, max_length=100)]


class Source(Section):
    """A scenario or a generator. Its name alone may stand for this mapping."""

    name: str
    """A generator, a bundled scenario, or a file relative to the suite's."""
    label: Label | None = None
    """In the results; by default the name without folder and ending."""
    seeds: Seeds | None = None
    """In place of the suite's."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys to change, as for `--set`."""


class Contender(Section):
    """A controller with settings of its own. Its name alone may stand for this mapping."""

    name: Controller
    label: Label | None = None
    """In the results; by default the name."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys to change, as for `--set`."""


def _named(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


NameOrSource = Annotated[Source, BeforeValidator(_named, json_schema_input_type=str | Source)]
NameOrContender = Annotated[Contender, BeforeValidator(_named, json_schema_input_type=Controller | Contender)]


class Variant(Section):
    """A labelled set of changes, with which every case is run once."""

    label: Label
    set: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys to change, as for `--set`."""


class Sweep(Section):
    """A variant for each of several values."""

    label: Label
    keys: tuple[str, ...] = Field(min_length=1)
    """The scenario keys that all take the value."""
    values: tuple[float, ...] = Field(min_length=1, max_length=1000)
    """From the mildest to the hardest."""


class Suite(Section):
    """Every scenario and generator, at every seed, in every variant, with each controller and planner."""

    format_version: Literal[1] = 1
    description: str = Field(default="", max_length=1000)
    scenarios: tuple[NameOrSource, ...] = Field(default=(), max_length=1000)
    generators: tuple[NameOrSource, ...] = Field(default=(), max_length=1000)
    controllers: tuple[NameOrContender, ...] = Field(default=(), max_length=100)
    """By default each scenario's own."""
    planners: tuple[Planner, ...] = ()
    """By default each scenario's own."""
    seeds: Seeds | None = None
    """A count from 0, or a list. By default a scenario's own, all cases of a grid, or else seed 0."""
    set: dict[str, Any] = Field(default_factory=dict)
    """Scenario keys to change in every run, as for `--set`."""
    variants: tuple[Variant, ...] = Field(default=(), max_length=1000)
    sweeps: tuple[Sweep, ...] = Field(default=(), max_length=100)
    timing: bool = False
    """Run one at a time, so that the times are not disturbed."""
    keep_runs: bool = False
    """Also write each run's files, into `runs/ROW`."""
    sections: tuple[str, ...] = ("overview", "failures")
    """The parts of the summary, in the terminal and in the report."""
