import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from carla_agent.errors import InputError
from carla_agent.files.yaml_reader import MAX_BYTES, Document, read_model
from carla_agent.files.yaml_tree import parse_yaml
from carla_agent.world.scenario import Scenario

CLEAN = """\
description: Überholen – café
duration: 60
road: {lanes: 2, lane_width: 4.0}
ego:
  lane: 0
  speed: 20
traffic:
  - {name: lead, lane: 0, s: -50, speed: 20}
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "mine.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_model(path, Scenario)

    return read


SAME = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "two encodings": CLEAN.encode().replace("é".encode(), b"\xe9"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "exponent": CLEAN.replace("60", "6e1"),
    "leading zero is not octal": CLEAN.replace("60", "060"),
    "quoted number": CLEAN.replace("60", '"60"'),
    "whole float": CLEAN.replace("lanes: 2", "lanes: 2.0"),
    "no-break spaces": CLEAN.replace("  ", "\xa0\xa0"),
    "typeset minus": CLEAN.replace("-50", "−50"),
    "document marks": f"---\n{CLEAN}...\n---\n",
    "empty sections": f"{CLEAN}sensor:\ngoal:\n",
    "merge key": CLEAN.replace("{name: lead, lane: 0,", "{<<: {name: lead, lane: 1}, lane: 0,"),
    "version": f"format_version: 1\n{CLEAN}",
}


@pytest.mark.parametrize("form", SAME)
def test_a_file_reads_like_the_clean_one(read, form):
    scenario = read(SAME[form])
    assert (scenario.description, scenario.duration, scenario.traffic[0].s) == ("Überholen – café", 60, -50)
    assert scenario == read(CLEAN)


@pytest.mark.parametrize("name", ["no", "on", "true", "007", "1e3", "12:30", "2024-01-02", ".nan"])
def test_a_name_stays_as_typed(read, name):
    assert read(CLEAN.replace("lead", name)).traffic[0].name == name


@pytest.mark.parametrize(("word", "flag"), [("yes", True), ("Off", False), ("TRUE", True)])
def test_a_flag_takes_the_usual_words(read, word, flag):
    assert read(f"{CLEAN}agent: {{pass_on_right: {word}}}").agent.pass_on_right is flag


REFUSED = [
    (CLEAN.replace("  speed", "  sped"), "line 6: ego.sped: unknown key; did you mean 'speed'?"),
    (f"{CLEAN}duration: 5", "line 9: duration: is repeated; it is first given on line 2"),
    (CLEAN.replace("60", "true"), "line 2: duration: must be a number, not 'true'"),
    (CLEAN.replace("60", "1:30"), "duration: must be a number, not '1:30'"),
    (CLEAN.replace("60", "60 s"), "without the unit"),
    (CLEAN.replace("60", "60,5"), "with a decimal point"),
    (CLEAN.replace("4.0", "3,5"), "with a decimal point"),
    (CLEAN.replace("lanes: 2", "lanes:2"), "a colon needs a space"),
    (CLEAN.replace("60", "“60”"), "without the curly quotes"),
    (CLEAN.replace("60", "60# a minute"), "a space before its #"),
    (CLEAN.replace("60", "None"), "leave the key out"),
    (CLEAN.replace("duration: ", "duration:"), "line 2: must be 'key: value'"),
    (CLEAN.replace("  speed: ", "  speed = "), "line 6: must be 'key: value'"),
    (CLEAN.replace("  lane: ", "  lane："), "line 5: must be 'key: value'"),
    (f"{CLEAN}outages:\n  – at: 1\n    duration: 1", "line 10: a list entry begins with a plain hyphen"),
    (CLEAN.replace("  speed", "   speed"), "check its indentation"),
    (CLEAN.replace("  speed", "speed"), "line 6: speed: unknown key; did you mean 'ego.speed'?"),
    (f"{CLEAN}sensor.range: 60", "write 'range' indented under 'sensor:'"),
    (CLEAN + r'commonroad: "C:\Users\a.xml"', "in single quotes"),
    (f"```yaml\n{CLEAN}```", "line 1: is a Markdown fence"),
    ("description: 烂茶勃播".encode("gbk"), "save it as UTF-8"),
    ("description: テスト".encode("cp932"), "save it as UTF-8"),
    (CLEAN.replace("60", ".nan"), "duration: must be a finite number"),
    (CLEAN.replace("60", "1e999"), "duration: must be a finite number"),
    (CLEAN.replace("60", "9" * 5000), "duration: must be a finite number"),
    (CLEAN.replace("60", "1e9"), "duration: must be at most 3600"),
    (CLEAN.replace("60", ""), "duration: must be a number, not empty"),
    (CLEAN.replace("60", "[60]"), "duration: must be a number, not a list"),
    (CLEAN.replace("duration: 60\n", ""), "duration: is required"),
    (CLEAN.replace("lanes: 2", "lanes: 2.5"), "road.lanes: must be a whole number"),
    (CLEAN.replace("  - {", "  {"), "traffic: must be a list, not a mapping"),
    (f"{CLEAN}agent: {{pass_on_right: 2}}", "agent.pass_on_right: must be true or false"),
    (f"{CLEAN}agent: {{planner: waypoint}}", "did you mean 'waypoints'?"),
    (f"{CLEAN}format_version: 2\nweather: rain", "format_version: is 2, but this release reads up to 1"),
    (CLEAN.replace("  lane: 0\n", "\tlane: 0\n"), "line 5: is indented with a tab"),
    (CLEAN.replace("4.0}", "4.0"), "that begins on line 3"),
    (f"{CLEAN}---\n{CLEAN}", "a second YAML document"),
    (CLEAN.replace("60", "!!python/name:math.pi"), "tag"),
    ("# nothing\n", "is empty"),
    ("- 1\n", "not a list"),
    (b"PK\x03\x04\x00\x01", "not YAML text"),
    ("description: Обгон".encode("cp1251"), "save it as UTF-8"),
    ("#" * (MAX_BYTES + 1), "larger than the limit of 1 MiB"),
    ("a: " + "[" * 30 + "]" * 30, "nested deeper than the limit"),
    ("a: " + "[" * 100_000, "nest"),
    ("a: &a [*a]", "no finished anchor"),
    (
        "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)),
        "100,000 values",
    ),
    (CLEAN + "  - {lane: 1, s: 9, speed: 1}\n" * 500, "traffic: has more entries than the limit of 500"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_bad_input_names_file_key_and_cause(read, content, message):
    with pytest.raises(InputError, match=r"mine\.yaml") as caught:
        read(content)
    assert message in str(caught.value)


def overridden(*assignments, text=CLEAN):
    document = Document("mine.yaml", *parse_yaml(text, "mine.yaml"))
    for assignment in assignments:
        document.override(assignment)
    return document.build(Scenario)


@pytest.mark.parametrize("key", ["traffic.0.speed", "traffic[0].speed", "traffic.lead.speed"])
def test_an_override_reaches_a_list_entry(key):
    assert overridden(f"{key}=1.5e1").traffic[0].speed == 15


def test_overrides_make_sections_and_append_to_lists():
    scenario = overridden("sensor.range=60", "traffic.1={lane: 1, s: 9, speed: 3}", "description=a=b")
    assert (scenario.sensor.range, scenario.traffic[1].s, scenario.description) == (60, 9, "a=b")


def test_an_override_changes_one_use_of_an_alias():
    text = CLEAN.replace("- {", "- &car {") + "  - *car\n"
    assert [car.s for car in overridden("traffic.1.s=7", text=text).traffic] == [-50, 7]


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("ego.speed", "must be KEY=VALUE"),
        ("ego..speed=1", "must be KEY=VALUE"),
        ("ego.speed=fast", "with ego.speed=fast: ego.speed: must be a number"),
        ("egg.speed=1", "with egg.speed=1: egg: unknown key; did you mean 'ego'?"),
        ("planner=waypoints", "did you mean 'agent.planner'?"),
        ("ego.speed=25,road.lanes=3", "a --set of its own"),
        ("traffic.1.s=9", "with traffic.1.s=9: traffic.1.lane: is required"),
        ("traffic.5.s=1", "traffic has 1 entries"),
        ("traffic.leed.s=1", "did you mean 'lead'?"),
        ("duration.x=1", "is a single value"),
        ("ego.speed=[", "not valid YAML"),
    ],
)
def test_a_bad_override_is_named(assignment, message):
    with pytest.raises(InputError) as caught:
        overridden(assignment)
    assert message in str(caught.value)


@settings(derandomize=True, max_examples=400, deadline=None, database=None)
@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.text("{}[]:,-&*!?#|>'\"\n\t %<a1.e~\\", max_size=5))
def test_no_slip_of_the_keyboard_gives_a_traceback(at, removed, typed):
    try:
        tree, lines = parse_yaml(CLEAN[:at] + typed + CLEAN[at + removed :], "mine.yaml")
        assert Document("mine.yaml", tree, lines).build(Scenario).duration > 0
    except InputError as error:
        assert str(error).startswith("mine.yaml")
