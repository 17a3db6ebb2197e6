"""What a joint family is designed for: the paper's printed bounds, all shrunk by one factor."""

import math
from dataclasses import dataclass
from typing import Any

from carla_agent.library.design import LEAD_WAVER
from carla_agent.vehicle.parameters import Vehicle

NOMINAL_SPEED = 20.0
"""The paper's v̄, m/s."""

PRINTED_YAW, PRINTED_YAW_RATE, PRINTED_SLOWNESS = math.pi / 2, 2.0, (0.03, 0.1)

DOUBT_SHARE = 0.25
"""The paper's model is exact. This share of a vehicle's `uncertainty` is for what a real car adds."""


@dataclass(frozen=True)
class JointDesign:
    """All the numbers that the family depends on. SI units and radians."""

    bounds: float
    """The share of the printed bounds; 1 is as printed."""
    speed: float
    yaw: float
    """|γ1| is at most this."""
    yaw_rate: float
    """|γ2|."""
    slowness: tuple[float, float]
    """The range of γ3 = 1 / v."""
    lead_speed: float
    """How far the lead's speed strays from v̄."""
    acceleration_error: float
    side_force: float
    yaw_moment: float
    """These three and `lead_speed` are the half sides of the disturbance's box."""
    steering: float
    acceleration: float
    lateral_acceleration: float
    model: dict[str, Any]
    kind: str = "joint"

    @property
    def speed_room(self) -> float:
        """The largest |Δv| that keeps γ3 in its range on both sides; at most the paper's 10 m/s."""
        return min(1 / self.slowness[0] - self.speed, self.speed - 1 / self.slowness[1])


def joint_design(vehicle: Vehicle, bounds: float) -> JointDesign:
    """Each printed range, shrunk towards straight driving at v̄ to the share `bounds` of itself."""
    least, most = (1 / NOMINAL_SPEED + bounds * (end - 1 / NOMINAL_SPEED) for end in PRINTED_SLOWNESS)
    doubt = vehicle.uncertainty
    return JointDesign(
        bounds=float(bounds),
        speed=NOMINAL_SPEED,
        yaw=bounds * PRINTED_YAW,
        yaw_rate=bounds * PRINTED_YAW_RATE,
        slowness=(least, most),
        lead_speed=bounds * LEAD_WAVER,
        acceleration_error=DOUBT_SHARE * doubt.acceleration,
        side_force=DOUBT_SHARE * doubt.side_force,
        yaw_moment=DOUBT_SHARE * doubt.yaw_moment,
        steering=vehicle.steering.max_angle,
        acceleration=vehicle.limits.acceleration,
        lateral_acceleration=0.75 * vehicle.limits.lateral_acceleration,
        model=vehicle.model_dump(
            include={
                **dict.fromkeys(("mass", "yaw_inertia", "front_axle", "rear_axle"), True),
                "tyres": {"front_stiffness", "rear_stiffness"},
            }
        ),
    )
