"""Whole runs of stories, and campaigns over their variations."""

import csv
import json
import shutil
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from carla_agent import Command, Decision, InputError, load_record, load_scenario, run
from carla_agent.cli.main import app
from carla_agent.evaluation.campaign.loading import load_plan
from carla_agent.files.locations import bundled_folder
from carla_agent.openscenario.reading.variations import read_variations
from tests.openscenario.stories import (
    ALKS,
    act,
    after,
    declared,
    event,
    in_lane,
    needs_alks,
    saved,
    speed,
    story,
    tag,
    teleport,
    vehicle,
)

CUT_IN = bundled_folder("openscenario") / "cut-in.xosc"


def command(*words):
    return CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)


def holding(acceleration):
    class Driver:
        def __init__(self, mission):
            pass

        def step(self, observation):
            return Decision(Command(0.0, acceleration), observation.ego, "cruise")

    return Driver


def test_the_cut_in_waits_for_the_ego():
    """The bumpers start 15.3 m further apart than the gap that triggers it, and close at 5 m/s."""
    scenario = load_scenario(CUT_IN, ["duration=6"])
    steady, braking = (run(scenario, driver=holding(acceleration)) for acceleration in (0.0, -2.0))
    sideways = [steady.truth(step).traffic.states[0, 1] for step in range(60)]
    assert np.flatnonzero(np.abs(np.diff(sideways)) > 1e-6)[0] == 31
    assert (steady.summary.unplayed_events, braking.summary.unplayed_events) == ("", "CutIn")


def test_the_files_boxes_decide_a_collision(folder):
    """The ego's nose is at 54 + 20 t, and the tail of a box of 12 m at 100 + 1.5 - 6."""
    text = story(A=[teleport(in_lane(-2, 100))], bodies={"A": vehicle(length=12)})
    summary = run(load_scenario(saved(folder, text)), driver=holding(0.0)).summary
    assert (summary.collision_with, summary.duration) == ("A", pytest.approx(2.1))


def test_a_run_plays_the_file_as_it_is_now_and_from_its_start(folder):
    scenario = load_scenario(saved(folder, story(act(event(speed(3))), stop=after(2))))
    first, second = (run(scenario, driver=holding(0.0)).truth(-1).traffic.states for _ in range(2))
    assert first.tolist() == second.tolist()
    scenario = load_scenario(folder / "story.xosc")
    saved(folder, story(act(event(speed(4))), stop=after(2)))
    assert run(scenario, driver=holding(0.0)).truth(-1).traffic.states[0, 3] == pytest.approx(4)


def test_the_driver_takes_over_when_the_story_says(folder, tmp_path):
    activation = event(tag("ControllerAction/ActivateControllerAction", longitudinal=True), after(3))
    text = story(act(activation, actor="Ego"), stop=after(5))
    trace = run(load_scenario(saved(folder, text)), tmp_path, driver=holding(-2.0)).trace
    assert trace["speed"][[30, 50]] == pytest.approx([20, 16], abs=0.3)


def test_a_run_is_repeated_from_its_own_folder(tmp_path):
    source = tmp_path / "source"
    (source / "cars").mkdir(parents=True)
    header = tag("FileHeader", revMajor=1, revMinor=1)
    (source / "cars" / "fleet.xosc").write_text(
        tag("OpenSCENARIO", header, tag("Catalog", vehicle(), name="Cars"))
    )
    text = story(
        act(event(speed("$Speed", "linear", "rate", 3))),
        head=declared(Speed=10) + tag("CatalogLocations/VehicleCatalog/Directory", path="cars"),
        bodies={
            "A": tag("CatalogReference", catalogName="Cars", entryName="car"),
            "Ego": tag("CatalogReference", catalogName="fleet", entryName="car"),
        },
        A=[teleport(in_lane(-2, 120)), speed(10)],
        stop=after(4),
    )
    assert (
        command("run", saved(source, text), "--parameter", "Speed=4", "--out", tmp_path / "first").exit_code
        == 0
    )
    shutil.rmtree(source)
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    first, again = load_record(moved), run(load_scenario(moved / "scenario.yaml"))
    assert again.summary.trajectory_hash == first.summary.trajectory_hash
    assert again.truth(-1).traffic.states[0, 3] == pytest.approx(4)


@pytest.mark.parametrize(
    "change", ["ego.speed=10", "ego.lane=1", "backend=sumo", "traffic=[{lane: 0, s: 9, speed: 1}]"]
)
def test_a_key_that_the_file_sets_is_refused(change):
    with pytest.raises(InputError, match=change.partition("=")[0]):
        run(load_scenario(CUT_IN, [change]))


