"""What the ego can be counted on to do, worked out once for a mission."""

import math
from functools import cache
from typing import Final, NamedTuple

import numpy as np
from numba.extending import register_jitable

from carla_agent.arrays import Array, Compiled, Constants, Row, Rows, kernel, light_kernel
from carla_agent.constants import GRAVITY, STEP
from carla_agent.library.contents import Library
from carla_agent.library.design import steering_lead
from carla_agent.library.store import library_for
from carla_agent.library.tables import prepare
from carla_agent.road.frame import CurvatureTable
from carla_agent.road.lanes import LaneTable
from carla_agent.safety.rules import Rules, rules_for
from carla_agent.vehicle.single_track import SingleTrack, single_track
from carla_agent.world.settings import Mission

USABLE_GRIP = 0.92
"""The share of friction × g that the tyres are asked for."""

CORNERING_GRIP, THROTTLE_GRIP = 0.5, 0.6
"""The shares of that grip which a reference may use for cornering, and for speeding up."""

STABLE_SPEED, FADING, FAST_GRIP = 25.0, 0.06, 0.7
"""Tyres at their limit lose a third of their cornering stiffness, and a fast car may then weave. So above
this speed (m/s) the share of the grip for braking falls by this much for each m/s, down to the last."""

TRACTION = 0.15
"""The share of it that two driven wheels are sure to give, even while they steer."""

OVERSHOOT, GAIN_ERROR = 0.05, 0.025
"""The pedals may overshoot a step of the command, and exceed the command, by these shares."""


class Capability(Constants):
    """The ego's size, brakes and steering. Accelerations are in m/s²."""

    half_length: float
    half_width: float
    grip: float
    braking: float
    """Full braking is min(braking, braking_at_rest + braking_per_speed · v)."""
    braking_at_rest: float
    braking_per_speed: float
    braking_lag: float
    """The pedals follow a command at least as fast as a first-order lag with this time constant, s."""
    braking_decay: float
    """What that lag leaves of a change after a step."""
    acceleration: float
    """The engine and the driven wheels give at least this much when they are asked to."""
    acceleration_error: float
    feedback: float
    """The most that the controller adds to the reference's acceleration."""
    side_force: float
    tyre_error: float
    steering: float
    """The reference's share of the steering angle, rad."""
    steering_lead: float
    """How far a command may lead the wheels, feedback included, rad."""


class Band(Row):
    """What one speed band's sets allow the reference, and the room that they need."""

    slowest: float
    fastest: float
    cornering: float
    steering_lead: float
    """The reference's share, rad."""
    tube: float
    """How far a corner of the body can be from the reference's, in a stop that begins in this band, m."""


class Sets(NamedTuple):
    """The tracking families as tables for the online step."""

    crawl: Array
    rolling: Array
    """(bands − 1, rows, columns)."""
    longitudinal: Array


class Setting(Compiled):
    """All that the gate knows before the drive."""

    rules: Final[Rules]
    capability: Final[Capability]
    car: Final[SingleTrack]
    bands: Final[Rows]
    sets: Final[Sets]
    curvature: Final[CurvatureTable]
    lanes: Final[LaneTable]
    road_end: Final[float]

    def __init__(self, mission: Mission) -> None:
        """Reads or builds the vehicle's tracking library. Raises `InputError`."""
        vehicle, road = mission.vehicle, mission.road
        library = library_for(vehicle, "tracking")
        self.rules, self.capability = rules_for(mission), _capability_of(mission, library)
        self.car, self.sets = single_track(vehicle), _sets_of(library)
        self.bands = _bands_of(library, vehicle.length).copy()
        self.bands["cornering"] = np.minimum(self.bands["cornering"], CORNERING_GRIP * self.capability.grip)
        self.bands["steering_lead"] *= self.capability.steering_lead
        self.curvature, self.lanes, self.road_end = road.centre_line.curvature, road.lane_table, road.end

    def __deepcopy__(self, memo: object) -> "Setting":
        return self


