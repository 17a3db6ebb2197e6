"""A broken rule is named, with the vehicle that broke it."""

import numpy as np
import pytest

from carla_agent import Command, EgoState, Mission, Observation, Road, Shield, Traffic, load_vehicle
from carla_agent.baselines.reckless import FullThrottle
from carla_agent.safety.violations import PHRASES, Violation
from carla_agent.shield import ShieldedDriver
from carla_agent.world.settings import SensorSettings
from tests.safety.driving import CRUISE, drive, named, new_shield, seen

OFFENDERS = {
    Violation.SPEED_CHANGE: {"s": 70, "speed": 25, "events": [{"at": 1, "speed": 0, "acceleration": 14}]},
    Violation.CUT_IN: {"lane": 1, "s": 12, "speed": 22, "events": [{"at": 0.5, "lane": 0, "duration": 1.5}]},
    Violation.FOLLOWER: {"s": -50, "speed": 50},
}


@pytest.mark.parametrize("rule", OFFENDERS, ids=lambda rule: rule.name)
def test_a_vehicle_that_breaks_a_rule_is_named(rule):
    bystander = {"name": "bystander", "lane": 1, "s": 150, "speed": 25}
    record = drive(4, {"speed": 25}, [bystander, {"name": "offender", "lane": 0} | OFFENDERS[rule]])
    assert record.trace["certified"][0]
    assert named(record)[0] == (PHRASES[rule], "offender")


def test_braking_at_the_bound_breaks_no_rule():
    lead = {"lane": 0, "s": 45, "speed": 25, "events": [{"at": 1, "speed": 0, "acceleration": 9.81}]}
    summary = drive(8, {"speed": 25}, [lead], lanes=1).summary
    assert (summary.outcome, summary.certified_share, summary.certificate_lost_at) == ("completed", 1, None)


def test_a_reversing_vehicle_is_named():
    decision = new_shield().step(seen(0.0, 10.0, van=(80.0, 0.0, -2.0)), CRUISE)
    assert (decision.certified, decision.reason, decision.culprit) == (
        False,
        PHRASES[Violation.REVERSING],
        "van",
    )


def test_a_vehicle_that_appears_within_the_stop_is_named_and_braked_for():
    shield = new_shield()
    assert shield.step(seen(0.0, 25.0), CRUISE).certified
    decision = shield.step(seen(0.1, 25.0, wreck=(30.0, 0.0, 0.0)), CRUISE)
    assert (decision.reason, decision.culprit) == (PHRASES[Violation.APPEARED], "wreck")
    assert decision.command.acceleration < -5


def test_a_vehicle_that_appears_behind_too_fast_to_keep_clear_is_named():
    shield = new_shield()
    assert shield.step(seen(0.0, 10.0), CRUISE).certified
    decision = shield.step(seen(0.1, 10.0, racer=(-15.0, 0.0, 35.0)), CRUISE)
    assert (decision.reason, decision.culprit) == (PHRASES[Violation.APPEARED], "racer")


@pytest.mark.parametrize(
    ("plant", "rule"),
    [
        ({"side_wind": 4.0}, Violation.LATERAL_DISTURBANCE),
        ({"acceleration_error": 2.0}, Violation.LONGITUDINAL_DISTURBANCE),
    ],
)
def test_a_disturbance_beyond_its_bound_is_named(plant, rule):
    assert named(drive(3, {"lane": 1, "speed": 25}, lanes=3, plant=plant))[0] == (PHRASES[rule], "")


def test_the_trace_shows_a_refusal_and_whom_it_is_for():
    lead = {"name": "lead", "lane": 0, "s": 40, "speed": 15}
    record = drive(
        6, {"speed": 20}, [lead], driver=lambda mission: ShieldedDriver(mission, FullThrottle(mission))
    )
    trace = record.trace
    refused = trace["refused"] == 1
    assert trace["certified"].all() and refused.any() and not refused[0]
    assert set(trace["refusal"][refused]) == {PHRASES[Violation.CLOSE_AHEAD]}
    assert set(trace["culprit"][refused]) == {"lead"}
    assert (trace["acceleration"] < trace["acceleration_wanted"])[refused].all()
    assert (trace["acceleration"] == trace["acceleration_wanted"])[~refused].all()


