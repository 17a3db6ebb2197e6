"""Each family against the vehicle itself, rather than against the system that its file states."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.library.design import (
    CRAWL_WHEEL_ERROR,
    LateralDesign,
    LongitudinalDesign,
)
from carla_agent.library.verification import physics
from carla_agent.library.verification.families import Claim, root
from carla_agent.library.verification.margins import Margin, tightest
from carla_agent.vehicle.parameters import SATURATION, Vehicle

CRAWL_HEADING = 0.12
"""The largest error of the heading in the crawl band, rad."""


def grid(*counts: int) -> Array:
    """(dimensions, points): an even grid over the unit cube."""
    axes = np.meshgrid(*(np.linspace(0, 1, count) for count in counts), indexing="ij")
    return np.reshape(axes, (len(counts), -1))


def product_weights(*factors: Array) -> Array:
    """(points, vertices) from convex weights (choices, points) for each dimension, the first one slowest."""
    weights = np.ones((factors[0].shape[1], 1))
    for factor in factors:
        weights = (weights[:, :, None] * factor.T[:, None]).reshape(len(weights), -1)
    return weights


def between(share: Array) -> Array:
    """The weights of two ends."""
    return np.array([1 - share, share])


def lateral_margins(
    claim: Claim, vehicle: Vehicle, band: LateralDesign, allowance: Array, speeds: int, tyres: int
) -> Iterator[Margin]:
    """On a grid of so many speeds, and so many stiffnesses of each axle.

    `allowance` is the cornering and the share of the steering rate that the file leaves to the reference.
    """
    cornering, rate_share = allowance
    front, rear, t = grid(tyres, tyres, speeds)
    speed = band.slowest + t * (band.fastest - band.slowest)
    scales = 1 + band.tyres * (2 * np.array([front, rear]) - 1)
    names = [f"{v:.2f} m/s, tyres × {f:.2f} and {r:.2f}" for v, f, r in zip(speed, *scales, strict=True)]
    step = physics.bicycle(vehicle, speed, *scales)
    models, G = step[:, :, :6], step[:, :, 6:] * (band.side_force, band.yaw_moment)
    weights = product_weights(between(front), between(rear), np.array([(1 - t) ** 2, 2 * t * (1 - t), t**2]))
    yield claim.covers(models, weights, G, names)
    steering = vehicle.steering
    lead = steering.lag * steering.max_rate
    if cornering:
        lead = (1 - rate_share) * vehicle.steering.lead
        pushes = step[:, :, 6:] @ physics.axle_errors(
            vehicle, band.tyres * cornering, (1 + band.tyres) * SATURATION
        )
        margin = claim.covers(models, weights, G, names, pushes)
        yield replace(margin, check="tyre error times the reference's cornering")
    yield claim.true_steps(models, G, names)

    _, yaw, slide, _, wheel, command = np.eye(6)
    yield limit_kept(claim, "steering angle", command / (band.steering_share * steering.max_angle), 0)
    yield limit_kept(claim, "steering rate", (command - wheel) / lead, 1)
    sideways = (models[:, 2] - slide + speed[:, None] * (models[:, 1] - yaw)) / STEP
    yield claim.keeps("lateral acceleration", sideways / band.acceleration, weights @ claim.limits[2:], names)


def crawl_margins(
    claim: Claim, vehicle: Vehicle, band: LateralDesign, speeds: int, disturbed: bool
) -> Iterator[Margin]:
    """A slower step is a share of a step at the band's top speed, so it is stretched to that length."""
    straightness, tightness, t = grid(3, 3, speeds)
    share, cosine, gain = 0.01 + 0.99 * t, 0.8 + 0.2 * straightness, 1 + 0.3 * tightness
    speed, still = share * band.fastest, np.eye(2, 3)
    models = still + (physics.kinematic(vehicle, speed, cosine, gain) - still) / share[:, None, None]
    weights = product_weights(between((cosine - 0.8) / 0.25), between((gain - 0.9) / 0.4))
    names = [f"{v:.2f} m/s, cos ψ {c:.1f}, gain {g:.2f}" for v, c, g in zip(speed, cosine, gain, strict=True)]
    yield claim.covers(models, weights, np.zeros((2, 1)), names)
    if disturbed:
        stiffness = vehicle.tyres.front_stiffness + vehicle.tyres.rear_stiffness
        slip = np.array([[band.side_force * vehicle.mass / stiffness * band.fastest * STEP], [0.0]])
        margin = claim.covers(models, weights, slip, names, models[:, :, 2:] * CRAWL_WHEEL_ERROR)
        yield replace(margin, check="crawl band's disturbance")
    _, yaw, command = np.eye(3)
    yield limit_kept(claim, "steering angle", command / (band.steering_share * vehicle.steering.max_angle), 0)
    yield limit_kept(claim, "heading", yaw / CRAWL_HEADING, 1)


def longitudinal_margins(claim: Claim, block: LongitudinalDesign) -> Iterator[Margin]:
    """The disturbance is a box, so its corners decide."""
    step = physics.point_mass()
    corners = (2 * grid(2, 2).T - 1) * (block.acceleration_error, block.frame_speed)
    names = [f"error {error:+g} m/s², frame {frame:+g} m/s" for error, frame in corners]
    models = np.repeat(step[:, :, :3], len(corners), axis=0)
    pushes = step[:, :, 3:] @ corners[:, :, None]
    yield claim.covers(models, np.ones((len(corners), 1)), pushes, names)
    yield claim.true_steps(models, pushes, names)
    _, speed, command = np.eye(3)
    yield limit_kept(claim, "acceleration", command / block.acceleration, 0)
    yield limit_kept(claim, "speed", speed / block.speed, 1)


def limit_kept(claim: Claim, check: str, wanted: Array, row: int) -> Margin:
    """The stored limit in `row` implies the `wanted` one; the margin is what the stored gains leave of it."""
    implied = claim.keeps(check, wanted[None], claim.limits[[row]], [f"row {row}"])
    if not implied.passed:
        return implied
    return tightest(check, np.linalg.norm(wanted @ claim.pairs, axis=1), claim.name, claim.levels)


def half_width(shape: Array, axis: int) -> float:
    """How far a set reaches along one state."""
    return float(np.linalg.norm(root(shape)[axis]))
