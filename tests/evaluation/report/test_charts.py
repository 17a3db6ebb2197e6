import re
from xml.etree import ElementTree

import numpy as np
import pytest

from carla_agent.evaluation.report.chart_axes import Axis
from carla_agent.evaluation.report.charts import Chart


def parsed(chart):
    return ElementTree.fromstring(chart.svg())


def texts(chart):
    return {text.text: text for text in parsed(chart).iterfind(".//{*}text")}


def line_of(chart):
    return parsed(chart).find("{*}g[@clip-path]/{*}g/{*}path").get("d")


def points_of(chart):
    return np.array(re.findall(r"-?\d+\.\d", line_of(chart)), float).reshape(-1, 2)


@pytest.mark.parametrize("log", [False, True])
def test_points_lie_at_the_ticks_of_their_values(log):
    chart = Chart("", Axis("x (m)"), Axis("y (m)", log=log)).line([0, 4], [100, 300])
    labels = texts(chart)
    expected = [
        (float(labels[x].get("x")), float(labels[y].get("y")) - 4) for x, y in (("0", "100"), ("4", "300"))
    ]
    assert points_of(chart) == pytest.approx(np.array(expected), abs=0.11)


def test_text_stays_text():
    name = '</text><script a="1">&{0}\x01'
    chart = Chart(name, Axis(name), Axis(name, names={1: name})).line([0, 1], [0, 2], name)
    assert name.replace("\x01", "\ufffd") in texts(chart)
    assert parsed(chart).find(".//{*}script") is None


def test_nan_breaks_a_line():
    assert line_of(Chart("", Axis(""), Axis("")).line(range(5), [1, 2, np.nan, 1, 2])).count("M") == 2


def test_a_long_line_is_thinned_and_keeps_its_peak():
    y = np.zeros(50_000)
    y[31_337] = 1
    points = points_of(Chart("", Axis(""), Axis("", (0, 1))).line(np.arange(len(y)), y))
    assert len(points) < 2500
    assert np.ptp(points[:, 1]) > 150


@pytest.mark.parametrize("values", [[], [np.nan], [0], [5, 5], [1e12, 1e12 + 1e-4], [np.inf, 1]])
@pytest.mark.parametrize("log", [False, True])
def test_empty_and_flat_data_give_a_valid_chart(values, log):
    chart = Chart("title", Axis("x"), Axis("y", log=log)).line(values, values).band(values, values, values)
    assert "title" in texts(chart)
    assert "nan" not in chart.svg() and "inf" not in chart.svg()


def test_a_far_limit_is_named_and_a_near_one_is_drawn():
    near, far = (Chart("", Axis(""), Axis("")).line([0, 1], [0, 1]).limit([at], "limit") for at in (3, 50))
    assert {"limit", "3"} <= set(texts(near))
    assert "limit, off the scale" in texts(far) and "50" not in texts(far)
