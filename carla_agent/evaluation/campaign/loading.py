"""Finding and reading a suite."""

import json
from collections.abc import Sequence
from pathlib import Path

from carla_agent.evaluation.campaign.plan import Plan
from carla_agent.evaluation.campaign.sections import SECTIONS
from carla_agent.evaluation.campaign.suite import Suite
from carla_agent.evaluation.driver_choice import DriverChoice
from carla_agent.evaluation.file_kinds import expecting
from carla_agent.evaluation.sources import is_openscenario
from carla_agent.files.keys import BadValueError, suggestion
from carla_agent.files.locations import find_file
from carla_agent.files.yaml_reader import Document


def load_plan(
    name_or_path: str | Path,
    overrides: Sequence[str] = (),
    controllers: Sequence[str] = (),
    driver: DriverChoice | None = None,
) -> Plan:
    """The runs of a bundled suite, a YAML file or an OpenSCENARIO file. Raises `InputError`.

    `overrides` change every scenario. `controllers` and a user's own `driver` replace the suite's.
    """
    driver = driver or DriverChoice()
    with expecting("suite", name_or_path):
        path = find_file(name_or_path, "suites")
        document = _suite_of_one(path) if is_openscenario(path) else Document.read(path)
        if controllers or driver.name:
            document.override(f"controllers={json.dumps(list(controllers))}")
        suite = document.build(Suite)
    with document.blamed():
        for index, name in enumerate(suite.sections):
            if name not in SECTIONS:
                raise BadValueError(("sections", index), f"{name!r} is unknown; {suggestion(name, SECTIONS)}")
            if name == "paper" and not suite.keep_runs:
                raise BadValueError(("sections", index), "'paper' reads the runs' files; set keep_runs: true")
        return Plan(suite, path.parent, overrides, driver)


def _suite_of_one(path: Path) -> Document:
    return Document(str(path), {"scenarios": [path.name], "sections": ["overview", "parameters", "failures"]})
