"""The numbers that a plan keeps within, worked out once for a mission.

They are chosen so that the gate accepts the plan with room to spare. Nothing is certified by them.
"""

import math

from carla_agent.arrays import Constants
from carla_agent.constants import STEP
from carla_agent.safety.capability import Setting
from carla_agent.safety.rules import Rules
from carla_agent.safety.stop import PATH_TOLERANCE
from carla_agent.world.settings import Mission

LANE_CHANGE_ACCELERATION = 1.1
"""Peak of an ordinary lane change, m/s²."""

LANE_CHANGE_JERK = 2.4
"""At the path's ends, where it peaks for an instant, m/s³."""

CREEP_SPEED = 2.2
"""For steering round a standing vehicle. It lies in the crawl band, where the wheels turn fastest, m/s."""

BEND_SHARE = 0.8
"""Of the comfortable lateral acceleration; the rest is for changing lanes."""

SIDE_MARGIN = 0.09
"""Beyond what the gate needs beside the ego, m."""

IN_LANE = 0.15
"""A path has reached its lane when it is within this share of a lane's width from its target."""

STANDSTILL_GAP = 8.0
"""Between bumpers at the least, which keeps the paper's 12 m between centres, m."""

STEERING_USE = 0.85
"""The share of the reference's steering angle and rate that a path is shaped for."""

TRACKING_DISTANCE, TRACKING_SPEED = 1.4, 0.6
"""Allowed for the ego's error from the reference along the road; m and m/s."""


class Limits(Constants):
    """Accelerations are in m/s², and lengths in m."""

    rules: Rules
    half_length: float
    half_width: float
    pivot: float
    """From the ego's centre back to its rear axle."""
    side_clearance: float
    """Between the reference's body and an edge or a vehicle."""
    creep_clearance: float
    """The same to an edge at `CREEP_SPEED`, where the tube is narrower."""
    lane_width: float
    """Of a typical lane."""

    acceleration: float
    """Comfort limit of the reference, both ways."""
    firm_braking: float
    """For a lead that may be stopping: within comfort as long as feedback adds little."""
    max_acceleration: float
    """The most that the ego really accelerates, with feedback and its error."""
    lateral_acceleration: float
    """For a bend and a lane change together."""
    creep_acceleration: float
    """With `creep_jerk`, what the steering gives across the road at `CREEP_SPEED`."""
    creep_jerk: float
    lane_change_pace: float
    """The steering suffices for an ordinary lane change down to this speed, m/s."""
    grip: float

    braking: float
    """Full braking is min(braking, braking_at_rest + braking_per_speed · v)."""
    braking_at_rest: float
    braking_per_speed: float
    braking_error: float
    bend_braking: float
    """The most that the grip leaves for braking in the road's sharpest bend."""
    reaction: float
    """From a lead's braking to the ego's, s."""

    time_gap: float
    standstill_gap: float
    """Between bumpers."""
    can_pull_out: bool
    """The road has a second lane."""
    passing_side: int
    """+1 where traffic passes on the left."""
    pass_on_either_side: bool


def limits_for(mission: Mission, setting: Setting) -> Limits:
    """The limits of a mission behind this gate."""
    vehicle, capability, bands = mission.vehicle, setting.capability, setting.bands
    comfort, grip = vehicle.limits, capability.grip
    per_lead = STEERING_USE * (1 - math.exp(-STEP / vehicle.steering.lag)) / STEP / vehicle.wheelbase
    crawl_turning, rolling_turning = (per_lead * float(lead) for lead in bands["steering_lead"][[0, 2]])
    sharpest = math.tan(STEERING_USE * 0.8 * capability.lock) / vehicle.wheelbase
    lateral = min(0.6 * comfort.lateral_acceleration, 0.45 * grip)
    return Limits(
        rules=setting.rules,
        half_length=capability.half_length,
        half_width=capability.half_width,
        pivot=max(vehicle.rear_axle - vehicle.centre_of_mass_offset, 0.5),
        side_clearance=float(setting.tube) + PATH_TOLERANCE + SIDE_MARGIN,
        creep_clearance=float(bands["tube"][0]) + PATH_TOLERANCE + SIDE_MARGIN,
        lane_width=float(mission.road.lane_width),
        acceleration=min(comfort.acceleration - capability.feedback, 0.35 * grip),
        firm_braking=min(comfort.acceleration - capability.feedback / 4, 0.45 * grip),
        max_acceleration=min(comfort.acceleration, 0.35 * grip + capability.feedback)
        + capability.acceleration_error,
        lateral_acceleration=lateral,
        creep_acceleration=min(sharpest * CREEP_SPEED**2, 0.8 * float(bands["cornering"][0])),
        creep_jerk=min(crawl_turning * CREEP_SPEED**2, LANE_CHANGE_JERK),
        lane_change_pace=math.sqrt(
            max(LANE_CHANGE_JERK / rolling_turning, LANE_CHANGE_ACCELERATION / sharpest)
        ),
        grip=grip,
        braking=capability.braking,
        braking_at_rest=capability.braking_at_rest,
        braking_per_speed=capability.braking_per_speed,
        braking_error=capability.acceleration_error,
        bend_braking=_bend_braking(mission, setting, BEND_SHARE * lateral),
        reaction=STEP + capability.braking_lag,
        time_gap=float(mission.settings.time_gap),
        standstill_gap=STANDSTILL_GAP,
        can_pull_out=mission.road.lanes > 1,
        passing_side=1 if mission.road.side == "right" else -1,
        pass_on_either_side=mission.settings.pass_on_right,
    )


def _bend_braking(mission: Mission, setting: Setting, most_cornering: float) -> float:
    """Where the sensor's range keeps the ego slow, it corners less, and has more grip left to brake."""
    capability, sharpest = setting.capability, float(abs(setting.curvature.values).max())
    for share in range(21):
        cornering = most_cornering * share / 20
        sideways = (1 + capability.tyre_error) * cornering + capability.side_force
        braking = min(
            capability.braking, math.sqrt(max(capability.grip**2 - sideways**2, 0.1 * capability.grip**2))
        )
        squared_speed = 2 * (braking - capability.acceleration_error) * mission.sensor.range
        if sharpest * min(squared_speed, mission.vehicle.max_speed**2) <= cornering:
            break
    return braking
