"""With the 0.10 wheel, which `launch/versions.sh unreal5` installs, and the test server's invented car."""

import pytest

from carla_agent import CarlaShield, InputError, OvertakingAgent, load_scenario, run
from carla_agent.carla.car.vehicles import CHAOS_BLUEPRINT
from carla_agent.carla.server.client import has_chaos_cars
from tests.carla_backend.test_calibration import calibrate
from tests.carla_backend.test_drop_in_on_real_roads import Script, pytestmark  # noqa: F401


@pytest.fixture(autouse=True, scope="module")
def unreal_5(carla):
    if not has_chaos_cars():
        pytest.skip("this needs the wheel of CARLA 0.10")


@pytest.fixture(scope="module")
def measured(running_server, tmp_path_factory):
    file = tmp_path_factory.mktemp("measured") / "car.yaml"
    result = calibrate(running_server.reset(), "--out", file)
    assert result.exit_code == 0, result.output
    return file


@pytest.mark.parametrize("name", ["overtake", "two-leads", "lead-brakes"])
def test_the_measured_car_drives_certified(server, measured, name):
    scenario = load_scenario(name, ["backend=carla", f"ego.vehicle={measured}"])
    record = run(scenario, connection=server.connection)
    print(f"{name}: {record.trace['certified'].mean():.1%} certified")
    assert record.summary.outcome == ("goal-met" if scenario.goal else "completed")
    assert record.trace["certified"].mean() >= 0.97


def test_a_script_drives_with_the_file_and_without_it_is_told_what_to_run(carla, server, measured):
    user = Script(carla, server, speed=20, blueprint=CHAOS_BLUEPRINT, vehicle_file=measured)
    assert user.drive(8)[3, -1] == pytest.approx(25, abs=0.5)
    for kind in (OvertakingAgent, CarlaShield):
        with pytest.raises(InputError, match="carla-agent calibrate"):
            kind(user.ego)
    with pytest.raises(InputError, match="carla-agent calibrate"):
        run(load_scenario("overtake", ["backend=carla"]), connection=server.reset())
