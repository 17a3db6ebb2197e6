"""Synthesis of a cornering library: a vehicle's tracking families, widened to allow the reference more."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from carla_agent.library.build import family_within, least_width
from carla_agent.library.contents import Allowance, Library
from carla_agent.library.design import CORNERING_RESERVE, Design, LateralDesign
from carla_agent.sets.family import Family
from carla_agent.sets.synthesis import NoFamilyError
from carla_agent.vehicle.parameters import Vehicle

EXTRA_WIDTH = 0.25
"""How much wider than the tracking sets a family may be on each side; a car still fits a 3.5 m lane, m."""

WIDENINGS = (1.04, 1.15)
"""A family may be so many times as wide as the set that it takes over; the second, to keep cornering."""

CORNERING_STEP = 0.05
"""Cornering is given up in steps of this share of the vehicle's limit."""


def build_cornering(
    vehicle: Vehicle, design: Design, tracking: Library, advance: Callable[[], None]
) -> Library:
    """No band allows less than in `tracking`. If a band has no family, the tracking ones serve instead."""
    narrow, floors = tracking.lateral[1:], tracking.allowances[1:]
    width = max(family.Q[-1, 0, 0] for family in narrow) ** 0.5 + EXTRA_WIDTH
    lateral: list[Family] = []
    allowances: list[Allowance] = []
    advance()  # The longitudinal family is the tracking one.
    for index in reversed(range(len(design.bands))):
        faster = lateral[0] if lateral else None
        try:
            family, allowance = _most_allowing(vehicle, design, index, faster, width, floors[index])
        except NoFamilyError:
            return Library(design, narrow, tracking.longitudinal, floors)
        lateral.insert(0, family)
        allowances.insert(0, allowance)
        advance()
    return Library(design, tuple(lateral), tracking.longitudinal, tuple(allowances))


def _most_allowing(
    vehicle: Vehicle, design: Design, index: int, faster: Family | None, width: float, floor: Allowance
) -> tuple[Family, Allowance]:
    band = design.bands[index]
    taken_over = 0.0 if faster is None else faster.Q[0, 0, 0] ** 0.5
    for allowance in _concessions(vehicle.limits.lateral_acceleration, band, floor):
        if least_width(vehicle, band, allowance) > max(width, taken_over):
            continue
        widenings = WIDENINGS[:1] if allowance.steering_rate_share > floor.steering_rate_share else WIDENINGS
        for widest in sorted({max(width, each * taken_over) for each in widenings}):
            with suppress(NoFamilyError):
                return family_within(vehicle, design, index, faster, widest, allowance), allowance
    raise NoFamilyError


def _concessions(limit: float, band: LateralDesign, floor: Allowance) -> list[Allowance]:
    """From what is wanted down to `floor`, giving up the steering rate first and then cornering."""
    wanted = limit * (CORNERING_RESERVE if band.fastest <= 33 else 0.85)
    rate, least_rate = 0.4 if band.fastest <= 17 else 0.3, floor.steering_rate_share
    rates = [rate, (rate + least_rate) / 2] if rate > least_rate + 0.01 else []
    cornerings = np.arange(wanted, floor.cornering, -CORNERING_STEP * limit).tolist()
    return [
        *(Allowance(wanted, each) for each in rates),
        *(Allowance(each, least_rate) for each in cornerings),
        floor,
    ]
