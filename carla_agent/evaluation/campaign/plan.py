"""A suite as a numbered sequence of runs, each made only when it is needed."""

import hashlib
import itertools
import json
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from carla_agent.drivers import WHOLE_DRIVERS
from carla_agent.errors import InputError
from carla_agent.evaluation.campaign import stories
from carla_agent.evaluation.campaign.suite import MAX_RUNS, Source, Suite
from carla_agent.evaluation.driver_choice import DriverChoice
from carla_agent.evaluation.sources import is_openscenario, load_scenario
from carla_agent.files.keys import BadValueError, Key, suggestion
from carla_agent.files.locations import find_file
from carla_agent.world.generators import GENERATORS, Case
from carla_agent.world.loading import file_references, with_overrides
from carla_agent.world.scenario import Scenario


class Setting(NamedTuple):
    """One way to run each case: a variant, a controller and a planner."""

    overrides: tuple[str, ...] = ()
    variant: str = ""
    sweep: str = ""
    value: float | None = None
    controller_label: str = ""
    driver: DriverChoice = DriverChoice()


@dataclass(frozen=True)
class Job:
    """One run, small enough to send to a worker."""

    row: int
    label: str
    origin: Scenario | str | Path
    """A scenario, the name of a generator, or an OpenSCENARIO file."""
    seed: int
    setting: Setting
    folder: Path
    """Where the paths in the suite's overrides start."""
    last_overrides: tuple[str, ...] = ()
    """From the command line."""

    def case(self) -> Case:
        """The scenario to run, and its labels. Raises `InputError`."""
        if isinstance(self.origin, str):
            case = GENERATORS[self.origin].make(self.seed)
        elif isinstance(self.origin, Path):
            case = stories.case_of(self.origin, self.seed, (*self.setting.overrides, *self.last_overrides))
        else:
            case = Case(self.origin.model_copy(update={"seed": self.seed}), {})
        scenario = with_overrides(case.scenario, self.setting.overrides, self.label, self.folder)
        if self.last_overrides:
            scenario = with_overrides(scenario, self.last_overrides, self.label)
        return Case(scenario, case.labels)


class _Block(NamedTuple):
    """The runs of one source: each seed in each setting."""

    first_job: Job
    seeds: Sequence[int]


class Plan:
    """The runs of a suite. A run's row number does not depend on how many of them are asked for."""

    def __init__(self, suite: Suite, folder: Path, overrides: Sequence[str], driver: DriverChoice) -> None:
        """Raises `BadValueError` unless the first case of each source loads in every setting."""
        self.suite = suite
        self._driver = driver
        self._settings = _settings(suite, driver)
        self._blocks: list[_Block] = []
        self._story_files: list[Path] = []
        self.is_shuffled = False
        """The first seeds of each source are a sample of all, which is the same every time."""
        self.size = 0
        for kind in ("scenarios", "generators"):
            for index, source in enumerate(getattr(suite, kind)):
                self._add(source, (kind, index), folder.resolve(), tuple(overrides))
        if not self._blocks:
            raise BadValueError(("scenarios",), "is required, unless there are generators")
        try:
            self.samples = [job.case().scenario for job in self.jobs(first=1)]
            """The first case of each source, in every setting."""
        except InputError as error:
            raise BadValueError((), str(error)) from None

    def jobs(self, first: int | None = None) -> Iterator[Job]:
        """Source by source; with `first`, only that many seeds of each source."""
        for block in self._blocks:
            count, settings = len(block.seeds), len(self._settings)
            for place in itertools.islice(_shuffled(count) if self.is_shuffled else range(count), first):
                for offset in range(place * settings, (place + 1) * settings):
                    yield self._job(block, offset)

    def job(self, row: int) -> Job:
        """The run of one row."""
        if not 0 <= row < self.size:
            raise InputError(f"--row: the suite has rows 0 to {self.size - 1}, not {row}")
        block = next(block for block in reversed(self._blocks) if block.first_job.row <= row)
        return self._job(block, row - block.first_job.row)

    def fingerprint(self) -> str:
        """Changes with anything that changes what a row means, the content of referred files too."""
        jobs = [
            (block.first_job.label, block.first_job.last_overrides, block.seeds) for block in self._blocks
        ]
        digest = hashlib.sha256(repr((jobs, self._settings, self.suite.keep_runs)).encode())
        digest.update(self._driver.source())
        for file in self._story_files:
            digest.update(file.read_bytes())
        for scenario in self.samples:
            tree = scenario.model_dump(mode="json", by_alias=True)
            for key, holder in file_references(tree):
                digest.update(Path(holder.pop(str(key[-1]))).read_bytes())
            digest.update(json.dumps(tree).encode())
        return digest.hexdigest()[:16]

    def _job(self, block: _Block, offset: int) -> Job:
        seed, index = divmod(offset, len(self._settings))
        first, setting = block.first_job, self._settings[index]
        setting = setting._replace(overrides=first.setting.overrides + setting.overrides)
        return replace(first, row=first.row + offset, seed=block.seeds[seed], setting=setting)

    def _add(self, source: Source, key: Key, folder: Path, overrides: tuple[str, ...]) -> None:
        origin, seeds = _origin(source, source.seeds or self.suite.seeds, key, folder)
        label = source.label or Path(source.name.replace("\\", "/")).stem
        _check_unique([*(block.first_job.label for block in self._blocks), label], key, "give it a label")
        setting = Setting((*_assignments(self.suite.set), *_assignments(source.set)))
        if isinstance(origin, Path):
            self._story_files += stories.checked_files(origin, (*setting.overrides, *overrides))
        self._blocks.append(
            _Block(Job(self.size, label, origin, seeds[0], setting, folder, overrides), seeds)
        )
        self.size += len(seeds) * len(self._settings)
        if self.size > MAX_RUNS:
            raise BadValueError(key, f"takes the suite beyond the limit of {MAX_RUNS:,} runs")


