"""The reference pages say what the code does, and their examples run."""

import re
import shlex
import sys
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel
from typer.testing import CliRunner

import carla_agent
from carla_agent.cli.main import app
from carla_agent.evaluation.campaign.loading import load_plan
from carla_agent.evaluation.campaign.sections import SECTIONS
from carla_agent.evaluation.campaign.suite import Suite
from carla_agent.evaluation.records.history import TRACE_COLUMNS
from carla_agent.files.locations import bundled_names
from carla_agent.vehicle.parameters import Vehicle

DOCS = Path(__file__).parents[1] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def defaults(model, prefix="", given=None):
    """Each key of a format, with its default as the page writes it."""
    for name, field in model.model_fields.items():
        key, default = prefix + (field.alias or name), getattr(given, name, field.default)
        kinds = (field.annotation, *get_args(field.annotation))
        if inner := next((kind for kind in kinds if isinstance(kind, type(BaseModel))), None):
            yield from defaults(inner, f"{key}.N." if default == () else f"{key}.", default)
        elif (given is not None and hasattr(given, name)) or not field.is_required():
            yield (
                key,
                f"{default:g}"
                if isinstance(default, float)
                else str("" if default is None else default).lower(),
            )
        else:
            yield key, "required"


@pytest.mark.parametrize("model", [carla_agent.Scenario, Vehicle])
def test_every_key_is_listed_with_its_default(model):
    section = page("scenarios.md").split(f"## {model.__name__} keys")[1].split("\n## ")[0]
    listed = re.findall(r"^\| `(\S+)` \|(.*?)\|", section, re.MULTILINE)
    assert {key: default.strip() for key, default in listed} == dict(defaults(model))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("runs.md", [*TRACE_COLUMNS, *carla_agent.Summary.model_fields]),
        ("suites.md", [*Suite.model_fields, *SECTIONS, *bundled_names("suites")]),
        ("python.md", carla_agent.__all__),
    ],
)
def test_every_name_is_explained(name, words):
    quoted = " ".join(re.findall(r"`([^`\n]+)`", page(name)))
    assert set(words) - set(re.findall(r"[\w-]+", quoted)) == set()


def test_every_public_name_exists():
    assert [getattr(carla_agent, name).__name__ for name in carla_agent.__all__] == carla_agent.__all__


def test_the_example_files_load(tmp_path):
    path = tmp_path / "example.yaml"
    path.write_text(blocks("scenarios.md", "yaml")[0])
    assert carla_agent.load_scenario(path).goal.vehicle == "lead"
    path.write_text(blocks("suites.md", "yaml")[0])
    assert load_plan(path).size == 3 * 3 * 2 * 2


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("python.md", "python")), {})
    assert (tmp_path / "results" / "slow-lead" / "report.html").is_file()


def test_the_tutorials_commands_print_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "truck.yaml").write_text(blocks("tutorial.md", "yaml")[0], encoding="utf-8")
    (tmp_path / "follower.py").write_text(blocks("tutorial.md", "python")[0], encoding="utf-8")
    statuses, printed = [], []
    for language, text in re.findall(r"```(sh|text)\n(.*?)```", page("tutorial.md"), re.DOTALL):
        if language == "sh":
            result = CliRunner().invoke(app, shlex.split(text)[1:], catch_exceptions=False)
            statuses.append(result.exit_code)
            printed = [line.split() for line in result.output.splitlines()]
        else:
            assert [line for line in text.splitlines() if line.split() not in printed] == []
    assert statuses == [0, 0, 0, 1, 0, 0]


def test_the_readme_lists_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)\)", page("../README.md")))
    assert linked == {path.name for path in DOCS.glob("*.md")}


@pytest.mark.parametrize("name", ["../README.md", *sorted(path.name for path in DOCS.glob("*.md"))])
def test_every_link_leads_to_a_file_and_a_heading(name):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page(name)):
        path = (DOCS / name).parent / target if target else DOCS / name
        assert path.is_file(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_example_controller_overtakes():
    names = {}
    exec(blocks("architecture.md", "python")[0], names)
    assert names["record"].summary.uncertified_reasons.keys() == {"no guarantee"}