def _capability_of(mission: Mission, library: Library) -> Capability:
    vehicle, brakes = mission.vehicle, mission.vehicle.brakes
    grip = USABLE_GRIP * GRAVITY * mission.road.friction
    return Capability(
        half_length=vehicle.length / 2,
        half_width=vehicle.width / 2,
        grip=grip,
        # Followers allow for no harder braking than the traffic's.
        braking=min(brakes.deceleration, grip, mission.traffic_braking),
        braking_at_rest=brakes.at_rest or brakes.deceleration,
        braking_per_speed=brakes.per_speed,
        braking_lag=brakes.lag,
        braking_decay=math.exp(-STEP / brakes.lag),
        acceleration=min(vehicle.limits.acceleration, TRACTION * grip),
        acceleration_error=vehicle.uncertainty.acceleration,
        feedback=library.design.longitudinal.acceleration,
        side_force=vehicle.uncertainty.side_force,
        tyre_error=vehicle.uncertainty.tyre_stiffness,
        steering=(1 - library.design.bands[0].steering_share) * min(vehicle.steering.max_angle, 0.6),
        steering_lead=steering_lead(vehicle),
    )


@cache
def _bands_of(library: Library, length: float) -> Rows:
    """`steering_lead` is left as a share."""
    design, families = library.design, prepare(library)[0]
    bands = np.zeros(len(families), Band.dtype())
    bands["slowest"], bands["fastest"] = np.array([(each.slowest, each.fastest) for each in design.bands]).T
    cornering, bands["steering_lead"] = np.array(library.allowances).T
    bands["cornering"] = np.minimum.accumulate(cornering)  # A stop may be slower than it is counted to be.
    # A stop begins within level 1 of its own band, or level 0 of the crawl band, and enters each slower one.
    reach = [family.body_reach(length) for family in families]
    entered = [reach[band][design.entry_level(band)] for band in range(len(reach) - 1)]
    bands["tube"] = [max([own[min(band, 1)], *entered[:band]]) for band, own in enumerate(reach)]
    return bands


@cache
def _sets_of(library: Library) -> Sets:
    (crawl, *rolling), longitudinal = prepare(library)
    return Sets(crawl.table, np.array([band.table for band in rolling]), longitudinal.table)


@kernel
def lateral_table(sets: Sets, band: int) -> Array:
    """The family of a band."""
    return sets.rolling[band - 1] if band else sets.crawl


@light_kernel
def band_for(bands: Rows, speed: float) -> int:
    """The slowest band that reaches up to a speed, or else the fastest."""
    band = 0
    while band < len(bands) - 1 and speed > bands[band].fastest:
        band += 1
    return band


@light_kernel
def handed_down(bands: Rows, band: int, speed: float) -> int:
    """During a stop, a band is kept until the speed falls below it."""
    while band > 0 and speed < bands[band].slowest:
        band -= 1
    return band


@register_jitable
def braking_share(speed: float) -> float:
    """The share of the grip that a stop brakes with."""
    return min(max(1 - FADING * (speed - STABLE_SPEED), FAST_GRIP), 1.0)


@kernel
def brakes_give(capability: Capability, speed: float) -> float:
    """The least mean deceleration of a step of full braking."""
    slowest = max(speed - STEP * capability.braking / 2, 0.0)
    return min(capability.braking, capability.braking_at_rest + capability.braking_per_speed * slowest)


@kernel
def full_braking(capability: Capability, speed: float, cornering: float) -> float:
    """The deceleration to command for a step: the brakes', or what the tyres can spare."""
    sideways = (1 + capability.tyre_error) * abs(cornering) + capability.side_force
    return min(
        brakes_give(capability, speed),
        braking_share(speed) * capability.grip,
        math.sqrt(max(capability.grip**2 - sideways**2, 0.1 * capability.grip**2)),
    )


@kernel
def holding(capability: Capability) -> float:
    """The command that keeps a standing car on its brakes, whatever the disturbance, m/s²."""
    return -min(
        max(1.0, capability.feedback + capability.acceleration_error), full_braking(capability, 0.0, 0.0)
    )


@kernel
def most_acceleration(capability: Capability, earlier: float, command: float) -> tuple[float, float]:
    """The most that pedals give which were at most at `earlier`: the mean of the step, and at its end."""
    if command >= earlier:
        return command + OVERSHOOT * (command - earlier) + GAIN_ERROR * max(command, 0.0), command
    left = (1 - capability.braking_decay) * capability.braking_lag / STEP
    return command + left * (earlier - command) + GAIN_ERROR * max(
        command, 0.0
    ), command + capability.braking_decay * (earlier - command)


@kernel
def least_acceleration(capability: Capability, earlier: float, command: float) -> tuple[float, float]:
    """The same from below. It bounds no stop, but tells when the car is not what its file says."""
    mean, end = most_acceleration(capability, -earlier, -min(command, capability.acceleration))
    return -mean, -end
