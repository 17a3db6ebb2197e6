"""Laying a stop out, cell by cell, with the margins that cover how the car may stray from its path."""

import math

from carla_agent.arrays import kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego
from carla_agent.road.edges import curvature_range, stretch
from carla_agent.road.frame import curvature_at
from carla_agent.safety.bands import CRAWL, Band, crawl_drift, handed_down
from carla_agent.safety.capability import (
    Capability,
    Setting,
    full_braking,
    most_acceleration,
    with_turned_wheels,
)
from carla_agent.safety.domain import FirstStep, is_too_steep, most_load, spare_braking
from carla_agent.safety.reference import Reference
from carla_agent.safety.stop import MOST_STEPS, PATH_TOLERANCE, Cell, Stop
from carla_agent.safety.stop_path import curvature_step, longest_path, path_at, shortest_path, sluggishness
from carla_agent.safety.violations import Violation
from carla_agent.vehicle.single_track import Lateral, SingleTrack, advance, course, pivot_distance, travelled

TOLERANCE_PER_METRE, TOLERANCE_PER_SLOPE = 0.05, 0.25
"""And this share of the path's way across more. The share grows with the path's first slope."""

SWAY = 0.021
"""And this share of its half length more, for each m/s² of cornering that the stop has to take back, s²/m."""

TRAILING, SLIP_ERROR = 0.8, 0.6
"""Its heading may be off by the road's turn over this many metres, and by this share of its rear slip."""

LATENESS, MOST_LATENESS = 0.7, 0.55
"""See `_lateness`. A stop in which it adds up to more than the second is outside the domain, m."""

JUMP_RESERVE = 0.72
"""So is one across a jump that overloads tyres which carry this share of the band's cornering."""

BEND_SHARE = 0.6
"""A swerve out of a bend is harder to take back. This share of the bend's cornering counts towards it."""

STRAY_TIME, STRAY_SHARE, LEAST_STRAY = 0.4, 0.5, 0.01
"""See `strays_from`; s, a share, and m."""

RESERVE_TIME, LEAST_RESERVE, MOST_RESERVE = 0.25, 0.01, 0.15
"""`Stop.reserve` is the way that the ego drifts in this time, within these bounds; s, m and m."""

SETTLED, CORRECTION = 0.4, 1.3
"""Speed × yaw rate may be this far off the path's, m/s². `Stop.correction` is so many times the excess."""

WEAVING_SPEED = 32.0
"""Above it that correction has to fit into the band's cornering too, m/s."""

REST_POINTS = 4

SWAYING_SPEED = 3.0
"""A car sways on after a swerve. In a step its tyres' load falls by this over its speed, m/s."""


@light_kernel
def choose_path(
    setting: Setting, ego: Ego, reference: Reference, band: int, step: FirstStep, stop: Stop
) -> None:
    """Give `stop` its band, a new path from where the first step ends, and its tube."""
    capability, car, limits = setting.capability, setting.car, setting.bands[band]
    stop.band, stop.tube, stop.reserve, stop.correction = band, limits.tube + PATH_TOLERANCE, 0.0, 0.0
    if band != CRAWL:
        start = ego.s + travelled(car, reference.lateral, step.after, ego.speed, step.speed, step.bend)
        bend = curvature_at(setting.curvature, start)
        stop.path = shortest_path(capability, car, limits, step.after, start, step.speed, bend)
        yawing = step.speed * abs(step.after.yaw_rate - reference.lateral.yaw_rate)
        swerve = abs(step.cornering - step.speed**2 * abs(step.bend)) + yawing * (1 + yawing)
        stop.tube += SWAY * capability.half_length * max(swerve, step.speed**2 * abs(stop.path.curvature))
        unsettled = step.speed * abs(step.after.yaw_rate - step.speed * (stop.path.curvature + bend))
        stop.correction = max(unsettled - SETTLED, 0.0) * CORRECTION
        across = path_at(stop.path, start + stop.path.length)[0] - stop.path.y
        drift = abs(across) / stop.path.length * 2 * step.speed
        stop.reserve = math.copysign(min(LEAST_RESERVE + RESERVE_TIME * drift, MOST_RESERVE), across)


@light_kernel
def strays_from(setting: Setting, ego: Ego, state: Lateral, stop: Stop) -> bool:
    """Whether the nominal car is about to use up the tolerance of a stop, which then cannot be put off."""
    y, slope, _ = path_at(stop.path, ego.s)
    drift = ego.speed * (course(setting.car, state, ego.speed) - math.atan(slope))
    tolerance = stop.cells[stop.first].margin - abs(stop.reserve) / 2 - setting.bands[stop.band].tube
    return abs(state.y - y + STRAY_TIME * drift) > STRAY_SHARE * tolerance + LEAST_STRAY


