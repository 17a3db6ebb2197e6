"""OpenSCENARIO files as the sources of a campaign. The cases of a variation file take the place of seeds."""

from collections.abc import Sequence
from pathlib import Path

from carla_agent.evaluation.sources import story_case
from carla_agent.openscenario.reading.variations import is_variation_file, read_variations
from carla_agent.world.generators import Case
from carla_agent.world.loading import file_references

_MOST_CHECKED = 50
"""Of the values that a variation file lists for one parameter."""


def count_cases(file: Path) -> int | None:
    """None for a single scenario, which runs with any seed."""
    return len(read_variations(file)) if is_variation_file(file) else None


def case_of(file: Path, number: int, overrides: Sequence[str]) -> Case:
    """Raises `InputError`."""
    parameters = {}
    if is_variation_file(file):
        variations = read_variations(file)
        file, parameters = variations.scenario_file, variations.case(number)
    case = story_case(file, parameters, overrides, warn=False)
    return Case(case.scenario.model_copy(update={"seed": number}), case.labels)


def checked_files(file: Path, overrides: Sequence[str]) -> list[Path]:
    """All that its cases read. Each listed value is tried, so that a wrong one is refused at once."""
    files, samples = {file: None}, [dict[str, str]()]
    if is_variation_file(file):
        variations = read_variations(file)
        file, samples = variations.scenario_file, list(variations.samples(_MOST_CHECKED))
    for parameters in samples:
        scenario = story_case(file, parameters, overrides, warn=parameters is samples[0]).scenario
        for key, holder in file_references(scenario.model_dump()):
            files[Path(holder[str(key[-1])])] = None
    return list(files)
