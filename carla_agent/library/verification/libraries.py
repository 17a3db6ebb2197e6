"""Every check of a library."""

from collections.abc import Callable, Iterator, Mapping

import numpy as np

from carla_agent.arrays import Array
from carla_agent.library.design import CORNERING_RESERVE, TRACKING_BANDS, Design, is_gated
from carla_agent.library.verification import blocks, hand_overs
from carla_agent.library.verification.families import Claim
from carla_agent.library.verification.margins import Margin, merged, numbered, tightest
from carla_agent.vehicle.parameters import Vehicle

Hop = Callable[[Array, Array, Array], float]
"""The planners' rule for how far a terminal set may move within another set. It is checked, not trusted."""

DENSE_GRID = 61, 3
"""Speeds in a band, and stiffnesses of an axle."""

COARSE_GRID = 3, 2

WAYPOINTS_FROM = 7.0
"""Below this speed the `waypoints` planner drives with the tracking families, m/s."""


def check_library(
    vehicle: Vehicle, design: Design, arrays: Mapping[str, Array], hop: Hop | None
) -> tuple[Margin, ...]:
    """The smallest margin of each kind. Without `hop`, the quick checks that precede every drive."""
    lateral = [
        Claim.of(f"{band.slowest:g} to {band.fastest:g} m/s", arrays, f"lateral{index}")
        for index, band in enumerate(design.bands)
    ]
    longitudinal = Claim.of("longitudinal", arrays, "longitudinal")
    margins = [claim.well_posed() for claim in (*lateral, longitudinal)]
    allowances = np.zeros((len(lateral), 2))
    if _is_gated(design):
        allowances = arrays.get("allowances", allowances)
        margins.append(_allowances(vehicle, design, allowances))
    if all(margin.passed for margin in margins):
        grid = DENSE_GRID if hop else COARSE_GRID
        margins += _of_families(vehicle, design, allowances, lateral, longitudinal, grid)
        margins += _between_families(design, vehicle.max_speed, lateral, longitudinal, hop)
        margins.append(_shares(vehicle, design))
    return merged(margins)


def planned_hops(claim: Claim, axis: int, hop: Hop) -> Iterator[Margin]:
    """The hand-overs between waypoints along one state."""
    direction = np.eye(claim.Q.shape[1])[axis]
    return hand_overs.stage_hand_overs(
        claim, axis, np.array([hop(claim.Q[0], Q, direction) for Q in claim.Q])
    )


def _is_gated(design: Design) -> bool:
    return is_gated(design.kind, design.recipe)


def _allowances(vehicle: Vehicle, design: Design, allowances: Array) -> Margin:
    check = "the reference's allowances"
    if allowances.shape != (len(design.bands), 2) or not (allowances > 0).all():
        return Margin(check, -np.inf, "design, they are missing or not positive")
    reserve = CORNERING_RESERVE if design.kind == "cornering" else 1.0
    used = allowances / (reserve * vehicle.limits.lateral_acceleration, 1)
    # Above the crawl band, feedback needs some of the rate.
    used[:, 1] += [1e-6 * (band.slowest > 0) for band in design.bands]
    return tightest(check, used, "design", numbered("band", len(used)), ("cornering", "steering rate"))


def _of_families(
    vehicle: Vehicle,
    design: Design,
    allowances: Array,
    lateral: list[Claim],
    longitudinal: Claim,
    grid: tuple[int, int],
) -> Iterator[Margin]:
    yield from longitudinal.own_margins()
    yield from blocks.longitudinal_margins(longitudinal, design.longitudinal)
    for claim, band, allowance in zip(lateral, design.bands, allowances, strict=True):
        yield from claim.own_margins()
        if band.slowest == 0:
            yield from blocks.crawl_margins(claim, vehicle, band, grid[0], _is_gated(design))
        else:
            yield from blocks.lateral_margins(claim, vehicle, band, allowance, *grid)


def _between_families(
    design: Design, top_speed: float, lateral: list[Claim], longitudinal: Claim, hop: Hop | None
) -> Iterator[Margin]:
    if design.kind != "waypoints":
        lowest = 0.0 if design.kind == "tracking" else TRACKING_BANDS[0][0]
        yield hand_overs.band_coverage(design.bands, lowest, top_speed, 0.0)
        if _is_gated(design):
            yield from hand_overs.stop_hand_overs(design.bands, lateral)
        else:
            yield from hand_overs.position_hand_overs(lateral)
        return
    # A frame needs a band that holds every speed of the longitudinal terminal set.
    spread = blocks.half_width(longitudinal.Q[0], 1)
    yield hand_overs.band_coverage(design.bands, WAYPOINTS_FROM, top_speed, spread)
    if hop:
        for claim in (*lateral, longitudinal):
            yield from planned_hops(claim, 0, hop)


def _shares(vehicle: Vehicle, design: Design) -> Margin:
    """What the families may use lies within the vehicle file's limits."""
    used = {
        "limits.acceleration": design.longitudinal.acceleration / vehicle.limits.acceleration,
        "steering.max_angle": max(band.steering_share for band in design.bands),
    }
    if not _is_gated(design):
        cornering = max(band.acceleration for band in design.bands)
        used["limits.lateral_acceleration"] = cornering / vehicle.limits.lateral_acceleration
    return tightest("shares of the vehicle's limits", list(used.values()), "design", list(used))
