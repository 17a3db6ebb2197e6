"""What the ego can be counted on to do, worked out once for a mission."""

import math
from typing import Final

import numpy as np
from numba.extending import register_jitable

from carla_agent.arrays import Compiled, Constants, Rows, kernel
from carla_agent.constants import GRAVITY, STEP
from carla_agent.library.contents import Library
from carla_agent.library.design import ROLLING_LOCK
from carla_agent.library.store import library_for
from carla_agent.road.frame import CurvatureTable
from carla_agent.road.lanes import LaneTable
from carla_agent.safety.bands import Sets, bands_of, sets_of
from carla_agent.safety.rules import Rules, rules_for
from carla_agent.safety.tyre_load import Tyres, spare_grip
from carla_agent.vehicle.single_track import SingleTrack, single_track
from carla_agent.world.settings import Mission

USABLE_GRIP = 0.92
"""The share of friction × g that the tyres are asked for."""

CORNERING_GRIP, THROTTLE_GRIP = 0.5, 0.6
"""The shares of that grip which a reference may use for cornering, and for speeding up."""

CORNERING_BRAKES, LEAST_PEDAL = 0.22, 0.15
"""Steady cornering leaves the first share of it for braking, and a swerve the second."""

SCRUB_GRIP = 0.5
"""Two wheels that are turned alike work against each other. Above a crawl that may take this share of it."""

STIFFEST = 25.0
"""Side force over load for each radian. Stiffer tyres only stand in for wheels that do not slip."""

STABLE_SPEED, FADING, FAST_GRIP = 25.0, 0.06, 0.7
"""Tyres at their limit lose a third of their cornering stiffness, and a fast car may then weave. So above
this speed (m/s) the share of the grip for braking falls by this much for each m/s, down to the last."""

TRACTION = 0.15
"""The share of it that two driven wheels are sure to give, even while they steer."""

UNLOCKED_GRIP = 0.8
"""Without anti-lock, no wheel may lock or spin even on a road with this share of the friction."""

SWERVE_SHARE = 1.12
"""Of the cornering that the slowest band's narrow sets cover, on a dry road."""

THRUST_SHARE = 0.75
"""Of the front axle's part of `W`."""

CRAWL_LOCK = 0.6
"""The model of a crawl holds up to this wheel angle, rad."""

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
    unlocked_braking: float
    """No wheel locks up to unlocked_braking − locking_per_cornering · |cornering|."""
    locking_per_cornering: float
    braking_lag: float
    """The pedals follow a command at least as fast as a first-order lag with this time constant, s."""
    braking_decay: float
    """What that lag leaves of a change after a step."""
    acceleration: float
    """The engine and the driven wheels give at least this much when they are asked to."""
    unspun: float
    """A car without anti-lock has no traction control either. No wheel spins up to this acceleration."""
    acceleration_error: float
    feedback: float
    """The most that the controller adds to the reference's acceleration."""
    tyres: Tyres
    front_share: float
    """Of the weight. Two driven wheels have this share of the tyres' spare grip."""
    swerve: float
    """The most cornering beyond the road's own. A harder swerve would set a fast car weaving."""
    thrust: float
    """Driven wheels that are turned push the car sideways. `W` covers this much throttle × wheel angle."""
    lock: float
    """The largest wheel angle at a crawl, rad."""
    rolling_lock: float
    """The reference's largest above a crawl, rad."""


class Setting(Compiled):
    """All that the gate knows before the drive."""

    rules: Final[Rules]
    capability: Final[Capability]
    car: Final[SingleTrack]
    bands: Final[Rows]
    sets: Final[Sets]
    tube: Final[float]
    """The widest of ordinary driving, which needs no cornering sets, m."""
    curvature: Final[CurvatureTable]
    lanes: Final[LaneTable]
    paved: Final[LaneTable]
    """Its outer lines are the road's edges, with the hard shoulders."""
    road_end: Final[float]

    def __init__(self, mission: Mission) -> None:
        """Reads or builds the vehicle's libraries. Raises `InputError`."""
        vehicle, road = mission.vehicle, mission.road
        libraries = library_for(vehicle, "tracking"), library_for(vehicle, "cornering")
        self.rules, self.capability = rules_for(mission), _capability_of(mission, libraries[0])
        self.car, self.sets = single_track(vehicle), sets_of(*libraries)
        way = _crawling_distance(self.capability, libraries[0].design.bands[1].slowest)
        self.bands = _within_grip(bands_of(*libraries, self.car, vehicle.length, way), self.capability)
        self.tube = self.bands["tube"][~self.bands["is_wide"]].max()
        self.curvature, self.road_end = road.centre_line.curvature, road.end
        self.lanes, self.paved = road.lane_table, road.paved_table

    def __deepcopy__(self, memo: object) -> "Setting":
        return self


