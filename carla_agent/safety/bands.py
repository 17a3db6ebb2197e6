"""Speed bands: what each one's sets allow the reference, and the room that they need.

Band 0 is the crawl, in which the car is steered without feedback. The tracking library's bands follow it,
slowest first, and then the cornering library's, which are called wide. A stop keeps to one library.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from carla_agent.arrays import Array, Row, Rows, kernel, light_kernel
from carla_agent.library.contents import Library
from carla_agent.library.design import CRAWL_WHEEL_ERROR
from carla_agent.library.tables import prepare
from carla_agent.sets.family import Family
from carla_agent.vehicle.single_track import SingleTrack

CRAWL = 0

CRAWL_TUBE = 0.1
"""At the start of a stop that begins at a crawl, m."""

CRAWL_SLIP, CRAWL_SCRUB = 0.01, 0.1
"""At a crawl the car may slip by this angle, and its wheels miss their angle by this share of it more."""


class Band(Row):
    """One range of speed."""

    slowest: float
    fastest: float
    covered: float
    """The cornering that its `W` is built for, m/s²."""
    cornering: float
    """The most for the reference on this road, m/s²."""
    steering_lead: float
    """How far the reference's command may lead its wheels, rad."""
    tube: float
    """How far a corner of the body can be from the reference's, in a stop that begins in this band, m."""
    is_wide: bool
    slower: int
    """The band that a stop enters from this one."""
    wider: int
    """The wide band of the same speeds."""


class Sets(NamedTuple):
    """The families as tables for the online step."""

    crawl: Array
    """Controllers are handed it at a crawl, with no error."""
    rolling: Array
    """(bands − 1, rows, columns)."""
    longitudinal: Array


@cache
def sets_of(tracking: Library, cornering: Library) -> Sets:
    """In the order of the bands."""
    (crawl, *rolling), longitudinal = prepare(tracking)
    tables = np.array([band.table for band in (*rolling, *prepare(cornering)[0])])
    return Sets(crawl.table, tables, longitudinal.table)


@cache
def bands_of(tracking: Library, cornering: Library, car: SingleTrack, length: float, crawled: float) -> Rows:
    """For a body of this length, which rolls at most `crawled` metres once a stop is down to a crawl."""
    count, crawl = len(cornering.lateral), tracking.design.bands[CRAWL]
    slow = tracking.allowances[CRAWL].cornering
    rows = [(0.0, crawl.fastest, slow, slow, car.steering_lead, CRAWL_TUBE, False, 0, 0)]
    for library, is_wide in ((tracking, False), (cornering, True)):
        families, first = prepare(library)[0], len(library.lateral) - count
        entered, allowed = _crawling_reach(families[first].family, car, length, crawled), np.inf
        for index in range(first, len(families)):
            design, allowance = families[index].design, library.allowances[index]
            reach = families[index].body_reach(length)
            # A stop may be slower than it is counted to be.
            allowed = min(allowed, allowance.cornering)
            limits = allowed, allowed, allowance.steering_rate_share * car.steering_lead
            links = is_wide, len(rows) - 1 if index > first else CRAWL, count + 1 + index - first
            # A stop begins within level 1 of its own band, and enters each slower one.
            rows.append((design.slowest, design.fastest, *limits, max(reach[1], entered), *links))
            if index < len(families) - 1:
                entered = max(entered, reach[library.design.entry_level(index)])
    return np.array(rows, Band.dtype())


def _crawling_reach(slowest: Family, car: SingleTrack, length: float, way: float) -> float:
    """How far a corner strays while the car rolls `way` without feedback, from the terminal set of `slowest`.

    The heading's error carries the body aside, and the wheels' error adds to it while it dies away.
    """
    wheelbase, pivot = car.front_axle + car.rear_axle, car.rear_axle - car.offset
    reaches = []
    for end in (-length / 2, length / 2):
        for rolled in (0.0, way):
            turning = min(rolled, 3 * car.lag) * (pivot + end + rolled) / wheelbase
            inherited = slowest.extents([1.0, end + rolled, 0.0, 0.0, turning])[0]
            reaches.append(inherited + crawl_drift(car, end, 0.0, rolled))
    return float(max(reaches))


@register_jitable
def crawl_drift(car: SingleTrack, end: float, wheel: float, way: float) -> float:
    """How far a point `end` ahead of the centre strays from the model's over `way` metres of crawling."""
    lever = abs(car.rear_axle - car.offset + end) + way / 2
    wheel_error = CRAWL_WHEEL_ERROR + CRAWL_SCRUB * abs(wheel)
    return way * (wheel_error * lever / (car.front_axle + car.rear_axle) + CRAWL_SLIP)


@kernel
def lateral_table(sets: Sets, band: int) -> Array:
    """The family of a band."""
    return sets.rolling[band - 1] if band else sets.crawl


@light_kernel
def band_for(bands: Rows, speed: float, wide: bool) -> int:
    """The slowest band that reaches up to a speed, or else the fastest."""
    band = 0
    while band < len(bands) // 2 and speed > bands[band].fastest:
        band += 1
    return bands[band].wider if wide else band


@light_kernel
def handed_down(bands: Rows, band: int, speed: float) -> int:
    """During a stop, a band is kept until the speed falls below it."""
    while speed < bands[band].slowest and band != CRAWL:
        band = bands[band].slower
    return band
