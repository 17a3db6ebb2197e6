"""Passing from one family to another: between speed bands, and between waypoints."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from carla_agent.arrays import Array
from carla_agent.library.design import LARGEST_SPEED_LOSS, LateralDesign
from carla_agent.library.verification.blocks import half_width
from carla_agent.library.verification.families import Claim, root, stretch
from carla_agent.library.verification.margins import Margin, tightest


def band_coverage(bands: Sequence[LateralDesign], lowest: float, top: float, spread: float) -> Margin:
    """From `lowest` to `top` no speed lacks a band, and neighbours share at least 2 × `spread` m/s."""
    used = [(high.slowest + 2 * spread) / low.fastest for low, high in pairwise(bands)]
    places = [f"at {band.fastest:g} m/s" for band in bands]
    used.append(top / bands[-1].fastest if bands[0].slowest <= lowest else np.inf)
    return tightest(f"bands cover {3.6 * lowest:.0f} to {3.6 * top:.0f} km/h", used, "speed bands", places)


def stop_hand_overs(bands: Sequence[LateralDesign], claims: Sequence[Claim]) -> Iterator[Margin]:
    """A stop takes the whole error from each terminal set into the next slower band's.

    It has to fit a level from which the hardest stop leaves enough steps to descend. The crawl band never
    has to descend, and keeps the position and the heading only.
    """
    for (slow, fast), (taker, giver) in zip(pairwise(bands), pairwise(claims), strict=True):
        steps = math.floor((fast.slowest - slow.slowest) / LARGEST_SPEED_LOSS) if slow.slowest else -1
        entry, states = taker.Q[min(steps, len(taker.Q) - 1)], len(taker.W)
        used = stretch(root(entry, -0.5) @ root(giver.Q[0])[:states])
        yield tightest("hand-over during a stop", used, f"{giver.name} to {taker.name}")


def position_hand_overs(claims: Sequence[Claim]) -> Iterator[Margin]:
    """Release 1's claim. A terminal set's position error alone is in each neighbour's outer set."""
    for pair in pairwise(claims):
        for giver, taker in (pair, pair[::-1]):
            used = half_width(giver.Q[0], 0) * np.linalg.norm(root(taker.Q[-1], -0.5)[:, 0])
            yield tightest("hand-over between bands", used, f"{giver.name} to {taker.name}")


def stage_hand_overs(claim: Claim, axis: int, hops: Array) -> Iterator[Margin]:
    """The terminal set, moved along `axis` by the planner's hop for a level, lies within that level."""
    whiten = root(claim.Q, -0.5)
    used = farthest(whiten[:, :, axis] * hops[:, None], whiten @ root(claim.Q[0]))
    moving = np.flatnonzero(hops > 0)
    if len(claim.Q) - 1 not in moving:
        yield Margin("hand-over between waypoints", -np.inf, f"{claim.name}, the outer set allows no hop")
        return
    places = [f"level {level}, hop {hops[level]:.2f} m" for level in moving]
    yield tightest("hand-over between waypoints", used[moving], claim.name, places)


def farthest(centres: Array, shapes: Array) -> Array:
    """The largest |centre + shape · z| over |z| ≤ 1, for each pair.

    With shapeᵀ shape = V diag(s) Vᵀ and g = Vᵀ shapeᵀ centre, every λ > max s bounds its square by
    |centre|² + λ + Σ g² / (λ − s). That is convex in λ, and its minimum is exact.
    """
    s, V = np.linalg.eigh(shapes.swapaxes(-1, -2) @ shapes)
    g = (V.swapaxes(-1, -2) @ shapes.swapaxes(-1, -2) @ centres[:, :, None])[:, :, 0]
    low = s[:, -1] + 1e-13
    high = low + np.linalg.norm(g, axis=1)
    for _ in range(60):
        middle = (low + high) / 2
        falling = ((g / (middle[:, None] - s)) ** 2).sum(axis=1) > 1
        low, high = np.where(falling, middle, low), np.where(falling, high, middle)
    return np.sqrt((centres**2).sum(axis=1) + high + (g**2 / (high[:, None] - s)).sum(axis=1))
