from itertools import pairwise

import pytest

from carla_agent import InputError, load_scenario, run
from carla_agent.baselines.joint.driver import HANDED_OVER, LEAD_BEYOND, RESIDUAL


def drive(*overrides):
    return run(load_scenario("overtake", ["agent.planner=joint", *overrides]))


def test_it_overtakes_within_the_papers_limits_with_every_step_certified():
    record = drive("duration=90")
    summary, trace = record.summary, record.trace
    assert (summary.outcome, summary.certified_share, summary.solver_failures) == ("goal-met", 1, 0)
    assert all(
        after <= before for before, after in pairwise(zip(trace["family"], trace["level"], strict=True))
    )
    assert max(abs(trace["y"]).max() / 3, summary.max_steer / 0.5, abs(trace["acceleration"]).max() / 2) <= 1
    in_line = abs(trace["y"] + 2) < 2
    assert abs(trace["s"] - 50 - 20 * trace["t"])[in_line].min() >= 12


def test_it_follows_while_no_corridor_exists():
    cars = "[{name: lead, lane: 0, s: 50, speed: 20}, {name: abreast, lane: 1, s: 50, speed: 20}]"
    record = drive("duration=3", f"traffic={cars}")
    assert (set(record.trace["mode"]), record.summary.certified_share) == ({"follow"}, 1)
    assert abs(record.trace["y"] + 2).max() < 0.05


@pytest.mark.parametrize(
    ("override", "reason"),
    [
        ("traffic.0.speed=20.6", LEAD_BEYOND),
        ("plant.tyre_scale=0.6", RESIDUAL),
        ("traffic.0.speed=15", HANDED_OVER),
        ("traffic.0.events=[{at: 0.5, speed: 0, acceleration: 9}]", HANDED_OVER),
        ("outages=[{at: 1, duration: 2}]", "observation missing"),
    ],
)
def test_a_broken_assumption_is_named_and_harms_nobody(override, reason):
    summary = drive("duration=8", override).summary
    assert reason in summary.uncertified_reasons
    assert not (summary.collision or summary.off_road)


@pytest.mark.parametrize("override", ["goal=null", "road.radius=800", "agent.controller=nlmpc"])
def test_what_the_formulation_does_not_describe_is_refused(override):
    with pytest.raises(InputError, match=r"agent\.planner: joint"):
        drive(override)
