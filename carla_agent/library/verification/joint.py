"""Every check of the paper's joint family."""

from collections.abc import Iterator, Mapping

import numpy as np

from carla_agent.arrays import Array
from carla_agent.constants import STEP
from carla_agent.library.joint.design import JointDesign
from carla_agent.library.verification import physics
from carla_agent.library.verification.blocks import between, grid, limit_kept, product_weights
from carla_agent.library.verification.families import Claim
from carla_agent.library.verification.libraries import Hop, planned_hops
from carla_agent.library.verification.margins import Margin, merged
from carla_agent.vehicle.parameters import Vehicle


def check_joint(
    vehicle: Vehicle, design: JointDesign, arrays: Mapping[str, Array], hop: Hop | None
) -> tuple[Margin, ...]:
    """The smallest margin of each kind. Without `hop`, the quick checks that precede every drive."""
    claim = Claim.of("joint", arrays, "joint")
    margins = [claim.well_posed()]
    if margins[0].passed:
        margins += claim.own_margins()
        margins += _against_vehicle(claim, vehicle, design, grid(5, 5, 21) if hop else grid(2, 2, 3))
        if hop:
            margins += [*planned_hops(claim, 4, hop), *planned_hops(claim, 5, hop)]
    return merged(margins)


def _against_vehicle(claim: Claim, vehicle: Vehicle, design: JointDesign, places: Array) -> Iterator[Margin]:
    least, most = design.slowness
    yaw, rate = (2 * places[0] - 1) * design.yaw, (2 * places[1] - 1) * design.yaw_rate
    slowness = least + places[2] * (most - least)
    names = [f"γ = ({a:.2f}, {b:.2f}, 1/{1 / c:.2f})" for a, b, c in zip(yaw, rate, slowness, strict=True)]
    step = physics.scheduled(vehicle, design.speed, yaw, rate, slowness)
    weights = product_weights(*map(between, places))
    box = design.lead_speed, design.acceleration_error, design.side_force, design.yaw_moment
    for corner in (2 * grid(2, 2, 2, 2).T[:8] - 1) * box:  # The other eight mirror these.
        yield claim.covers(step[:, :, :8], weights, step[:, :, 8:] @ corner[:, None], names)

    faster, slide, heading, turning, _, _, steer, push = np.eye(8)
    yield limit_kept(claim, "steering angle", steer / vehicle.steering.max_angle, 0)
    yield limit_kept(claim, "acceleration", push / vehicle.limits.acceleration, 1)
    room = min(1 / least - design.speed, design.speed - 1 / most)
    for row, wanted in enumerate((faster / room, heading / design.yaw, turning / design.yaw_rate), start=2):
        yield limit_kept(claim, "γ stays within its bounds", wanted, row)
    tyres_only = physics.scheduled(vehicle, design.speed, yaw, 0 * rate, slowness)[:, :, :8]
    sideways = (tyres_only[:, 1] - slide + design.speed * (tyres_only[:, 2] - heading)) / STEP
    stored = between(places[2]).T @ claim.limits[5:]
    yield claim.keeps("lateral acceleration", sideways / design.lateral_acceleration, stored, names)