@light_kernel
def lay_out_stop(
    setting: Setting,
    ego: Ego,
    reference: Reference,
    first: FirstStep,
    load: float,
    pedals: tuple[float, float],
    stop: Stop,
) -> int:
    """Fill the cells of a stop that has its path; return the violation if it leaves the domain.

    `load` is the first step's, and `pedals` its `most_acceleration`.
    """
    capability, car, road, bands = setting.capability, setting.car, setting.curvature, setting.bands
    sharpest = 1.05 * math.tan(capability.rolling_lock) / (car.front_axle + car.rear_axle)
    s, speed, bend, braking, band, path = (
        ego.s,
        ego.speed,
        curvature_at(road, ego.s),
        0.0,
        stop.band,
        stop.path,
    )
    state, y, heading = reference.lateral, reference.lateral.y, reference.lateral.heading
    tube, rolled, late = stop.tube, 0.0, 0.0
    share = TOLERANCE_PER_METRE + TOLERANCE_PER_SLOPE * abs(path.slope)
    stop.right, stop.left, stop.nose = math.inf, -math.inf, -math.inf
    is_out_of_bend = band != CRAWL and path.s >= s and path.curvature * bend < 0
    if is_out_of_bend and first.speed**2 * (abs(path.curvature) + BEND_SHARE * abs(bend)) > capability.swerve:
        return Violation.STEERING.value
    if band != CRAWL and path.s >= s and path.length >= longest_path(first.speed):
        return Violation.CORNERING.value
    for step in range(MOST_STEPS):
        pedal = with_turned_wheels(pedals[0], first.after.wheel_angle) if stop.band == CRAWL else pedals[0]
        next_speed = max(speed + STEP * (pedal + capability.acceleration_error), 0.0)
        distance, start = STEP * (speed + next_speed) / 2, s
        bends = curvature_range(road, s - capability.half_length, s + distance + capability.half_length)
        if stop.band == CRAWL:
            after = advance(
                car, state, state.wheel_angle if step else reference.steer, speed, next_speed, bend
            )
            s, rolled = s + travelled(car, state, after, speed, next_speed, bend), rolled + distance
            state, next_y, next_heading, bend = after, after.y, after.heading, curvature_at(road, s)
            cornering = next_speed * after.yaw_rate
            wheel = abs(after.wheel_angle) + abs(after.wheel_angle - reference.lateral.wheel_angle)
            margin = tube + crawl_drift(car, capability.half_length, wheel, rolled)
        else:
            s, earlier = s + distance * stretch(bends, y, tube), bend
            next_y, slope, curvature = path_at(path, s)
            bend, band = curvature_at(road, s), handed_down(bands, band, next_speed)
            own_bend = bend / max(1 - bend * y, 0.5)
            curvature += own_bend
            cornering = next_speed**2 * curvature
            if bend != earlier:
                loaded = 1 + (load / bands[band].cornering) ** 2
                late += _lateness(setting, bands[band], abs(bend - earlier), next_speed) * loaded
            too_sharp = abs(curvature) > sharpest and step
            weaves = next_speed > WEAVING_SPEED and s < path.s + path.length
            needed = abs(cornering) + (stop.correction if weaves else 0.0)
            if needed > bands[band].cornering or too_sharp or late > MOST_LATENESS:
                return Violation.CORNERING.value
            next_heading = (
                _trailed(car, heading, slope, own_bend, cornering, distance) if step else first.after.heading
            )
            askew = TRAILING * abs(bend) + SLIP_ERROR * abs(_rear_slip(car, cornering))
            margin = (
                tube
                + late
                + askew * capability.half_length
                + share * (abs(next_y - path.y) + abs(path.slope) * capability.half_length)
            )
            load *= max(1 - SWAYING_SPEED / max(speed, 1.0), 0.0) if step else 1.0
            load = max(load, _load_ahead(setting, stop, bands[band], s, next_speed, own_bend, curvature))
        if is_too_steep(stop.band, next_heading, next_speed) or s < start:
            return Violation.HEADING.value

        cell, shift = stop.cells[step], stop.reserve / 2
        across = y + shift, next_y + shift
        _fill(cell, capability, bends, across, (heading, next_heading), margin + abs(shift))
        cell.s, cell.braking, y, heading, speed = s, braking, next_y, next_heading, next_speed
        cell.speed, cell.late = speed, late
        stop.right, stop.left = (
            min(stop.right, cell.y - cell.half_width),
            max(stop.left, cell.y + cell.half_width),
        )
        stop.nose = max(stop.nose, s + cell.half_length)
        braking = full_braking(capability, speed, cornering)
        if speed >= bands[1].slowest:
            braking = min(braking, spare_braking(capability, bands[band], load))
        pedals = most_acceleration(capability, pedals[1], -braking)
        if speed == 0 and pedals[0] + capability.acceleration_error <= 0:
            stop.first, stop.end = 0, step + 1
            if stop.band != CRAWL:
                _take_rest_of_path(capability, cell, share, stop)
            return Violation.NONE.value
    return Violation.BEYOND_SIGHT.value


