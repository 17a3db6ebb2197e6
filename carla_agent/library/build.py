"""Synthesis of every family that a design asks for."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TypeVar

import numpy as np

from carla_agent.arrays import Array
from carla_agent.errors import InputError
from carla_agent.library.blame import LATERAL_KEYS, LONGITUDINAL_KEYS, explain
from carla_agent.library.contents import Allowance, Library
from carla_agent.library.design import (
    CRAWL_WHEEL_ERROR,
    Design,
    LateralDesign,
    design_for,
)
from carla_agent.sets.family import Family
from carla_agent.sets.synthesis import NoFamilyError, Shape, synthesize
from carla_agent.vehicle.embedding import LateralBand, crawl_system, longitudinal_system
from carla_agent.vehicle.parameters import SATURATION, Vehicle

Size = TypeVar("Size")
Found = TypeVar("Found")

FASTEST_WIDTHS = (0.245, 0.3, 0.45, 0.7, 1.1, 1.8)
"""Half-widths to try for the outer set of the fastest band's tracking family, m."""

NARROW_ENOUGH = 0.28
"""No band gives up anything to be narrower than this, which lets a car use a 3 m lane, m."""

WIDENINGS = (1.04, 1.12, 1.3, 1.8)
"""To try for each slower band, as multiples of the width that it has to take over."""

TRACKING_LEVELS = 6

CRAWL_LEVELS = 120
"""So many lead to a terminal set of half the width. A car that creeps can then leave a tight spot."""

CONCESSIONS = ((1.0, 1.0), (1.0, 0.6), (0.8, 0.6), (0.55, 0.45), (0.3, 0.3), (0.3, 0.1))
"""To try in turn: the shares of its wanted cornering and steering rate that the reference gets."""

# Half-widths by level, m. The planner cuts a family off at the level that fits the free space,
# so the inner levels are shaped too: for a narrow lane, a wide one, and the room between two.
LATERAL_WAYPOINT_WIDTHS = {18: 0.55, 32: 0.92, 50: 1.9}
LONGITUDINAL_WAYPOINT_WIDTHS = {0: 5.0, 60: 12.0, 100: 22.0, 150: 34.0}


def build_library(vehicle: Vehicle, design: Design, advance: Callable[[], None]) -> Library:
    """Call `advance` after each family. Raises `InputError`, naming the key to change, if one is missing."""

    fastest = _speeds_of(design.bands[-1])

    def found(family_of: Callable[[Vehicle], Found], what: str, keys: tuple[str, ...]) -> Found:
        try:
            family = family_of(vehicle)
        except NoFamilyError:
            error = explain(vehicle, family_of, f"{design.kind} sets {what}", keys)
            slower = "; or state a top_speed below these speeds" if what == fastest else ""
            raise InputError(f"{error}{slower}") from None
        advance()
        return family

    # The quick block goes first, so that impossible limits are refused at once.
    longitudinal = found(
        lambda car: _longitudinal(design_for(car, design.kind)), "along the road", LONGITUDINAL_KEYS
    )
    lateral: list[Family] = []
    allowances: list[Allowance] = []
    for index, band in reversed(list(enumerate(design.bands))):  # The fastest is the likeliest to fail.
        what = _speeds_of(band)
        if design.kind == "tracking":
            tracking = partial(_tracking_family, index=index, faster=lateral[0] if lateral else None)
            family, allowance = found(tracking, what, LATERAL_KEYS)
            allowances.insert(0, allowance)
        else:
            family = found(partial(_waypoint_family, index=index), what, LATERAL_KEYS)
        lateral.insert(0, family)
    return Library(design, tuple(lateral), longitudinal, tuple(allowances))


def _speeds_of(band: LateralDesign) -> str:
    return f"for {band.slowest:g} to {band.fastest:g} m/s"


def _longitudinal(design: Design) -> Family:
    block = design.longitudinal
    system = longitudinal_system(block.acceleration, block.speed, block.acceleration_error, block.frame_speed)
    size = 4 * block.acceleration_error + 0.3
    widths = {0: 0.6 * size, 30: size} if design.kind == "tracking" else LONGITUDINAL_WAYPOINT_WIDTHS
    scale = np.array([max(widths.values()) / 2, block.speed / 2])

    def attempt(stretch: float) -> Family:
        stretched = {level: stretch * width for level, width in widths.items()}
        return synthesize(system, _shape(stretched, scale, np.array([block.acceleration])), refits=4)

    return _first_found(attempt, (1, 1.6, 2.5))


def family_within(
    vehicle: Vehicle, design: Design, index: int, faster: Family | None, width: float, allowance: Allowance
) -> Family:
    """The narrowest family that takes over the `faster` band's terminal set, and is in its own in time."""
    band = design.bands[index]
    crawl = band.slowest == 0
    scales = (np.array([0.5, 0.15]), np.array([0.2])) if crawl else _scales(vehicle, band, 0.5)
    states = len(scales[0])
    levels = CRAWL_LEVELS if crawl else TRACKING_LEVELS
    entry = 0 if faster is None else design.entry_level(index) % (levels + 1)
    around = {} if faster is None else {entry: faster.Q[0, :states, :states]}
    # The body's length is no part of a design; its ends lie about this far from its centre.
    ends = np.eye(states)[0] + np.outer([-0.85, 0.85], vehicle.wheelbase * np.eye(states)[1])
    # Small side speeds and yaw rates in the terminal set leave the next band less to take over.
    calm = np.diag([0.5, 0, 0.25, 1, 0][:states])
    narrow = {0: calm, entry: ends} if entry else {0: np.vstack([calm, ends])}
    if crawl:  # Its outer set is in every stop's tube, and so counts most.
        narrow = {0: ends, entry: 3 * ends}
    shape = replace(_shape({levels: width}, *scales), around=around, narrow=narrow)
    if crawl:
        system = crawl_system(vehicle, band.fastest, band.steering_share, CRAWL_WHEEL_ERROR)
        return synthesize(system, shape, refits=4)
    return _with_hull_error(_embedding_with(vehicle, band, allowance), shape, refits=3)


