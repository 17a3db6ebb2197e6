"""Expressions, catalogues, encodings, and what is refused."""

import logging
import re

import pytest

from carla_agent import InputError, load_scenario
from carla_agent.openscenario.reading.expressions import resolve
from carla_agent.openscenario.simulator import StorySimulator
from tests.openscenario.stories import (
    act,
    condition,
    declared,
    event,
    in_lane,
    lane_change,
    motion,
    saved,
    speed,
    story,
    tag,
    teleport,
    vehicle,
    when,
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("$a", 3),
        ("a$a", "a$a"),
        ("${1 + 2 * $a - -1}", 8),
        ("${($a + 1) / 8}", 0.5),
        ("${-7 % $a}", -1),
        ("${round(2.5) + floor(-0.5) + ceil(0.1)}", 3),
        ("${sqrt(pow($a, 2) + 16) * 1e1}", 50),
        ("${$lambda * 010}", -40),
        ("${not $on or $on and false}", False),
    ],
)
def test_an_expression(text, value):
    assert resolve(text, {"a": 3, "lambda": "-4", "on": True}) == value


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "open(1)", "$a.real", "9**9**9", "[1]", "1 if 1 else 2", "1 / 0", "sqrt(-1)", "$b",
     "pow(9, 999)", "1e308 * 10 + 1", "(" * 400 + "1" + ")" * 400, "1+" * 600 + "1", "", "sqrt()", "$a(1)"],
)  # fmt: skip
def test_only_arithmetic_is_done(text):
    with pytest.raises(ValueError, match=r"expression|zero|not defined|no parameter|too large|finite"):
        resolve(f"${{{text}}}", {"a": 3})


def test_a_parameter_changes_all_that_depends_on_it(folder):
    below = tag("ConstraintGroup/ValueConstraint", rule="lessThan", value=30)
    head = declared(below, Base=5, Speed="${2 * $Base}")
    file = saved(folder, story(head=head, A=[teleport(in_lane(-1, 100)), speed("${$Speed + 1}")]))
    assert [motion(file, parameters=given).speed[0] for given in ({}, {"Base": "7"})] == [11, 15]
    for given, cause in (
        ({"Base": 15}, "must be lessThan 30"),
        ({"Bas": 1}, "no parameter"),
        ({"Base": "x"}, "number"),
    ):
        with pytest.raises(InputError, match=cause):
            load_scenario(file, parameters=given)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "iso-8859-1", "windows-1252"])
def test_a_file_from_windows_with_a_catalogue(tmp_path, encoding):
    def encoded(text):
        declaration = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\n'
        return (declaration + text).replace("\n", "\r\n").encode(encoding)

    (tmp_path / "parts" / "cars").mkdir(parents=True)
    entry = tag("Catalog", vehicle(declared(Length=5), name="Anhänger", length="$Length"), name="Cars")
    catalog = tag("OpenSCENARIO", tag("FileHeader", revMajor=1, revMinor=0), entry)
    (tmp_path / "parts" / "cars" / "all.xosc").write_bytes(encoded(catalog))
    longer = tag("ParameterAssignments/ParameterAssignment", parameterRef="Length", value=9)
    text = story(
        head=tag("CatalogLocations/VehicleCatalog/Directory", path=".\\parts\\cars"),
        bodies={"Ego": tag("CatalogReference", longer, catalogName="Cars", entryName="Anhänger")},
    )
    saved(tmp_path, "").write_bytes(encoded(text.replace("road.xodr", "parts\\..\\road.xodr")))
    assert StorySimulator(load_scenario(tmp_path / "story.xosc")).vehicle.length == 9


@pytest.mark.parametrize("minor", range(4))
def test_every_version_plays(play, minor):
    assert play(act(event(speed(3))), minor=minor).speed[-1] == 3