def _origin(
    source: Source, asked: int | tuple[int, ...] | None, key: Key, folder: Path
) -> tuple[Scenario | str | Path, Sequence[int]]:
    seeds = range(asked) if isinstance(asked, int) else asked
    if isinstance(asked, tuple):
        _check_unique(asked, key, "list each seed once")
    origin: str | Path
    if key[0] == "scenarios":
        try:
            origin = find_file(source.name, "scenarios", folder)
            scenario = None if is_openscenario(origin) else load_scenario(origin)
        except InputError as error:
            hint = "; a generator goes under 'generators'" if source.name in GENERATORS else ""
            raise BadValueError(key, f"{error}{hint}") from None
        if scenario:
            return scenario, seeds or (scenario.seed,)
        cases = stories.count_cases(origin)
    elif source.name in GENERATORS:
        origin, cases = source.name, GENERATORS[source.name].cases
    else:
        raise BadValueError(
            key, f"no generator is named {source.name!r}; {suggestion(source.name, GENERATORS)}"
        )
    if isinstance(asked, tuple) and cases is not None and max(asked) >= cases:
        raise BadValueError(key, f"{source.name} has cases 0 to {cases - 1}, and no {max(asked)}")
    return origin, range(cases or 1) if seeds is None else seeds[:cases]


def _shuffled(count: int) -> Iterator[int]:
    """The numbers below `count`, drawn one by one, so that a larger sample holds every smaller one."""
    draws, moved = random.Random(0), dict[int, int]()
    for place in range(count):
        # Only `random()` is sure to give the same numbers in every Python.
        chosen = place + int(draws.random() * (count - place))
        yield moved.get(chosen, chosen)
        moved[chosen] = moved.pop(place, place)


def _settings(suite: Suite, driver: DriverChoice) -> list[Setting]:
    variants = [Setting(tuple(_assignments(variant.set)), variant.label) for variant in suite.variants]
    for sweep in suite.sweeps:
        for value in sweep.values:
            overrides = tuple(f"{key}={value!r}" for key in sweep.keys)
            variants.append(Setting(overrides, f"{sweep.label} {value:g}", sweep.label, value))
    _check_unique(
        [each.variant for each in variants], ("sweeps" if suite.sweeps else "variants",), "relabel it"
    )
    labels = [each.label or each.name for each in suite.controllers]
    _check_unique(labels, ("controllers",), "list each once, or give it a label")
    _check_unique(suite.planners, ("planners",), "list each once")
    contenders = [Setting(driver=driver)] if driver.name else []
    for entry in suite.controllers or ([] if driver.name else [None]):
        controller, label, changes = (entry.name, entry.label, entry.set) if entry else (None, None, {})
        for planner in (() if controller in WHOLE_DRIVERS else suite.planners) or [None]:
            chosen = {"agent.controller": controller, "agent.planner": planner}
            overrides = (*(f"{key}={name}" for key, name in chosen.items() if name), *_assignments(changes))
            contenders.append(
                Setting(overrides, controller_label=label or "", driver=replace(driver, name=""))
            )
    return [
        variant._replace(
            overrides=each.overrides + variant.overrides,
            controller_label=each.controller_label,
            driver=each.driver,
        )
        for variant, each in itertools.product(variants or [Setting()], contenders)
    ]


def _assignments(changes: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in changes.items():
        if isinstance(value, dict) and value:
            yield from _assignments(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={json.dumps(value, ensure_ascii=False)}"


def _check_unique(items: Sequence[object], key: Key, remedy: str) -> None:
    seen = set()
    for item in items:
        if item in seen:
            raise BadValueError(key, f"{item!r} comes twice; {remedy}")
        seen.add(item)
