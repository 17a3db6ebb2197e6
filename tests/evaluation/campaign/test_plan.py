import shutil

import pytest

from carla_agent import InputError
from carla_agent.evaluation.campaign.loading import load_plan
from carla_agent.files.locations import bundled_folder, bundled_names
from carla_agent.world.generators import GENERATORS


@pytest.fixture
def plan(tmp_path):
    def plan(text, *overrides):
        (tmp_path / "mine.yaml").write_text(text)
        return load_plan(tmp_path / "mine.yaml", overrides)

    return plan


@pytest.mark.parametrize("name", bundled_names("suites"))
def test_a_bundled_suite_loads(name):
    plan = load_plan(name)
    assert plan.suite.description
    assert plan.job(plan.size - 1).case().scenario.duration > 0


def test_the_bundled_campaigns_have_their_full_size():
    grids = sum(generator.cases for name, generator in GENERATORS.items() if name.startswith("r157"))
    assert [load_plan(name).size for name in ("r157", "random", "highway-env")] == [2 * grids, 4000, 240]


def test_rows_cover_every_combination_and_keep_their_numbers(plan):
    found = plan("""
        scenarios: [overtake, {name: overtake, label: other, seeds: [7]}]
        controllers: [stfe, idm]
        planners: [trajectory, waypoints]
        seeds: 3
    """)
    jobs = list(found.jobs())
    assert jobs == [found.job(row) for row in range(12)]
    settings = [
        (each.seed, each.agent.controller, each.agent.planner)
        for each in (job.case().scenario for job in jobs)
    ]
    assert settings[:3] == [(0, "stfe", "trajectory"), (0, "stfe", "waypoints"), (0, "idm", "trajectory")]
    assert [seed for seed, *_ in settings[::3]] == [0, 1, 2, 7]
    assert [job.row for job in found.jobs(first=1)] == [0, 1, 2, 9, 10, 11]


def test_later_overrides_win(plan, tmp_path):
    shutil.copy(bundled_folder("vehicles") / "sedan.yaml", tmp_path / "car.yaml")
    text = """
        scenarios: [{name: overtake, set: {ego: {speed: 2}, duration: 2, sensor.range: 20}}]
        set: {ego.set_speed: 1, ego.speed: 1, ego.vehicle: car.yaml, agent.pass_on_right: yes}
        variants: [{label: short, set: {duration: 3, sensor.range: 30}}]
        sweeps: [{label: lag, keys: [plant.delay], values: [1e-5]}]
    """
    short, swept = plan(text, "sensor.range=40").samples
    assert (short.ego.set_speed, short.ego.speed, short.duration, short.sensor.range) == (1, 2, 3, 40)
    assert (short.ego.vehicle, short.agent.pass_on_right) == (str(tmp_path / "car.yaml"), True)
    assert (swept.duration, swept.plant.delay) == (2, 1e-5)

    before = plan(text).fingerprint()
    assert plan(f"{text}    description: new").fingerprint() == before
    (tmp_path / "car.yaml").write_text((tmp_path / "car.yaml").read_text().replace("1093", "1094"))
    assert plan(text).fingerprint() != before


def test_a_suites_changes_read_as_those_of_the_command_line(plan):
    source = "generators: [random]\n"
    changes = "set: {traffic.0.name: 007, description: 1.10, duration: 1.50, agent.jit: True, plant: {}}"
    typed = ("traffic.0.name=007", "description=1.10", "duration=1.50", "agent.jit=True", "plant={}")
    assert plan(source + changes).samples == plan(source, *typed).samples
    assert plan(f"{source}set:").samples == plan(source).samples


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds: 3", "scenarios: is required"),
        ("scenarios: overtake", "scenarios: must be a list"),
        ("scenarios: [overtak]", "did you mean 'overtake'?"),
        ("scenarios: [r157-cut-in]", "a generator goes under 'generators'"),
        ("scenarios: [overtake, overtake]", "give it a label"),
        ("scenarios: [{name: overtake, sed: 3}]", "scenarios.0.sed: unknown key"),
        ("generators: [randm]", "did you mean 'random'?"),
        ("generators: [{name: r157-cut-out, seeds: [99999]}]", "and no 99999"),
        ("generators: [random]\nseeds: 0", "line 2: seeds: must be a count"),
        ("generators: [random]\nseeds: [1, -1]", "seeds: must be a count"),
        ("generators: [random]\nseeds: [1, 1]", "list each seed once"),
        ("generators: [random]\nseeds: 1-5", "write several as a list"),
        ("generators: [random]\nseeds: true", "seeds: must be a number"),
        ("generators: [random]\nseeds: 1e6\ncontrollers: [stfe, idm]", "limit of 1,000,000 runs"),
        ("generators: [random]\ncontrollers: [mpc]", "or 'autopilot', not 'mpc'"),
        ("generators: [random]\ncontrollers: [nlmpc, {name: nlmpc, set: {agent.jit: true}}]", "a label"),
        ("generators: [random]\nsections: [paper]", "set keep_runs: true"),
        ("generators: [random]\nsections: [overveiw]", "did you mean 'overview'?"),
        ("generators: [random]\nset: {ego.sped: 1}", "ego.sped: unknown key"),
        ("generators: [random]\nset: {ego.speed: true}", "ego.speed: must be a number"),
        ("generators: [random]\nsweeps: [{label: a, keys: [plant.delay], values: [1, 9]}]", "at most 2"),
    ],
)
def test_a_bad_suite_is_refused_before_anything_runs(plan, text, message):
    with pytest.raises(InputError, match=r"mine\.yaml") as caught:
        plan(text)
    assert message in str(caught.value)