@light_kernel
def _load_ahead(
    setting: Setting, stop: Stop, band: Band, s: float, speed: float, bend: float, curvature: float
) -> float:
    """The tyres' load in the step from `s`. `curvature` is the path's there, with the road's `bend`."""
    car, path = setting.car, stop.path
    wheelbase, load = car.front_axle + car.rear_axle, speed**2 * abs(curvature)
    if s < path.s + path.length:
        ahead = path_at(path, s + STEP * speed)[2] + bend
        yawing = car.inertia / (car.mass * car.rear_axle) * speed * (ahead - curvature) / STEP
        load = max(load, abs(speed**2 * ahead + yawing), abs(speed**2 * ahead - yawing)) + stop.correction
    return max(
        min(load, band.cornering),
        band.cornering * abs(curvature) * wheelbase / math.tan(setting.capability.lock),
    )


@light_kernel
def _take_rest_of_path(capability: Capability, last: Cell, share: float, stop: Stop) -> None:
    """A stop may end before its path does. Without the rest, a vehicle behind could force it to be driven."""
    path = stop.path
    rest = path.s + path.length - last.s
    for part in range(REST_POINTS if rest > 0 else 0):
        y, slope, _ = path_at(path, last.s + rest * (part + 1) / REST_POINTS)
        y += stop.reserve / 2
        half = (
            last.half_width + capability.half_length * (abs(slope) - abs(last.sine)) + share * abs(y - last.y)
        )
        stop.right, stop.left = min(stop.right, y - half), max(stop.left, y + half)


@light_kernel
def _lateness(setting: Setting, band: Band, jump: float, speed: float) -> float:
    """How far a corner strays where the road's curvature jumps faster than the car can follow."""
    pace = max(speed, 1.0)
    if sluggishness(setting.car) * jump * pace**2 + JUMP_RESERVE * band.cornering > most_load(
        setting.capability, band
    ):
        return math.inf
    per_step = min(curvature_step(setting.car, band, pace), band.cornering / pace**2 / 3)
    way = pace * STEP * (jump / per_step + 2)
    missed = sluggishness(setting.car) * max(jump - per_step / 3, 0.0)
    return LATENESS * missed * way * (way + setting.capability.half_length / 2)


@kernel
def _trailed(
    car: SingleTrack, heading: float, slope: float, bend: float, cornering: float, distance: float
) -> float:
    """The body's heading once its centre has gone on: the rear axle trails the centre, and slips outwards."""
    pivot = pivot_distance(car)
    settled = (math.atan(slope) if slope else 0.0) - pivot * bend + _rear_slip(car, cornering)
    return heading + (settled - heading) * distance / (distance + pivot)


@kernel
def _rear_slip(car: SingleTrack, cornering: float) -> float:
    return cornering * car.mass * car.front_axle / (car.front_axle + car.rear_axle) / car.rear_stiffness


@kernel
def _fill(
    cell: Cell,
    capability: Capability,
    bends: tuple[float, float],
    y: tuple[float, float],
    heading: tuple[float, float],
    margin: float,
) -> None:
    """`y` and `heading` are those at the step's start and at its end."""
    mean = (heading[0] + heading[1]) / 2
    sine = mean - mean**3 / 6 + mean**5 / 120
    cosine, turn = math.sqrt(max(1 - sine**2, 0.0)), abs(heading[1] - heading[0]) / 2
    cell.y, cell.sine = (y[0] + y[1]) / 2, sine
    cell.margin = margin + abs(y[1] - y[0]) / 2 + capability.half_length * turn
    along = capability.half_length * cosine + capability.half_width * (abs(sine) + turn)
    across = capability.half_length * abs(sine) + capability.half_width * cosine + cell.margin
    cell.stretch = stretch(bends, cell.y, across)
    cell.overhang = max(-bends[0], bends[1]) * cell.stretch * along**2 / 2
    cell.half_length, cell.half_width = along * cell.stretch, across + cell.overhang
