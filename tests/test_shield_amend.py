import math

import numpy as np
import pytest

from carla_agent import Command, EgoState, Mission, Observation, Road, Shield, Traffic, load_vehicle

CRUISE = Command(0.0, 0.0)


def seen(gap=150.0, t=0.0, s=0.0, speed=25.0):
    lead = Traffic(("lead",), np.array([[gap + 25 * t, 0.0, 0.0, 25.0, 0.0, 4.5, 1.8]]))
    return Observation(t, EgoState(s, 0.0, 0.0, speed, 0.0, 0.0), lead)


def shield_after(wanted, gap=150.0):
    shield = Shield(Mission(load_vehicle("sedan"), Road(3, 4.0), 30.0))
    return shield, shield.step(seen(gap), wanted)


@pytest.mark.parametrize("amended", [True, False])
def test_an_amended_step_counts_with_its_mean(amended):
    shield, _ = shield_after(CRUISE)
    if amended:
        assert shield.amend(Command(0.0, 4.0), 0.5)
    assert shield.step(seen(t=0.1, s=2.512, speed=25.25), CRUISE).certified == amended


@pytest.mark.parametrize("wanted", [Command(0.4, 0.0), Command(0.0, math.nan), None])
def test_an_unsafe_command_is_refused_however_short_and_changes_nothing(wanted):
    shield, _ = shield_after(CRUISE)
    stop = shield.picture().stop
    assert not shield.amend(wanted, 0.01)
    assert np.array_equal(shield.picture().stop, stop)
    assert shield.step(seen(t=0.1, s=2.5), CRUISE).certified


def test_throttle_is_refused_where_only_cruising_leaves_a_stop():
    gap = 150.0 - shield_after(CRUISE)[1].stop_margin + 0.1
    shield, decision = shield_after(CRUISE, gap)
    assert not decision.overridden
    assert not shield.amend(Command(0.0, 2.0), 0.5)
    assert shield.amend(Command(0.0, -2.0), 0.5)


def test_an_overridden_step_stays():
    assert not shield_after(None)[0].amend(CRUISE, 0.5)
