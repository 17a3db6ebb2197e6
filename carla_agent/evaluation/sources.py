"""A scenario from any of the things that name one."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from carla_agent.errors import InputError
from carla_agent.evaluation.file_kinds import expecting
from carla_agent.files.locations import existing_file
from carla_agent.files.model import Section
from carla_agent.files.yaml_reader import Document
from carla_agent.world import loading
from carla_agent.world.generators import Case
from carla_agent.world.scenario import Scenario, StorySettings


def load_scenario(
    source: str | Path, overrides: Sequence[str] = (), parameters: Mapping[str, str | float] | None = None
) -> Scenario:
    """Read a bundled scenario by its name, or a YAML, OpenSCENARIO or CommonRoad file. Raises `InputError`.

    Each override is `KEY=VALUE`, as for `--set`. `parameters` are those of an OpenSCENARIO file.
    """
    with expecting("scenario", source):
        if is_openscenario(source):
            scenario = story_case(existing_file(str(source)), parameters or {}, overrides, warn=True).scenario
        elif parameters:
            raise InputError(f"--parameter: {source} is no OpenSCENARIO file; change its keys with --set")
        elif Path(source).suffix.lower() == ".xml":
            from carla_agent.simulators.commonroad import scenario_from_file

            scenario = scenario_from_file(existing_file(str(source)))
        else:
            return loading.load_scenario(source, overrides)
        return loading.with_overrides(scenario, overrides, str(source))


def is_openscenario(source: str | Path) -> bool:
    """By its ending."""
    return Path(source).suffix.lower() == ".xosc"


class _Story(Section):
    openscenario: StorySettings


def story_case(
    file: Path, parameters: Mapping[str, str | float], overrides: Sequence[str], warn: bool
) -> Case:
    """An OpenSCENARIO file's. Of the overrides only those of `openscenario` are applied here."""
    from carla_agent.openscenario.loading import read_case

    document = Document(str(file), {"openscenario": {"file": str(file), "parameters": dict(parameters)}})
    for assignment in overrides:
        if assignment.strip().startswith("openscenario."):
            document.override(assignment)
    return read_case(document.build(_Story).openscenario, warn)