@pytest.mark.parametrize("was_seen", [True, False])
def test_a_hidden_vehicle_is_remembered(was_seen):
    shield = new_shield()
    shield.step(seen(0.0, 25.0, **({"parked": (75.0, 0.0, 0.0)} if was_seen else {})), CRUISE)
    decisions = (shield.step(seen(step / 10, 25.0), Command(0.0, 0.0)) for step in range(1, 20))
    culprit = next((decision.culprit for decision in decisions if decision.overridden), None)
    assert culprit == ("parked" if was_seen else None)


@pytest.mark.parametrize("weak_steps", [2, 6])
def test_brakes_that_fail_for_a_moment_void_the_stored_stop(weak_steps):
    mission = Mission(load_vehicle("sedan"), Road(1, 3.5), 30.0)
    shield, s, speed, braked, certified = Shield(mission), 0.0, 25.0, 0, []
    parked = Traffic(("parked",), np.array([[70.0, 0.0, 0.0, 0.0, 0.0, 4.5, 1.8]]))
    while speed > 0 and s < 70 - 4.5:
        ego = EgoState(s, 0.0, 0.0, speed, 0.0, 0.0)
        decision = shield.step(Observation(len(certified) / 10, ego, parked), CRUISE)
        acceleration = decision.command.acceleration
        braked += acceleration < -5
        acceleration *= 0.3 if 2 < braked <= 2 + weak_steps else 1.0
        s, speed = s + speed / 10 + acceleration / 200, max(speed + acceleration / 10, 0.0)
        certified.append(decision.certified)
    assert certified[0] and speed > 1  # Nothing can avoid the collision, but it is not called safe.
    assert not any(certified[-10:])


def test_a_car_that_is_faster_than_its_stop_has_it_is_not_certified():
    """It is told what really acted, so its model is right. But that was not the stop's braking."""
    shield, parked = new_shield(), {"parked": (52.0, 0.0, 0.0)}
    decisions = [shield.step(seen(0.0, 25.0, **parked), CRUISE)]
    while decisions[-1].command.acceleration > -7:
        applied = [CRUISE]
        decisions.append(shield.step(seen(len(decisions) / 10, 25.0, **parked), CRUISE, applied))
    last = shield.step(seen(len(decisions) / 10, 25.0, **parked), CRUISE, [CRUISE])
    assert decisions[0].certified and not last.certified


def test_throttle_at_the_end_of_a_step_counts_as_throttle():
    def margin(*ticks):
        shield = new_shield()
        shield.step(seen(0.0, 20.0, parked=(90.0, 0.0, 0.0)), CRUISE)
        applied = [Command(0.0, tick) for tick in ticks]
        return shield.step(seen(0.1, 20.0, parked=(90.0, 0.0, 0.0)), Command(0.0, -6.0), applied).stop_margin

    assert margin(-4.0, 4.0) < margin(0.0, 0.0) - 0.5


def test_an_amended_step_keeps_the_stop_for_its_most_throttle():
    shield = new_shield()
    shield.step(seen(0.0, 20.0), Command(0.0, 4.0))
    end = shield.picture().stop[-1, 0]
    assert not shield.amend(CRUISE, 1.5) and shield.amend(Command(0.0, -6.0), 0.5)
    assert shield.picture().stop[-1, 0] == pytest.approx(end)


def test_noise_explains_a_fast_car_that_seems_to_appear_in_the_egos_way():
    shield = Shield(
        Mission(load_vehicle("sedan"), Road(3, 3.0), 30.0, sensor=SensorSettings(position_noise=0.2))
    )
    shield.step(seen(0.0, 10.0), CRUISE)
    assert shield.step(seen(0.1, 10.0, racer=(-15.0, 2.1, 35.0)), CRUISE).certified
