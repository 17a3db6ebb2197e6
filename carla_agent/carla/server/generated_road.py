"""The OpenDRIVE text of a scenario's straight or bent road, in the plane of its `Arc`."""

import math

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import TOP_SPEED
from carla_agent.road.lanes import NO_WIDTH, lines_along, speed_limit_at
from carla_agent.road.road import Road
from carla_agent.world.scenario import Scenario

_SPARE = 200.0
"""Of road before the first car and after the last place that one can reach, m."""
_SHOULDER = 3.0
_RING_ROADS = 3
"""CARLA drops the links of two roads that succeed each other."""


def scenario_extent(scenario: Scenario) -> tuple[float, float]:
    """The range of `s` that the run can use."""
    ends = [max(scenario.ego.speed, TOP_SPEED) * 1.1 * scenario.duration]
    for car in scenario.traffic:
        fastest = max([car.speed, *(event.speed or 0.0 for event in car.events)])
        ends.append(car.s + (fastest + (car.waver.speed if car.waver else 0.0)) * scenario.duration)
    return min([0.0, *(car.s for car in scenario.traffic)]) - _SPARE, max(ends) + _SPARE


def opendrive_text(road: Road, first: float, last: float) -> str:
    """The road from `s` = `first` to `last`. A bend that would lap itself becomes a closed ring.

    Its lanes must be of one width wherever they are. A ring has each lane that any of its laps has there.
    """
    bend, last = float(road.centre_line.curvature.values[0]), min(last, road.end)
    if abs(bend) * (last - first) < math.tau * 0.95:
        pieces = _piece(road, 1, first, last, "", np.zeros(1))
    else:
        lap = math.tau / abs(bend)
        third, laps = lap / _RING_ROADS, lap * np.arange(math.floor(first / lap) - 1, last / lap + 1)
        pieces = ""
        for index in range(_RING_ROADS):
            start, end = (index - 0.5) * third, (index + 0.5) * third
            driven = laps[(laps == 0) | ((laps + end > first) & (laps + start < last))]
            pieces += _piece(road, index + 1, start, end, _ring_links(index), driven)
    header = '<header revMajor="1" revMinor="4" name="carla-agent" version="1"><geoReference>'
    header += "<![CDATA[+lat_0=0 +lon_0=0]]></geoReference></header>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<OpenDRIVE>\n{header}\n{pieces}</OpenDRIVE>\n'


def _ring_links(index: int) -> str:
    return "".join(
        f'<{side} elementType="road" elementId="{(index + step) % _RING_ROADS + 1}" contactPoint="{end}"/>'
        for side, step, end in (("predecessor", -1, "end"), ("successor", 1, "start"))
    )


def _piece(road: Road, number: int, first: float, last: float, links: str, laps: Array) -> str:
    """The reference line is the edge next to oncoming traffic; lanes ±1, ±2, … lie outwards from it."""
    outwards = 1 if road.side == "left" else -1
    inner_edge, bend = (
        -outwards * road.lanes * road.lane_width / 2,
        float(road.centre_line.curvature.values[0]),
    )
    x, y, heading = map(float, road.centre_line.to_world(first, inner_edge))
    stretch = 1 - bend * inner_edge
    length = (last - first) * stretch
    shape = f'<arc curvature="{bend / stretch!r}"/>' if bend else "<line/>"

    # Cells of a metre, from the one before the piece to the one after it; lanes from the innermost.
    s = np.concatenate([[first - 1, first], np.arange(math.floor(first) + 1, last), [last]])
    widths = np.max([np.diff(lines_along(road.lane_table, s + lap + 0.5)) for lap in laps], axis=0)
    present = (widths >= NO_WIDTH)[:, ::outwards]
    changes = [1, *(np.flatnonzero(np.diff(present[1:-1], axis=0).any(axis=1)) + 2)]
    rows = [np.flatnonzero(present[cell]).tolist() for cell in (0, *changes, -1)]
    if not links:
        rows[0] = rows[-1] = []
    starts = [float(s[cell] - first) * stretch for cell in changes]
    offsets = "".join(
        f'<laneOffset s="{start!r}" a="{outwards * lanes[0] * road.lane_width!r}" b="0" c="0" d="0"/>'
        for start, lanes in zip(starts, rows[1:], strict=False)
    )
    sections = "".join(_section(road, start, *rows[index : index + 3]) for index, start in enumerate(starts))
    rule = ' rule="LHT"' if road.side == "left" else ""
    return f"""<road name="highway" length="{length!r}" id="{number}" junction="-1"{rule}>
<link>{links}</link>{_speed_limits(road, s[1:-1], stretch)}
<planView>
<geometry s="0" x="{x!r}" y="{y!r}" hdg="{heading!r}" length="{length!r}">{shape}</geometry>
</planView>
<elevationProfile><elevation s="0" a="0" b="0" c="0" d="0"/></elevationProfile>
<lanes>{offsets}{sections}</lanes>
</road>
"""


def _section(road: Road, start: float, before: list[int], lanes: list[int], after: list[int]) -> str:
    """Each list holds a section's lanes, counted from the road's innermost."""
    sign = 1 if road.side == "left" else -1

    def lane(lane_id: int, kind: str, width: float, link: str) -> str:
        return (
            f'<lane id="{lane_id}" type="{kind}" level="false"><link>{link}</link>'
            f'<width sOffset="0" a="{width!r}" b="0" c="0" d="0"/>'
            '<roadMark sOffset="0" type="broken" color="white" width="0.15" laneChange="both"/></lane>\n'
        )

    own = []
    for place, number in enumerate(lanes, 1):
        ends = (("predecessor", before), ("successor", after))
        link = "".join(
            f'<{end} id="{sign * (row.index(number) + 1)}"/>' for end, row in ends if number in row
        )
        own.append(lane(sign * place, "driving", road.lane_width, link))
    own.append(lane(sign * (len(lanes) + 1), "shoulder", _SHOULDER, ""))
    other = lane(-sign, "shoulder", _SHOULDER, "")
    left, right = ("".join(own[::-1]), other) if sign > 0 else (other, "".join(own))
    return f"""<laneSection s="{start!r}">
<left>{left}</left>
<center><lane id="0" type="none" level="false"/></center>
<right>{right}</right>
</laneSection>"""


def _speed_limits(road: Road, s: Array, stretch: float) -> str:
    text, current = "", math.inf
    for place in s.tolist() if np.isfinite(road.lane_table.speed_limits).any() else ():
        if (limit := speed_limit_at(road.lane_table, place)) != current:
            speed = f'<speed max="{limit * 3.6:.6g}" unit="km/h"/>' if limit < math.inf else ""
            text += f'<type s="{float(place - s[0]) * stretch!r}" type="motorway">{speed}</type>'
            current = limit
    return text
