import math

import numpy as np
import pytest

from carla_agent import Command, Decision, run
from carla_agent.baselines.reckless import FullThrottle
from carla_agent.evaluation.driver_choice import DriverChoice
from carla_agent.safety.violations import PHRASES, Violation
from carla_agent.shield import ShieldedDriver
from carla_agent.world.generators import GENERATORS
from carla_agent.world.loading import with_overrides
from tests.safety.driving import NOISE, drive, lead_over, new_shield, seen


@pytest.mark.parametrize("wanted", [Command(0.0, 0.0), Command(0.002, 1.7), Command(-0.003, -4.0)])
def test_a_safe_command_passes_unchanged(wanted):
    decision = new_shield().step(seen(0.0, 25.0, lead=(120.0, 0.0, 25.0)), wanted)
    assert (decision.command, decision.wanted) == (wanted, wanted)
    assert decision.certified and not decision.overridden


@pytest.mark.parametrize(
    "wanted",
    [None, Command(math.nan, 0.0), Command(0.0, math.inf), Command(math.inf, -math.inf), "go", (1.0,)],
)
def test_what_is_no_command_slows_the_car(wanted):
    decision = new_shield().step(seen(0.0, 25.0), wanted)
    assert (decision.certified, decision.refusal) == (True, PHRASES[Violation.NOT_A_COMMAND])
    assert abs(decision.command.steer) < 1e-3 and -10 < decision.command.acceleration < 0


def test_it_brakes_until_it_has_seen_the_ego():
    decision = new_shield().step(None, Command(0.0, 3.0))
    assert decision.overridden and not decision.certified and decision.command.acceleration < 0


class Breaks:
    """Steers off to the left for a second, and then raises."""

    def step(self, observation):
        if observation.t >= 1:
            raise RuntimeError("out of memory")
        return Decision(Command(0.01, 1.0), observation.ego, "cruise")


def test_a_driver_that_raises_is_brought_to_rest_and_reported_once(caplog):
    record = drive(16, {"speed": 15}, driver=lambda mission: ShieldedDriver(mission, Breaks()))
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    assert record.trace["speed"][-1] < 0.01
    assert caplog.text.count("out of memory") == 1


@pytest.mark.parametrize(("sensor", "most_change"), [({}, 0.5), (NOISE, 4.0)], ids=["exact", "noisy"])
def test_full_throttle_follows_a_lead_at_a_steady_gap(sensor, most_change):
    lead = {"name": "lead", "lane": 0, "s": 50, "speed": 22}
    record = drive(
        40,
        {"speed": 22},
        [lead],
        sensor=sensor,
        driver=lambda mission: ShieldedDriver(mission, FullThrottle(mission)),
    )
    assert (record.summary.outcome, record.summary.certified_share) == ("completed", 1)
    gap, acceleration = -lead_over(record, "lead")[-150:], record.trace["acceleration"][-150:]
    assert gap.max() < 30 and np.ptp(gap) < 2
    assert np.abs(np.diff(acceleration)).max() < most_change


@pytest.mark.parametrize("controller", ["stfe", "idm"])
def test_it_leaves_good_driving_alone(controller):
    changes = ["duration=30", f"agent.controller={controller}"]
    scenarios = (with_overrides(GENERATORS["random"].make(seed).scenario, changes) for seed in range(5))
    summaries = [run(scenario, driver=DriverChoice(shield=True)).summary for scenario in scenarios]
    assert all(summary.outcome == "completed" for summary in summaries)
    assert np.mean([summary.refused_share for summary in summaries]) <= 0.02
