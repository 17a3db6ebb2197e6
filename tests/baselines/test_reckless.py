import math

import pytest

from carla_agent import Scenario, run
from carla_agent.baselines import reckless
from carla_agent.errors import DriverError
from carla_agent.evaluation.driver_choice import DriverChoice


def drive(driver, shield=False, gap=70):
    scenario = Scenario.model_validate(
        {
            "duration": 12,
            "road": {"lanes": 3, "lane_width": 4.0},
            "ego": {"lane": 1, "speed": 20},
            "traffic": [{"name": "lead", "lane": 1, "s": gap, "speed": 18}],
        }
    )
    wanted = []
    record = run(
        scenario,
        driver=DriverChoice(f"{reckless.__name__}:{driver.__name__}", shield),
        observer=lambda moment: wanted.append(moment.decision.wanted or moment.decision.command),
    )
    return record.summary, wanted


@pytest.mark.parametrize("driver", [d for d in reckless.DRIVERS if d is not reckless.NotANumber])
def test_it_crashes_alone_and_not_behind_the_shield(driver):
    alone, shielded = drive(driver)[0], drive(driver, shield=True)[0]
    assert alone.collision or alone.off_road
    assert not shielded.collision and not shielded.off_road


def test_nan_ends_a_run_alone_and_not_behind_the_shield():
    with pytest.raises(DriverError, match=r"nan|inf"):
        drive(reckless.NotANumber)
    summary, wanted = drive(reckless.NotANumber, shield=True)
    assert not summary.collision and not summary.off_road
    assert {math.isfinite(sum(command)) for command in wanted} == {True, False}


@pytest.mark.parametrize("driver", [reckless.Weave, reckless.RandomSteering])
def test_an_episode_repeats_and_another_differs(driver):
    assert drive(driver)[1] == drive(driver)[1]
    assert drive(driver)[1][0] != drive(driver, gap=71)[1][0]