def _capability_of(mission: Mission, library: Library) -> Capability:
    vehicle, brakes, friction = mission.vehicle, mission.vehicle.brakes, mission.road.friction
    grip, lock = USABLE_GRIP * GRAVITY * friction, min(vehicle.steering.max_angle, CRAWL_LOCK)
    straight, cornering = (
        min(vehicle.braking_without_lock(UNLOCKED_GRIP * friction, each), 2 * grip)
        for each in (0.0, CORNERING_GRIP * grip)
    )
    tyre_error, side_force = float(vehicle.uncertainty.tyre_stiffness), float(vehicle.uncertainty.side_force)
    front_share = vehicle.rear_axle / vehicle.wheelbase
    one_axle = min(front_share, 1 - front_share) * GRAVITY * friction * vehicle.tyres.longitudinal.peak
    # At a wheel angle δ, the inner and the outer wheel each slip by δ² track / (2 wheelbase).
    stiffness = min(vehicle.tyres.front_stiffness / (front_share * vehicle.mass), STIFFEST * GRAVITY)
    scrub = stiffness * vehicle.track / (2 * vehicle.wheelbase)
    # What `W` allows for on the front axle, over the mass.
    front_force = vehicle.uncertainty.yaw_moment * vehicle.yaw_inertia / (vehicle.mass * vehicle.front_axle)
    front_force += tyre_error * library.allowances[0].cornering * front_share
    return Capability(
        half_length=vehicle.length / 2,
        half_width=vehicle.width / 2,
        grip=grip,
        # Followers allow for no harder braking than the traffic's.
        braking=min(brakes.deceleration, grip, mission.traffic_braking, straight),
        braking_at_rest=brakes.at_rest or brakes.deceleration,
        braking_per_speed=brakes.per_speed,
        unlocked_braking=straight,
        locking_per_cornering=(straight - cornering) / (CORNERING_GRIP * grip),
        braking_lag=brakes.lag,
        braking_decay=math.exp(-STEP / brakes.lag),
        acceleration=min(vehicle.limits.acceleration, TRACTION * grip),
        unspun=math.inf if brakes.anti_lock else UNLOCKED_GRIP * one_axle,
        acceleration_error=vehicle.uncertainty.acceleration,
        feedback=library.design.longitudinal.acceleration,
        tyres=Tyres(GRAVITY * friction * vehicle.tyres.lateral.peak, tyre_error, side_force),
        front_share=front_share,
        swerve=SWERVE_SHARE * library.allowances[0].cornering * math.sqrt(min(friction, 1.0)),
        thrust=THRUST_SHARE * front_force,
        lock=lock,
        rolling_lock=min(
            (1 - library.design.bands[0].steering_share) * lock,
            ROLLING_LOCK,
            math.sqrt(SCRUB_GRIP * GRAVITY * friction / scrub),
        ),
    )


def _within_grip(bands: Rows, capability: Capability) -> Rows:
    """A copy whose cornering this road bears."""
    bands, covered = bands.copy(), bands["covered"][:, None]
    tried = np.minimum(covered, CORNERING_GRIP * capability.grip) * np.arange(1, 101) / 100
    borne = spare_grip(capability.tyres, covered, tried) >= CORNERING_BRAKES * capability.grip
    bands["cornering"] = np.where(borne, tried, tried[:, :1]).max(axis=1)
    return bands


def _crawling_distance(capability: Capability, speed: float) -> float:
    """The most that a stop rolls on from `speed`, braking fully, m."""
    braking = min(capability.braking, capability.braking_at_rest, 0.95 * capability.grip)
    way = speed * (STEP + capability.braking_lag) + speed**2 / 2 / max(
        braking - capability.acceleration_error, 0.1
    )
    return math.ceil(4 * way) / 4  # In steps, so that roads share their bands.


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
    sideways = (1 + capability.tyres.error) * abs(cornering) + capability.tyres.side_force
    return min(
        brakes_give(capability, speed),
        braking_share(speed) * capability.grip,
        max(
            capability.unlocked_braking - capability.locking_per_cornering * abs(cornering),
            0.1 * capability.grip,
        ),
        math.sqrt(max(capability.grip**2 - sideways**2, 0.1 * capability.grip**2)),
    )


@kernel
def with_turned_wheels(acceleration: float, wheel: float) -> float:
    """Far turned wheels brake askew, and the car's yaw has to be braked as well."""
    return max(acceleration, acceleration * math.cos(wheel) ** 3)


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
