"""OpenSCENARIO files through the carla wheel."""

import numpy as np
import pytest

from carla_agent import load_scenario, run
from carla_agent.files.locations import bundled_folder
from carla_agent.world.state import Command, S, Y
from tests.carla_server.experiments import started
from tests.openscenario.stories import ALKS, needs_alks

pytestmark = pytest.mark.carla


def test_a_story_reacts_to_the_ego_and_its_actor_goes_with_it(connection):
    scenario = load_scenario(bundled_folder("openscenario") / "cut-in.xosc", ["backend=carla"])
    with started(scenario, connection) as (simulator, _):
        states = np.array([simulator.step(Command(0, 0)).traffic.states[0] for _ in range(65)])
        actors = simulator._session.world.get_actors().filter("vehicle.*")
        (other,) = (actor for actor in actors if actor.attributes["role_name"] != "hero")
        centre = other.get_transform().transform(other.bounding_box.location)
    # The gap closes by 15.3 m at 5 m/s, and the lane change takes 3 s.
    assert states[[28, 64], Y] == pytest.approx([1.75, -1.75], abs=1e-3)
    assert (centre.x, centre.y) == pytest.approx((51.4 + states[-1, S], 5.25), abs=0.05)


@needs_alks
def test_an_alks_scenario_with_a_pedestrian_and_a_bus(server):
    file = next(ALKS.glob("concrete_scenarios/*4_2_4*"))
    parameters = {"TargetBlocking_InitPosition_LongitudinalOffset_m": 90}
    kinds = set()
    record = run(
        load_scenario(file, ["backend=carla", "duration=8"], parameters),
        connection=server.connection,
        observer=lambda moment: None if kinds else kinds.update(server.report()["actors"]),
    )
    assert (record.summary.outcome, len(record.truth(-1).traffic.names)) == ("completed", 2)
    assert "walker.pedestrian.0001" in kinds
    assert server.report()["actors"] == []
