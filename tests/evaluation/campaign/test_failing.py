from xml.etree import ElementTree

import pytest

from carla_agent import Connection, InputError
from carla_agent.evaluation.campaign.failing import CRITERIA, BuildCheck
from carla_agent.evaluation.campaign.loading import load_plan
from carla_agent.evaluation.campaign.rows import crashed_row, run_job

NAME = '<a href="x">&\x1b'


@pytest.fixture(scope="module")
def rows():
    job = load_plan("random", ["duration=1"], ["idm"]).job(0)
    safe = run_job(job, Connection(), None) | {"scenario": NAME}
    hit = safe | {"outcome": "collision", "collision": True, "collision_with": NAME}
    return [
        safe,
        safe | {"outcome": "missed-goal"},
        hit | {"fault": "hit-from-behind"},
        hit | {"fault": "ego", "at_fault": True},
        safe | {"outcome": "off-road", "off_road": True},
        crashed_row(job, NAME),
    ]


@pytest.mark.parametrize(("criterion", "passing"), list(zip(CRITERIA, (3, 2, 1), strict=True)))
def test_each_criterion_fails_what_it_names_and_all_that_is_worse(rows, tmp_path, criterion, passing):
    check = BuildCheck(NAME, "command", criterion, tmp_path / "junit.xml")
    assert [check.failed([row]) for row in rows] == [0] * passing + [1] * (6 - passing)
    check.write_junit(lambda: rows)
    (suite,) = ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert [case[0].tag for case in suite] == ["system-out"] * passing + ["failure"] * (5 - passing) + [
        "error"
    ]
    assert [suite.get(count) for count in ("tests", "failures", "errors")] == ["6", str(5 - passing), "1"]
    assert suite[3][0].get("message") == 'Collision with <a href="x">&\ufffd at 1.0 s: the ego\'s fault'


def test_bad_options_are_refused_before_anything_runs(tmp_path):
    (tmp_path / "file").touch()
    for fail_on, junit in (("at_fault", None), (None, tmp_path), (None, tmp_path / "file" / "junit.xml")):
        with pytest.raises(InputError):
            BuildCheck("suite", "command", fail_on, junit)
