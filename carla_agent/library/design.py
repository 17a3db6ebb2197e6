"""What a library is designed for. Its key is a hash of exactly this."""

import hashlib
import json
from dataclasses import asdict, dataclass
from typing import Any, Literal

from carla_agent.vehicle.parameters import Vehicle

Kind = Literal["tracking", "cornering", "waypoints"]
"""`tracking` families hold the error from a reference; `waypoints` families lead to an equilibrium.

`cornering` families are wider tracking ones that let the reference corner harder. They have no crawl band.
"""

KINDS: tuple[Kind, ...] = ("tracking", "cornering", "waypoints")

RECIPES: dict[Kind, int] = {"tracking": 2, "cornering": 1, "waypoints": 1}
"""Raise one when its embedding or synthesis changes, so that cached libraries are built again."""

LEAD_WAVER = 1.5
"""The paper's bound on how far the lead's speed strays from the frame's, m/s."""

SCRUB = 0.06
"""Slow cars steer far and their tyres scrub: a wheel angle error of SCRUB / speed² rad is allowed for."""

CRAWL_WHEEL_ERROR = 0.015
"""In the crawl band the wheels may act as if turned this far from the command, by scrub and lag, rad."""

WORST_CASE_CORNERING = 9.0
"""The limit on a tracking error's lateral acceleration, m/s². Ellipsoids overstate what the error reaches."""

CORNERING_RESERVE = 1.1
"""A cornering library allows a stop so many times the vehicle's `limits.lateral_acceleration`."""

ROLLING_LOCK = 0.28
"""Cornering families leave the reference this wheel angle, unless the tracking ones leave less, rad."""

LARGEST_SPEED_LOSS = 1.25
"""In one step of braking, m/s. It sets how few steps a stop can spend in a band."""

TOP_SPEED_RESERVE = 1.0
"""The bands reach at least this far above a vehicle's top speed, m/s."""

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
    recipe: int

    @property
    def key(self) -> str:
        numbers = asdict(self)
        text = json.dumps([numbers.pop("recipe"), numbers], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def entry_level(self, band: int) -> int:
        """Where a stop enters a band from above: it descends at least so many levels before it leaves.

        It never leaves the crawl band, and so may enter the outer set, which is −1.
        """
        slowest = self.bands[band].slowest
        return int((self.bands[band + 1].slowest - slowest) / LARGEST_SPEED_LOSS) if slowest else -1


def is_gated(kind: Kind, recipe: int) -> bool:
    """Whether the gate's guarantee rests on such a library. Release 1's tracking ones claim less."""
    return kind == "cornering" or (kind == "tracking" and recipe > 1)


def _overstatement(slowest: float) -> int:
    """Cornering sets are twice the size of tracking ones, and the slowest band's side speed dies at once."""
    return 4 if slowest == TRACKING_BANDS[0][0] else 2


def design_for(vehicle: Vehicle, kind: Kind, recipe: int | None = None) -> Design:
    """Share the vehicle's limits out, and state its disturbances. An earlier `recipe` serves old files."""
    limits, uncertainty, recipe = vehicle.limits, vehicle.uncertainty, recipe or RECIPES[kind]
    speeds: tuple[tuple[float, float], ...]
    gated = is_gated(kind, recipe)
    if kind != "waypoints":
        speeds = ((0, 2.6), *TRACKING_BANDS) if kind == "tracking" else TRACKING_BANDS
        share, steering, acceleration = 1.0, 0.2, WORST_CASE_CORNERING
        if kind == "cornering":
            steering = min(max(1 - ROLLING_LOCK / vehicle.steering.max_angle, steering), 2 * steering)
        if not gated:
            steering, comfort = 0.4, limits.lateral_acceleration
            acceleration = min(max(4 * uncertainty.side_force, 0.4 * comfort), 0.6 * comfort)
        feedback = min(2 * uncertainty.acceleration, 0.6 * limits.acceleration)
        longitudinal = LongitudinalDesign(feedback, 1.0, uncertainty.acceleration, 0.05)
    else:
        # These sets only propose, so half the uncertainty is enough, and the hops get longer.
        speeds = WAYPOINT_BANDS
        share, steering, acceleration = 0.5, 0.9, 0.75 * limits.lateral_acceleration
        longitudinal = LongitudinalDesign(limits.acceleration, 7.0, uncertainty.acceleration, LEAD_WAVER)
    needed = vehicle.max_speed + TOP_SPEED_RESERVE
    speeds = speeds[: 1 + sum(fastest < needed for _, fastest in speeds)]
    moment_per_angle = vehicle.front_axle * vehicle.tyres.front_stiffness / vehicle.yaw_inertia
    bands = tuple(
        LateralDesign(
            slowest,
            fastest,
            share * uncertainty.tyre_stiffness,
            share * uncertainty.side_force,
            share * uncertainty.yaw_moment + round(moment_per_angle * SCRUB / fastest**2, 6),
            acceleration * (_overstatement(slowest) if kind == "cornering" else 1),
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
    if gated:
        model["cornering"] = limits.lateral_acceleration  # It sets what the reference is allowed.
    return Design(kind, bands, longitudinal, model, recipe)
