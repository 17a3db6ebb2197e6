"""The numbers that bound a plan, worked out once for a mission."""

import math
from typing import NamedTuple

from carla_agent.constants import GRAVITY, STEP
from carla_agent.planning.blocks import Band, Block
from carla_agent.world.settings import NOISE_BOUND, Mission

LANE_CHANGE_ACCELERATION = 1.1
"""Peak of an ordinary lane change, m/s²."""

LANE_CHANGE_JERK = 2.4
"""At the path's ends, where it peaks for an instant, m/s³."""

SIDE_MARGIN = 0.1
"""A vehicle is in line when it comes this close to the ego's tube, m."""

STANDSTILL_GAP = 8.0
"""Between bumpers at the least, which keeps the paper's 12 m between centres, m."""


class Limits(NamedTuple):
    """Limits on the reference: the vehicle's, less what the tracking families use for feedback."""

    lanes: int
    lane_width: float
    road_end: float
    half_length: float
    half_width: float
    tube_x: float
    """How far the ego can be from the reference along the road, m."""
    tube_y: float
    """The same across the road, for any corner of the body, m."""
    tube_speed: float
    acceleration: float
    """Comfort limit, both ways, m/s²."""
    surge: float
    """The most that the ego can really accelerate, with feedback and its error, m/s²."""
    firm_braking: float
    """For a lead that may be stopping: within comfort as long as feedback adds little, m/s²."""
    lateral_acceleration: float
    """For a bend and a lane change together, m/s²."""
    cornering: float
    """A plan that needs more than this sideways is not certified, m/s²."""
    steering: float
    steering_step: float
    """The most that the reference's command leads its wheels by, rad."""
    creep_speed: float
    """Below it a lane change keeps its shape and takes longer, so that the steering suffices, m/s."""
    grip: float
    """The most that the tyres are asked for, m/s²."""
    braking: float
    """Full braking is min(braking, braking_at_rest + braking_per_speed · v), m/s²."""
    braking_at_rest: float
    braking_per_speed: float
    traffic_braking: float
    time_gap: float
    standstill_gap: float
    """Between bumpers, m."""
    position_doubt: float
    """The most that an estimated position is off, m."""
    speed_doubt: float
    pass_on_right: bool


def limits_for(mission: Mission, bands: tuple[Band, ...], longitudinal: Block) -> Limits:
    """The limits of a mission driven with these tracking families."""
    vehicle, road, settings = mission.vehicle, mission.road, mission.settings
    grip = 0.92 * GRAVITY * road.friction
    traffic_braking = settings.traffic_braking * road.friction
    feedback = 1 / float(longitudinal.family.system.D.max())
    steering = (1 - bands[0].design.steering_share) * vehicle.steering.max_angle
    brakes = vehicle.brakes
    return Limits(
        lanes=road.lanes,
        lane_width=float(road.lane_width),
        road_end=float(road.end),
        half_length=vehicle.length / 2,
        half_width=vehicle.width / 2,
        tube_x=float(longitudinal.reach[-1]),
        tube_y=max(float(band.body_reach(vehicle.length)[-1]) for band in bands),
        tube_speed=float(longitudinal.family.extents([0, 1])[-1]),
        acceleration=min(vehicle.limits.acceleration - feedback, 0.35 * grip),
        surge=float(vehicle.limits.acceleration + vehicle.uncertainty.acceleration),
        firm_braking=min(vehicle.limits.acceleration - feedback / 4, 0.45 * grip),
        lateral_acceleration=min(
            vehicle.limits.lateral_acceleration - bands[0].design.acceleration, 0.45 * grip
        ),
        cornering=min(vehicle.limits.lateral_acceleration, 0.8 * grip),
        steering=steering,
        steering_step=STEP * min(vehicle.steering.max_rate, 1.0) / 2,
        creep_speed=math.sqrt(LANE_CHANGE_ACCELERATION * vehicle.wheelbase / math.tan(steering)),
        grip=grip,
        # The escape compares stopping points, which is sound only if the ego brakes no harder than its lead.
        braking=min(brakes.deceleration, grip, traffic_braking),
        braking_at_rest=float(brakes.at_rest or brakes.deceleration),
        braking_per_speed=float(brakes.per_speed),
        traffic_braking=traffic_braking,
        time_gap=float(settings.time_gap),
        standstill_gap=STANDSTILL_GAP,
        position_doubt=2 * NOISE_BOUND * mission.sensor.position_noise,
        speed_doubt=2 * NOISE_BOUND * mission.sensor.speed_noise,
        pass_on_right=settings.pass_on_right,
    )
