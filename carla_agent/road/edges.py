"""A turned, straight body against the edges of a road that bends and changes its width."""

import math

from carla_agent.arrays import light_kernel
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.road.lanes import LaneTable, narrowest_edges

SLICES = 6
"""The body is cut into this many lengths, each with a box of its own."""


@light_kernel
def curvature_range(table: CurvatureTable, start: float, end: float) -> tuple[float, float]:
    """The least and the most curvature from `start` to `end`."""
    least = most = curvature_at(table, end)
    for cell in range(math.ceil((end - start) / table.spacing) if len(table.values) > 1 else 0):
        curvature = curvature_at(table, start + cell * table.spacing)
        least, most = min(least, curvature), max(most, curvature)
    return least, most


@light_kernel
def stretch(bends: tuple[float, float], y: float, across: float) -> float:
    """The most `s` in a metre along the road, within `across` of `y` and this range of curvature."""
    least, most = bends
    return 1 / max(1 - max(least * y + abs(least) * across, most * y + abs(most) * across), 0.2)


@light_kernel
def beyond_edges(
    lanes: LaneTable,
    curvature: CurvatureTable,
    half_size: tuple[float, float],
    ends: tuple[float, float],
    centre: tuple[float, float],
    y: float,
    sine: float,
    margin: float,
) -> float:
    """At most how far a body and a margin all round it reach beyond the edges, m; else 0.

    The whole body is between the two `s` of `ends`, and its middle between those of `centre`.
    """
    (half_length, half_width), cosine = half_size, math.sqrt(max(1 - sine**2, 0.0))
    half, worst = half_length / SLICES, 0.0
    along = half * cosine + half_width * abs(sine) + margin
    across = half * abs(sine) + half_width * cosine + margin
    s_per_metre = stretch(
        curvature_range(curvature, ends[0], ends[1]), y, half_width + half_length * abs(sine)
    )
    for part in range(SLICES):
        ahead = (2 * part + 1) * half - half_length
        first = max(centre[0] + (ahead * cosine - along) * s_per_metre, ends[0])
        last = min(centre[1] + (ahead * cosine + along) * s_per_metre, ends[1])
        right, left = narrowest_edges(lanes, first, last)
        # The road bends away under the body, by half its curvature times the distance squared.
        least, most = curvature_range(curvature, min(first, centre[0]), max(last, centre[1]))
        near, far = max(abs(ahead) * cosine - along + margin, 0.0), abs(ahead) * cosine + along - margin
        to_right = s_per_metre * max(most * near**2, most * far**2) / 2
        to_left = -s_per_metre * min(least * near**2, least * far**2) / 2
        middle = y + ahead * sine
        worst = max(worst, max(right - middle + to_right, middle + to_left - left) + across)
    return worst