def least_width(vehicle: Vehicle, band: LateralDesign, allowance: Allowance) -> float:
    """Of a terminal set alone, with the hull taken for exact: a quick estimate for `family_within`, m."""
    system = _embedding_with(vehicle, band, allowance).system()
    try:
        return float(synthesize(system, Shape(0, *_scales(vehicle, band, 0.5))).Q[0, 0, 0] ** 0.5)
    except NoFamilyError:
        return np.inf


def _tracking_family(vehicle: Vehicle, index: int, faster: Family | None) -> tuple[Family, Allowance]:
    design = design_for(vehicle, "tracking")
    band = design.bands[index]
    wanted = _wanted_allowance(vehicle, band)

    def attempt(size: tuple[float, tuple[float, float]]) -> tuple[Family, Allowance]:
        width, shares = size
        allowance = Allowance(*np.multiply(shares, wanted).tolist()) if band.slowest else wanted
        return family_within(vehicle, design, index, faster, width, allowance), allowance

    widths: tuple[float, ...]
    if faster is None:
        widths = FASTEST_WIDTHS
    else:
        widths = tuple(max(each * faster.Q[0, 0, 0] ** 0.5, NARROW_ENOUGH) for each in WIDENINGS)
    # Cornering is given up a little for a narrow tube, and much only for one that would fit no lane.
    sizes = [
        (width, shares) for width in widths for shares in CONCESSIONS[: 3 + (width > 0.4) + (width > 0.6)]
    ]
    return _first_found(attempt, [*sizes, *product(widths[-1:], CONCESSIONS[4:])])


def _wanted_allowance(vehicle: Vehicle, band: LateralDesign) -> Allowance:
    """Wrong tyres cost the more room the faster the car is, and a fast reference steers little."""
    cornering = vehicle.limits.lateral_acceleration * min(1.16 - 0.02 * band.fastest, 0.65)
    if band.slowest == 0:  # The crawl band counts the steering's lag as a disturbance.
        return Allowance(cornering, 1.0)
    return Allowance(cornering, min(max(60 / band.slowest**2, 0.2), 0.4))


def _waypoint_family(vehicle: Vehicle, index: int) -> Family:
    band = design_for(vehicle, "waypoints").bands[index]

    def attempt(terminal: float) -> Family:
        widths = {level: max(width, 2 * terminal) for level, width in LATERAL_WAYPOINT_WIDTHS.items()}
        shape = _shape({0: terminal, **widths}, *_scales(vehicle, band, 1.5))
        return _with_hull_error(_embedding(vehicle, band), shape, refits=1)

    return _first_found(attempt, (0.25, 0.4, 0.6))


def _first_found(attempt: Callable[[Size], Found], sizes: Iterable[Size]) -> Found:
    """Softer or gentler cars need more room for the same disturbance, so try ever larger sizes."""
    for size in sizes:
        with suppress(NoFamilyError):
            return attempt(size)
    raise NoFamilyError


def _with_hull_error(embedding: LateralBand, shape: Shape, refits: int) -> Family:
    """The hull's error grows with the outer set, so solve until the disturbance covers the set found."""
    family = synthesize(embedding.system(), shape, refits=refits)
    for spare in (1.05, 1.3, 2.0):
        family = synthesize(embedding.system(spare * family.Q[-1]), shape, family.mu, refits)
        if embedding.load(family.system.W, family.Q[-1]) < 0.99:
            return family
    raise NoFamilyError


def _embedding(vehicle: Vehicle, band: LateralDesign) -> LateralBand:
    disturbance = (band.side_force, band.yaw_moment)
    return LateralBand(
        vehicle, band.slowest, band.fastest, band.tyres, disturbance, band.acceleration, band.steering_share
    )


def _embedding_with(vehicle: Vehicle, band: LateralDesign, allowance: Allowance) -> LateralBand:
    return replace(
        _embedding(vehicle, band),
        steering_lead=(1 - allowance.steering_rate_share) * vehicle.steering.lead,
        wheel_error=SATURATION,
        cornering=allowance.cornering,
    )


def _shape(widths: dict[int, float], state_scale: Array, input_scale: Array) -> Shape:
    return Shape(max(widths), state_scale, input_scale, widths={k: (w,) for k, w in widths.items()})


def _scales(vehicle: Vehicle, band: LateralDesign, width: float) -> tuple[Array, Array]:
    """Typical sizes of the lateral states and input, when weaving over `width` at the band's limit."""
    speed = (band.slowest + band.fastest) / 2
    acceleration = min(band.acceleration, 3.0)
    steer = min(vehicle.wheelbase * acceleration / speed**2 + 0.005, 0.1)
    heading = min(0.7 * np.sqrt(acceleration * width) / speed, 0.1)
    return np.array([width, heading, 0.2, steer * speed / vehicle.wheelbase, steer]), np.array([steer])
