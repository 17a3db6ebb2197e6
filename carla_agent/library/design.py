"""What a library is designed for. Its key is a hash of exactly this."""

import hashlib
import json
from dataclasses import asdict, dataclass
from typing import Any, Literal

from carla_agent.vehicle.parameters import Vehicle

Kind = Literal["tracking", "waypoints"]
"""`tracking` families hold the error from a reference; `waypoints` families lead to an equilibrium."""

KINDS: tuple[Kind, ...] = ("tracking", "waypoints")

RECIPE = 1
"""Raise this when the embeddings or the synthesis change, so that cached libraries are built again."""

LEAD_WAVER = 1.5
"""The paper's bound on how far the lead's speed strays from the frame's, m/s."""

SCRUB = 0.06
"""Slow cars steer far and their tyres scrub: a wheel angle error of SCRUB / speed² rad is allowed for."""

# Neighbours overlap by more than the speed can change in half a step, so a step always has a band.
TRACKING_BANDS = ((2, 4.4), (3.8, 7.5), (6.8, 12), (11, 17), (16, 23), (22, 28), (27, 33), (32, 38))
WAYPOINT_BANDS = ((7, 19), (10, 24), (13, 27), (17, 32), (22, 37))


@dataclass(frozen=True)
class LateralDesign:
    """One speed band of the lateral block. A band that starts at 0 uses the kinematic model."""

    slowest: float
    fastest: float
    tyres: float
    """Relative error of each axle's stiffness."""
    side_force: float
    """With `yaw_moment`, the semi-axes of the disturbance's ellipse; m/s² and rad/s²."""
    yaw_moment: float
    acceleration: float
    """Limit on the mean lateral acceleration of a step, m/s²."""
    steering_share: float
    """The part of the steering angle that the family may use."""


@dataclass(frozen=True)
class LongitudinalDesign:
    """The longitudinal block's limits and disturbance bounds, in m/s² and m/s."""

    acceleration: float
    speed: float
    acceleration_error: float
    frame_speed: float


@dataclass(frozen=True)
class Design:
    """All the numbers that a library depends on."""

    kind: Kind
    bands: tuple[LateralDesign, ...]
    longitudinal: LongitudinalDesign
    model: dict[str, Any]
    """The vehicle's parameters that enter the bicycle model."""

    @property
    def key(self) -> str:
        text = json.dumps([RECIPE, asdict(self)], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def design_for(vehicle: Vehicle, kind: Kind) -> Design:
    """Share the vehicle's limits out, and state its disturbances, for one kind of library."""
    limits, doubt = vehicle.limits, vehicle.uncertainty
    speeds: tuple[tuple[float, float], ...]
    if kind == "tracking":
        # Feedback takes these shares of the limits, and the reference is planned within the rest.
        speeds = ((0, 2.6), *TRACKING_BANDS)
        share, steering, sideways = 1.0, 0.4, limits.lateral_acceleration
        # Rejecting a gust takes about four times its size, however gentle the limit.
        acceleration = min(max(4 * doubt.side_force, 0.4 * sideways), 0.6 * sideways)
        feedback = min(2 * doubt.acceleration, 0.6 * limits.acceleration)
        longitudinal = LongitudinalDesign(feedback, 1.0, doubt.acceleration, 0.05)
    else:
        # With no manoeuvring reference to mismatch, half the doubt is enough, and the hops get longer.
        speeds = WAYPOINT_BANDS
        share, steering, acceleration = 0.5, 0.9, 0.75 * limits.lateral_acceleration
        longitudinal = LongitudinalDesign(limits.acceleration, 7.0, doubt.acceleration, LEAD_WAVER)
    moment_per_angle = vehicle.front_axle * vehicle.tyres.front_stiffness / vehicle.yaw_inertia
    bands = tuple(
        LateralDesign(
            slowest,
            fastest,
            share * doubt.tyre_stiffness,
            share * doubt.side_force,
            share * doubt.yaw_moment + round(moment_per_angle * SCRUB / fastest**2, 6),
            acceleration,
            steering,
        )
        for slowest, fastest in speeds
    )
    model = vehicle.model_dump(
        include={
            **dict.fromkeys(
                ("mass", "yaw_inertia", "front_axle", "rear_axle", "centre_of_mass_offset"), True
            ),
            "tyres": {"front_stiffness", "rear_stiffness"},
            "steering": {"max_angle", "max_rate", "lag"},
        }
    )
    return Design(kind, bands, longitudinal, model)
