"""A scenario from any of the things that name one."""

from collections.abc import Sequence
from pathlib import Path

from carla_agent.evaluation.file_kinds import expecting
from carla_agent.files.locations import existing_file
from carla_agent.world import loading
from carla_agent.world.scenario import Scenario


def load_scenario(source: str | Path, overrides: Sequence[str] = ()) -> Scenario:
    """Read a bundled scenario by its name, a YAML file or a CommonRoad XML file. Raises `InputError`.

    Each override is `KEY=VALUE`, as for `--set`.
    """
    with expecting("scenario", source):
        return _load(source, overrides)


def _load(source: str | Path, overrides: Sequence[str]) -> Scenario:
    if Path(source).suffix.lower() != ".xml":
        return loading.load_scenario(source, overrides)
    from carla_agent.simulators.commonroad import scenario_from_file

    return loading.with_overrides(scenario_from_file(existing_file(str(source))), overrides, str(source))
