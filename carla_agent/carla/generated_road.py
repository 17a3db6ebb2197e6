"""The OpenDRIVE text of a scenario's straight or bent road, in the plane of its `Arc`."""

import math

from carla_agent.constants import TOP_SPEED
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
    """The road from `s` = `first` to `last`. A bend that would lap itself becomes a closed ring."""
    bend = float(road.centre_line.curvature.values[0])
    if abs(bend) * (last - first) < math.tau * 0.95:
        pieces = _piece(road, bend, 1, first, last, "")
    else:
        third = math.tau / abs(bend) / _RING_ROADS
        pieces = "".join(
            _piece(road, bend, index + 1, (index - 0.5) * third, (index + 0.5) * third, _ring_links(index))
            for index in range(_RING_ROADS)
        )
    header = '<header revMajor="1" revMinor="4" name="carla-agent" version="1"><geoReference>'
    header += "<![CDATA[+lat_0=0 +lon_0=0]]></geoReference></header>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<OpenDRIVE>\n{header}\n{pieces}</OpenDRIVE>\n'


def _ring_links(index: int) -> str:
    return "".join(
        f'<{side} elementType="road" elementId="{(index + step) % _RING_ROADS + 1}" contactPoint="{end}"/>'
        for side, step, end in (("predecessor", -1, "end"), ("successor", 1, "start"))
    )


def _piece(road: Road, bend: float, number: int, first: float, last: float, links: str) -> str:
    """OpenDRIVE's reference line is the left edge of the carriageway; lanes −1, −2, … lie to its right."""
    x, y, heading = map(float, road.centre_line.to_world(first, road.half_width))
    stretch = 1 - bend * road.half_width
    length = (last - first) * stretch
    shape = f'<arc curvature="{bend / stretch!r}"/>' if bend else "<line/>"

    def lane(lane_id: int, kind: str, width: float) -> str:
        link = f'<predecessor id="{lane_id}"/><successor id="{lane_id}"/>' if links else ""
        return (
            f'<lane id="{lane_id}" type="{kind}" level="false"><link>{link}</link>'
            f'<width sOffset="0" a="{width!r}" b="0" c="0" d="0"/>'
            '<roadMark sOffset="0" type="broken" color="white" width="0.15" laneChange="both"/></lane>\n'
        )

    driving = "".join(lane(-index - 1, "driving", road.lane_width) for index in range(road.lanes))
    return f"""<road name="highway" length="{length!r}" id="{number}" junction="-1">
<link>{links}</link>
<planView>
<geometry s="0" x="{x!r}" y="{y!r}" hdg="{heading!r}" length="{length!r}">{shape}</geometry>
</planView>
<elevationProfile><elevation s="0" a="0" b="0" c="0" d="0"/></elevationProfile>
<lanes><laneOffset s="0" a="0" b="0" c="0" d="0"/><laneSection s="0">
<left>{lane(1, "shoulder", _SHOULDER)}</left>
<center><lane id="0" type="none" level="false"/></center>
<right>{driving}{lane(-road.lanes - 1, "shoulder", _SHOULDER)}</right>
</laneSection></lanes>
</road>
"""
