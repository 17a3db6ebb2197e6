"""Synthesis of every family that a design asks for."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import TypeVar

import numpy as np

from carla_agent.arrays import Array
from carla_agent.library.blame import LATERAL_KEYS, LONGITUDINAL_KEYS, explain
from carla_agent.library.contents import Library
from carla_agent.library.design import Design, Kind, LateralDesign, design_for
from carla_agent.sets.family import Family
from carla_agent.sets.synthesis import NoFamilyError, Shape, synthesize
from carla_agent.vehicle.embedding import LateralBand, crawl_system, longitudinal_system
from carla_agent.vehicle.parameters import Vehicle

Size = TypeVar("Size")

TUBE = 0.5
"""Half-width of a lateral tracking family where it can be had, m: what a 3.25 m lane leaves a wide car."""

TERMINAL_WIDTHS = (0.2, 0.3, 0.45, 0.7)
"""Half-widths to try for a tracking terminal set, m."""

TRACKING_LEVELS = (10, 32)
"""Lengths to try. Soft tyres leave little input to spare, so their sets grow slowly."""

# Half-widths by level, m. The planner cuts a family off at the level that fits the free space,
# so the inner levels are shaped too: for a narrow lane, a wide one, and the room between two.
LATERAL_WAYPOINT_WIDTHS = {18: 0.55, 32: 0.92, 50: 1.9}
LONGITUDINAL_WAYPOINT_WIDTHS = {0: 5.0, 60: 12.0, 100: 22.0, 150: 34.0}


def build_library(vehicle: Vehicle, design: Design, advance: Callable[[], None]) -> Library:
    """Call `advance` after each family. Raises `InputError`, naming the key to change, if one is missing."""

    def found(family_of: Callable[[Vehicle], Family], what: str, keys: tuple[str, ...]) -> Family:
        try:
            family = family_of(vehicle)
        except NoFamilyError:
            raise explain(vehicle, family_of, f"{design.kind} sets {what}", keys) from None
        advance()
        return family

    # The quick block goes first, so that impossible limits are refused at once.
    longitudinal = found(
        lambda car: _longitudinal(design_for(car, design.kind)), "along the road", LONGITUDINAL_KEYS
    )
    lateral: list[Family] = []
    for index, band in reversed(list(enumerate(design.bands))):  # The fastest is the likeliest to fail.
        family_of = partial(_lateral, kind=design.kind, index=index, faster=lateral[-1] if lateral else None)
        lateral.append(found(family_of, f"for {band.slowest:g} to {band.fastest:g} m/s", LATERAL_KEYS))
    return Library(design, tuple(reversed(lateral)), longitudinal)


def _lateral(vehicle: Vehicle, kind: Kind, index: int, faster: Family | None) -> Family:
    band = design_for(vehicle, kind).bands[index]
    return _tracking_family(vehicle, band, faster) if kind == "tracking" else _waypoint_family(vehicle, band)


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


def _tracking_family(vehicle: Vehicle, band: LateralDesign, faster: Family | None) -> Family:
    """A narrow family that can hand its position error to the `faster` band's, and take that one's."""
    taken = 0.0 if faster is None else faster.Q[0, 0, 0]
    given = np.inf if faster is None else 0.99 * np.linalg.inv(faster.Q[-1])[0, 0] ** -0.5
    crawl = band.slowest == 0
    scales = (np.array([TUBE, 0.15]), np.array([0.2])) if crawl else _scales(vehicle, band, TUBE)
    position = np.diag(np.eye(len(scales[0]))[0])

    def attempt(size: tuple[float, int]) -> Family:
        terminal, levels = size
        shape = _shape({0: terminal, levels: max(TUBE, 1.6 * terminal)}, *scales)
        # Holding its own terminal width as well leaves the next band something to aim at.
        shape = replace(shape, outer_around=(max(taken, (0.8 * terminal) ** 2) * position,))
        if crawl:
            return synthesize(crawl_system(vehicle, band.fastest, band.steering_share), shape, refits=4)
        return _with_hull_error(_embedding(vehicle, band), shape, refits=3)

    return _first_found(
        attempt, product(sorted({min(width, given) for width in TERMINAL_WIDTHS}), TRACKING_LEVELS)
    )


def _waypoint_family(vehicle: Vehicle, band: LateralDesign) -> Family:
    def attempt(terminal: float) -> Family:
        widths = {level: max(width, 2 * terminal) for level, width in LATERAL_WAYPOINT_WIDTHS.items()}
        shape = _shape({0: terminal, **widths}, *_scales(vehicle, band, 1.5))
        return _with_hull_error(_embedding(vehicle, band), shape, refits=1)

    return _first_found(attempt, (0.25, 0.4, 0.6))


def _first_found(attempt: Callable[[Size], Family], sizes: Iterable[Size]) -> Family:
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


def _shape(widths: dict[int, float], state_scale: Array, input_scale: Array) -> Shape:
    return Shape(max(widths), state_scale, input_scale, widths={k: (w,) for k, w in widths.items()})


def _scales(vehicle: Vehicle, band: LateralDesign, width: float) -> tuple[Array, Array]:
    """Typical sizes of the lateral states and input, when weaving over `width` at the band's limit."""
    speed = (band.slowest + band.fastest) / 2
    steer = min(vehicle.wheelbase * band.acceleration / speed**2 + 0.005, 0.1)
    heading = min(0.7 * np.sqrt(band.acceleration * width) / speed, 0.1)
    return np.array([width, heading, 0.2, steer * speed / vehicle.wheelbase, steer]), np.array([steer])