CONTROLLED = vehicle() + tag("ObjectController/Controller", name="os:system")
REFUSED = {
    "an action": (story(act(event(tag("SynchronizeAction")))), "SynchronizeAction", "is not played"),
    "a condition": (story(act(event(speed(1), when(tag("AngleCondition"))))), "AngleCondition", "not played"),
    "a value": (
        story(stop=condition(tag("ByValueCondition/TimeOfDayCondition"))),
        "TimeOfDayCondition",
        "not played",
    ),
    "a position": (story(A=[teleport(tag("GeoPosition"))]), "GeoPosition", "is not played"),
    "an unknown child": (story(A=[teleport(in_lane(-1, 9, tag("Tilt")))]), "Tilt", "is not played"),
    "a misspelt attribute": (story(A=[teleport(in_lane(-1, 9, ofset=1))]), "ofset", "did you mean 'offset'"),
    "a missing lane": (story(A=[teleport(in_lane(-4, 9))]), 'laneId="-4"', "has no lane -4"),
    "beyond the road": (story(A=[teleport(in_lane(-1, 700))]), 's="700"', "s: must be from"),
    "a decimal comma": (story(act(event(speed("1,5")))), "1,5", "must be a number"),
    "not a number": (story(act(event(speed("NaN")))), "NaN", "must be a number"),
    "an unknown entity": (story(act(event(speed(1)), actor="AA")), 'Ref="AA"', "no entity is named 'AA'"),
    "moving the ego": (
        story(act(event(lane_change(-1)), actor="Ego")),
        "<LaneChangeAction>",
        "would move the ego",
    ),
    "another's controller": (
        story(act(event(tag("ActivateControllerAction"))), bodies={"A": CONTROLLED}),
        "ActivateControllerAction",
        "no file can bring code",
    ),
    "a circle": (
        story(A=[teleport(tag("RelativeRoadPosition", entityRef="A", ds=1, dt=0))]),
        "RelativeRoadPosition",
        "depends on itself",
    ),
    "a later version": (story(minor=4), "FileHeader", "1.0 to 1.3 can"),
    "a DOCTYPE": ('\n<!DOCTYPE a [<!ENTITY b "c">]>' + story(), "DOCTYPE", "not allowed"),
    "broken XML": (story().replace("</Init>", "</init>"), "</init>", "is not valid XML"),
    "depth": (story(head="<a>" * 50 + "</a>" * 50), "<a>", "limit of 40"),
    "entities": (story(**{f"car{n}": [] for n in range(499)}), 'name="car498"', "limit of 500"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_line_and_the_cause(folder, name):
    text, culprit, cause = REFUSED[name]
    line = text[: text.index(culprit)].count("\n") + 1
    with pytest.raises(InputError, match=rf"story\.xosc, line {line}: .*{re.escape(cause)}"):
        load_scenario(saved(folder, text))


def test_a_file_that_is_too_large_is_refused(tmp_path):
    with pytest.raises(InputError, match="16"):
        load_scenario(saved(tmp_path, story() + " " * 2**24))


def test_what_changes_no_motion_gives_one_warning(folder, caplog):
    lights, animation = (tag(f"AppearanceAction/{kind}Action") for kind in ("LightState", "Animation"))
    with caplog.at_level(logging.WARNING):
        car = motion(saved(folder, story(act(event(lights), event(lights), event(animation)))))
    (warning,) = caplog.messages
    assert warning.endswith("<LightStateAction>; <AnimationAction>")
    assert car.x[-1] == pytest.approx(200)


def test_a_left_lane_at_the_roads_beginning_means_left_hand_traffic(play, caplog):
    car = play(Ego=[teleport(in_lane(1, 5)), speed(20)], A=[teleport(in_lane(1, 100)), speed(10)])
    assert (car.x[-1], car.speed[-1]) == pytest.approx((200, 10))
    assert "keeps to the other side" in caplog.text


def test_another_vehicle_can_be_the_ego(folder):
    file = saved(folder, story(act(event(speed(0)), actor="Ego")))
    ego = load_scenario(file, ["openscenario.ego=A"]).ego
    assert (ego.lane, ego.speed) == (2, 10)
