"""What the tuning comes to for one vehicle on one road."""

import math

from carla_agent.arrays import Constants
from carla_agent.constants import STEP
from carla_agent.planning.tuning import Tuning
from carla_agent.safety.capability import Capability, Setting
from carla_agent.safety.rules import Rules
from carla_agent.world.settings import Mission


class Limits(Constants):
    """Accelerations are in m/s², and lengths in m."""

    tuning: Tuning
    rules: Rules
    capability: Capability
    half_length: float
    half_width: float
    pivot: float
    """From the ego's centre back to its rear axle."""
    side_clearance: float
    """Between the reference's body and an edge or a vehicle."""
    creep_clearance: float
    """The same at the creep speed, where the tube is narrower."""
    lane_width: float
    """Of a typical lane."""
    corners_wide: bool
    """Such a lane has room for the tube of the gate's cornering sets."""

    acceleration: float
    """Comfort limit of the reference, both ways."""
    firm_braking: float
    """Within comfort as long as feedback adds little."""
    bend_cornering: float
    lateral_acceleration: float
    """For a bend and a lane change together."""
    creep_acceleration: float
    """With `creep_jerk`, what the steering gives across the road at the creep speed."""
    creep_jerk: float
    lane_change_pace: float
    """The steering suffices for an ordinary lane change down to this speed, m/s."""
    reaction: float
    """From a lead's braking to the ego's, s."""

    time_gap: float
    standstill_gap: float
    """Between bumpers. It leaves room to pull out, where there is a second lane."""
    passing_side: int
    """+1 where traffic passes on the left."""
    pass_on_either_side: bool


def limits_for(mission: Mission, setting: Setting, tuning: Tuning) -> Limits:
    """The limits of a mission behind this gate."""
    vehicle, road, capability, bands = mission.vehicle, mission.road, setting.capability, setting.bands
    comfort, grip, creep = vehicle.limits, capability.grip, tuning.creep_speed
    per_lead = tuning.steering_use * (1 - math.exp(-STEP / vehicle.steering.lag)) / STEP / vehicle.wheelbase
    crawl_turning, rolling_turning = (per_lead * float(lead) for lead in bands["steering_lead"][[0, 2]])
    sharpest = math.tan(tuning.steering_use * capability.lock) / vehicle.wheelbase
    creep_acceleration = min(sharpest * creep**2, 0.8 * float(bands["cornering"][0]))
    pivot = max(vehicle.rear_axle - vehicle.centre_of_mass_offset, 0.5)
    beside = road.lane_width / 2 - capability.half_width
    creep_clearance = float(bands["tube"][0]) + tuning.side_margin

    # Pulling out takes the way of the sharpest S, or more where the nose would swing over the far edge.
    error = setting.rules.position_error
    slack = max(beside - creep_clearance - 0.6 * error, 0.15)
    swing = (capability.half_length + pivot / 2) * (14 * road.lane_width / slack) ** (1 / 3)
    way = max(creep * math.sqrt(5 * road.lane_width / creep_acceleration), swing)
    to_pull_out = min(0.75 + 0.25 * error, 1.0) * way - capability.half_length
    to_pull_out += tuning.tracking_distance + 3 * error
    return Limits(
        tuning=tuning,
        rules=setting.rules,
        capability=capability,
        half_length=capability.half_length,
        half_width=capability.half_width,
        pivot=pivot,
        side_clearance=setting.tube + tuning.side_margin,
        creep_clearance=creep_clearance,
        lane_width=road.lane_width,
        corners_wide=beside > bands["tube"].max() + 2 * tuning.side_margin,
        acceleration=min(comfort.acceleration - capability.feedback, 0.35 * grip),
        firm_braking=min(comfort.acceleration - capability.feedback / 4, 0.45 * grip),
        bend_cornering=min(tuning.bend_share * comfort.lateral_acceleration, 0.34 * grip),
        lateral_acceleration=min(tuning.band_share * comfort.lateral_acceleration, 0.45 * grip),
        creep_acceleration=creep_acceleration,
        creep_jerk=min(crawl_turning * creep**2, tuning.change_jerk),
        lane_change_pace=math.sqrt(tuning.change_jerk / rolling_turning),
        reaction=STEP + capability.braking_lag,
        time_gap=mission.settings.time_gap,
        standstill_gap=max(tuning.standstill_gap, to_pull_out if road.lanes > 1 else 0.0),
        passing_side=1 if road.side == "right" else -1,
        pass_on_either_side=mission.settings.pass_on_right,
    )