def in_range(name, low, high, step):
    limits = tag("DistributionRange", tag("Range", lowerLimit=low, upperLimit=high), stepWidth=step)
    return tag("DeterministicSingleParameterDistribution", limits, parameterName=name)


def varied(folder, *distributions):
    """A stands `Gap` m ahead of the ego's axle, and the gap must exceed the ego's speed."""
    above = tag("ConstraintGroup/ValueConstraint", rule="greaterThan", value="$Speed")
    starts = {
        "Ego": [teleport(in_lane(-2, 50)), speed("$Speed")],
        "A": [teleport(in_lane(-2, "${50 + $Gap}"))],
    }
    saved(folder, story(head=declared(above, Spare=0, Speed=20, Gap=50), stop=after(2), **starts))
    body = tag("ScenarioFile", filepath="story.xosc"), tag("Deterministic", *distributions)
    file = folder / "variation.xosc"
    file.write_text(
        tag(
            "OpenSCENARIO",
            tag("FileHeader", revMajor=1, revMinor=1),
            tag("ParameterValueDistribution", *body),
        )
    )
    return file


def test_a_campaign_runs_the_combinations_that_meet_the_constraints(folder, tmp_path):
    file = varied(folder, in_range("Speed", 10, 30, 20), in_range("Gap", 11, 71, 20))
    words = "bench", file, "--controller", "idm", "--workers", 1, "--out", tmp_path
    assert command(*words, "--sample", 2).exit_code in (0, 1)
    result = command(*words, "--fail-on", "collision", "--junit", tmp_path / "junit.xml")
    assert (result.exit_code, "5 runs are left" in result.output) == (1, True)
    with (tmp_path / "results.csv").open() as lines:
        rows = {(float(row["case_Speed"]), float(row["case_Gap"])): row for row in csv.DictReader(lines)}
    assert list(rows) == [(10, 11), (10, 31), (10, 51), (10, 71), (30, 31), (30, 51), (30, 71)]
    # No car stops from 30 m/s in 26 m. From the others, 2 s are too short to arrive, or there is room.
    assert [case for case, row in rows.items() if row["outcome"] == "collision"] == [(30, 31)]
    assert len(ElementTree.parse(tmp_path / "junit.xml").findall(".//failure")) == 1
    assert '["idm", "Gap", "11 to 71", "31", "31", "50.0"]' in json.dumps(
        json.loads((tmp_path / "results.json").read_text())
    )


def test_sets_of_values_and_decimal_steps(folder):
    sets = [
        tag(
            "ParameterValueSet",
            *(tag("ParameterAssignment", parameterRef=k, value=v) for k, v in each.items()),
        )
        for each in ({"Speed": 5, "Gap": 6}, {"Speed": 7, "Gap": 7}, {"Speed": 8})
    ]
    together = tag("DeterministicMultiParameterDistribution/ValueSetDistribution", *sets)
    variations = read_variations(varied(folder, together, in_range("Spare", 0.1, 0.3, 0.1)))
    assert (variations.combinations, len(variations)) == (9, 6)
    assert variations.case(5) == {"Speed": "8", "Spare": "0.3"}


@pytest.mark.parametrize(
    ("distribution", "cause"),
    [
        (in_range("Spare", 0, 1, 1e-6), "limit of 1,000,000"),
        (in_range("Sped", 0, 1, 1), "declares no parameter 'Sped'"),
        (in_range("Gap", 0, 10, 5), "none of its 3 combinations"),
        (in_range("Gap", 0, 10, 0), "stepWidth"),
    ],
)
def test_a_bad_variation_is_refused(folder, distribution, cause):
    with pytest.raises(InputError, match=rf"line \d+: .*{cause}"):
        load_plan(varied(folder, distribution))


def test_ten_times_the_combinations_take_no_more_memory(folder):
    def peak(spares):
        file = varied(folder, in_range("Spare", 1, spares, 1), in_range("Gap", 11, 110, 1))
        tracemalloc.start()
        try:
            plan = load_plan(file)
            next(plan.jobs()).case()
            assert plan.size == 90 * spares
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    load_plan(varied(folder))
    assert peak(9000) < peak(900) + 50_000


@needs_alks
def test_the_alks_variations_are_counted():
    files = [read_variations(file) for file in ALKS.glob("*.xosc")]
    assert (len(files), sum(each.combinations for each in files)) == (15, 121_060)


@needs_alks
@pytest.mark.parametrize("number", range(15))
def test_the_agent_passes_an_alks_scenario(number):
    file = sorted(ALKS.glob("concrete_scenarios/*.xosc"))[number]
    scenario = load_scenario(file)
    summary = run(scenario.model_copy(update={"duration": min(scenario.duration, 60)})).summary
    assert summary.outcome == "completed" or ("unavoidable" in file.name and not summary.at_fault)
