"""From one place on a map, the lanes that run on side by side, and their middle."""

import itertools
from dataclasses import dataclass

import numpy as np

from carla_agent.arrays import Array
from carla_agent.road.opendrive.network import HEIGHT, WIDTH, Network, Strip, X, Y
from carla_agent.road.polyline import Polyline
from carla_agent.road.road import NARROWEST_LANE, WIDEST_LANE

_WIDTH_CHANGE = 0.5
"""The road ends where its lanes have become this much wider or narrower on average, m."""
_LANE_GAP = 0.3
"""Lanes further apart than this have parted, m."""
_FAR_ENOUGH = 3000.0
"""A lane that goes on for this long continues, whatever becomes of it later, m."""
_SINGLE_LANE_WORTH = 0.25
"""Nobody overtakes on one lane, so its length counts for less."""
_SHORTEST = 2.0
_SMOOTHING = 3.0
"""Spreads a kink over some 15 m, and stays within 3 cm where a straight meets a bend of 45 m."""


@dataclass(frozen=True)
class Carriageway:
    """Lanes side by side."""

    lanes: int
    lane_width: float
    line: Polyline
    """`s` is 0 at the place from which the lanes were followed."""
    heights: Array
    """Elevations at even steps from the line's first point to its last, m."""
    strips: frozenset[Strip]


class _Lanes:
    """The lanes of one place, from the rightmost, followed with the traffic or against it."""

    def __init__(self, network: Network, seeds: list[Strip], sample: int, ahead: bool) -> None:
        self.strips: set[Strip] = set(seeds)
        self.closed: list[bool] = []
        self._paths: list[Array] = []
        self._left = 1 if ahead else -1
        self._seen_from: dict[int, tuple[Array, Array, Array, Array]] = {}
        for seed in seeds:
            chain, closed = network.follow(seed, ahead)
            own = seed.samples[:: self._left]
            first = sample if ahead else len(own) - 1 - sample
            parts = [own[first:], *(strip.samples[:: self._left][1:] for strip in chain)]
            self._paths.append(np.concatenate([*parts, own[1 : first + 1 if closed else 0]]))
            self.closed.append(closed)
            self.strips.update(chain)

    def middle(self, right: int, left: int) -> tuple[Array, bool]:
        """Samples of the middle of these lanes for as long as they keep together; and if that is a lap."""
        if right not in self._seen_from:
            self._seen_from[right] = self._measure(right)
        path, normal, offsets, widths = self._seen_from[right]
        offsets, widths = offsets[: left - right + 1], widths[: left - right + 1]
        gaps = np.diff(offsets, axis=0) - (widths[1:] + widths[:-1]) / 2
        width = widths.mean(axis=0)
        together = (
            (np.abs(gaps) < _LANE_GAP).all(axis=0)
            & ((widths >= NARROWEST_LANE - 1e-6) & (widths <= WIDEST_LANE + 1e-6)).all(axis=0)
            & (np.abs(width - width[0]) <= _WIDTH_CHANGE + 1e-6)
        )
        shift = (offsets[-1] + widths[-1] / 2 - widths[0] / 2) / 2
        samples = np.column_stack([path[:, :2] + shift[:, None] * normal, width, path[:, HEIGHT]])
        if together.all():
            return samples, all(self.closed[right : left + 1])
        return samples[: np.argmin(together)], False

    def _measure(self, right: int) -> tuple[Array, Array, Array, Array]:
        """One lane's samples and left normals, and there the offsets and widths of it and all to its left."""
        path = self._paths[right]
        stations = _stations(path)
        offsets, widths = np.zeros((2, len(self._paths) - right, len(path)))
        if stations[-1] < _SHORTEST:
            return path, np.zeros((len(path), 2)), offsets, widths
        widths[0] = path[:, WIDTH]
        line = Polyline(path[:, :2], smoothing=1.0)
        stations *= line.length / stations[-1]
        for row, other in enumerate(self._paths[right + 1 :], 1):
            other = np.concatenate([other[:-1:2], other[-1:]])
            along, feet = 0.0, []
            for x, y in other[:, :2].tolist():
                along, offset, _ = line.to_road(x, y, along)
                feet.append((along, offset))
            reached, offset_there = np.array(feet).T
            reached = np.maximum.accumulate(reached)
            offsets[row] = self._left * np.interp(stations, reached, offset_there)
            widths[row] = np.interp(stations, reached, other[:, WIDTH]) * (stations < reached[-1] + 1)
        heading = line.to_world(stations, 0)[2]
        return path, self._left * np.column_stack([-np.sin(heading), np.cos(heading)]), offsets, widths


def _stations(samples: Array) -> Array:
    steps = np.hypot(np.diff(samples[:, X]), np.diff(samples[:, Y]))
    return np.concatenate([[0], np.cumsum(steps)])


def follow_carriageway(network: Network, strip: Strip, sample: int) -> Carriageway | None:
    """The lanes beside one sample of a strip that go furthest together, or None if none is fit to drive."""
    seeds = strip.abreast
    ahead = _Lanes(network, seeds, sample, ahead=True)

    def worth(lanes: tuple[int, int]) -> float:
        samples, closed = ahead.middle(*lanes)
        reach = _FAR_ENOUGH if closed else min(_stations(samples)[-1] + _SHORTEST, _FAR_ENOUGH)
        return reach * (_SINGLE_LANE_WORTH if lanes[0] == lanes[1] else 1) if len(samples) else 0.0

    right, left = 0, len(seeds) - 1
    if worth((right, left)) < _FAR_ENOUGH:
        choices = {
            lanes: worth(lanes) for lanes in itertools.combinations_with_replacement(range(left + 1), 2)
        }
        # The inner lanes of a bend are shorter, so nearly as far counts as equally far.
        enough = 0.9 * max(choices.values())
        right, left = max(
            (lanes for lanes in choices if choices[lanes] >= enough), key=lambda pair: pair[1] - pair[0]
        )
    samples, closed = ahead.middle(right, left)
    strips, origin = ahead.strips, 0.0
    if not closed:
        behind = _Lanes(network, seeds, sample, ahead=False)
        before = behind.middle(right, left)[0]
        samples = np.concatenate([before[: 0 if len(samples) else None : -1], samples])
        strips, origin = strips | behind.strips, _stations(before)[-1]
    stations = _stations(samples)
    if stations[-1] < (100 if closed else _SHORTEST):
        return None
    line = Polyline(samples[:, :2], closed, _SMOOTHING).with_origin(origin)
    heights = np.interp(np.linspace(0, stations[-1], len(samples)), stations, samples[:, HEIGHT])
    width = round(float(np.median(samples[:, WIDTH])), 3)
    return Carriageway(left - right + 1, width, line, heights, frozenset(strips))
