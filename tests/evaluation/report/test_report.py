import html
import re

import pytest

from carla_agent.drivers import make_driver
from carla_agent.evaluation.report.run_page import write_report
from tests.viewer.drawn_runs import HELD_BACK, REASON, REFUSAL, drive


def page_of(folder, *overrides, **options):
    record = drive(folder, *overrides, **options)
    return record, (folder / "report.html").read_text(encoding="utf-8")


def test_the_report_holds_verdict_metrics_charts_and_uncertified_stretches(tmp_path):
    record, page = page_of(tmp_path)
    assert "✕ Missed the goal" in page
    assert f"{record.summary.min_gap:.3g} m" in page and "87.6 %" in page
    assert re.search(rf"<td>1.0</td><td>2.0</td><td>10</td><td>[^<]+</td><td>{REASON}</td>", page)
    assert HELD_BACK in page
    charts = {re.search('aria-label="(.*?)"', svg)[1]: svg for svg in re.findall("<svg.*?</svg>", page)}
    assert charts["Along the road"].count("<ellipse") > 40
    assert all(word in charts["Steering"] for word in ("admissible", "limit ±0.5", "not certified", "(rad)"))
    assert {"Speed", "Acceleration", "Yaw rate", "Gap to the nearest vehicle"} <= set(charts)
    assert all(re.search(r"\((s|m)\)</text>", svg) for svg in charts.values())


def test_the_report_loads_nothing_and_keeps_names_as_text(tmp_path):
    name = "<img src=x>&{{ 7 * 7 }}"
    _, page = page_of(
        tmp_path, f"traffic.0.name='{name}'", f"goal.pass='{name}'", f"description='{name}'", name=name
    )
    assert page.count(html.escape(name)) >= 4
    assert not re.search(r"<(img|script|link|iframe)|href=|@import|url\((?!#)", page)


@pytest.mark.parametrize(
    ("overrides", "text"),
    [
        (("traffic=[]", "goal=null", "duration=0.1"), "✓ Completed safely"),
        (("traffic.0.s=8", "traffic.0.speed=0"), "✕ Collision with lead"),
        (("ego.speed=0", "ego.set_speed=0", "road.radius=250"), "idm gives no certificate"),
    ],
)
def test_unusual_runs_have_a_report(tmp_path, overrides, text):
    _, page = page_of(tmp_path, *overrides, driver=make_driver)
    assert text in page
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_the_report_can_be_made_again_from_the_files(tmp_path):
    page_of(tmp_path)
    (tmp_path / "report.html").unlink()
    assert REASON in write_report(tmp_path).read_text(encoding="utf-8")


def test_the_report_explains_the_goal_the_gate_and_the_road(tmp_path):
    _, page = page_of(tmp_path, "road.speed_limits=[{from: 100, speed: 16.7}]", "road.side=left")
    assert "the goal is 50 m ahead of it" in page and "traffic keeps left" in page
    assert re.search(
        rf"<td>3.0</td><td>4.0</td><td>10</td><td>[^<]+</td><td>{REFUSAL}</td><td>lead</td>", page
    )
    charts = {re.search('aria-label="(.*?)"', svg)[1]: svg for svg in re.findall("<svg.*?</svg>", page)}
    expected = {
        "Acceleration": "wanted by the driver",
        "Margin of the stored stop": "refused by the gate",
        "Distance from the ego to each vehicle": "lead",
        "Time to collision": "in line ahead",
        "Along the road": "limit 60 km/h",
        "Speed": "speed limit",
    }
    assert [title for title, word in expected.items() if word not in charts[title]] == []
