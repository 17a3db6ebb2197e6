"""The stop behind a command: one step of it, then full braking until the ego stands.

It follows a `StopPath`. One that begins at a crawl holds the wheel instead, and so rolls along an arc.
"""

import math
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Row, Rows, kernel, light_kernel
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
from carla_agent.safety.domain import FirstStep, is_too_steep, most_load, pedal_range
from carla_agent.safety.reference import Reference
from carla_agent.safety.stop_path import LONGEST, StopPath, curvature_step, path_at, shortest_path
from carla_agent.safety.violations import Violation
from carla_agent.vehicle.single_track import SingleTrack, advance, pivot_distance, travelled

MOST_STEPS = 1000
"""Enough to stop on ice."""

PATH_TOLERANCE = 0.005
"""The nominal car keeps its corners this near to the path's, m."""

TOLERANCE_PER_METRE, TOLERANCE_PER_SLOPE = 0.05, 0.25
"""And this share of the path's way across more. The share grows with the path's first slope."""

SWAY = 0.015
"""And this share of its half length more, for each m/s² of cornering that the stop has to take back, s²/m."""

TRAILING, SLIP_ERROR = 0.8, 0.6
"""Its heading may be off by the road's turn over this many metres, and by this share of its rear slip."""

LATENESS, MOST_LATENESS = 0.6, 0.5
"""See `_lateness`. A stop in which it adds up to more than the second is outside the domain, m."""

JUMP_RESERVE = 0.65
"""So is one across a jump that overloads tyres which carry this share of the band's cornering."""

STRIP_RESERVE = 0.03
"""A new path's strip is this much wider, so that a later stop on the same path still fits into it, m."""

LOAD_MEMORY = 0.9
"""A fast car sways on after a swerve: this share of the tyres' load counts as left after a step."""


class Cell(Row):
    """One step of a stop. Until its end, the ego's body is within this cell or an earlier one."""

    s: float
    """The farthest that the ego's centre gets."""
    y: float
    sine: float
    """Of the body's heading."""
    margin: float
    """Around the body, across the road: the tube, the tolerance, and the step's own sideways motion, m."""
    overhang: float
    """How far the ends of a straight body lie outside a bend, m."""
    stretch: float
    """The most `s` in a metre of the body's length."""
    half_length: float
    """With `half_width`, of a box in `s` and `y` around the body, its margin and its overhang."""
    half_width: float
    braking: float
    """To be commanded, as far as the brakes give it, m/s²."""


class Stop(Compiled):
    """A stop whose steps are the rows `first` to `end` of its cells. With an `end` of 0 there is none."""

    cells: Final[Rows]
    first: int
    end: int
    band: int
    """The one that it begins in."""
    path: StopPath
    right: float
    """With `left`, the strip of road that it takes."""
    left: float
    nose: float
    """The farthest `s` that the body reaches."""
    tube: float
    """With the tolerance that does not grow along the path, m."""

    def __init__(self) -> None:
        self.cells, self.first, self.end, self.band = np.zeros(MOST_STEPS, Cell.dtype()), 0, 0, CRAWL
        self.path, self.right, self.left = StopPath(0.0, 0.0, 0.0, 0.0, 1.0), 0.0, 0.0
        self.nose, self.tube = 0.0, 0.0

    @light_kernel
    def clear(self) -> None:
        self.first = self.end = 0

    @light_kernel
    def take_step(self) -> None:
        """Its last cell is at rest, and holds for ever."""
        self.first = max(min(self.first + 1, self.end - 1), 0)

    @light_kernel
    def copy_from(self, other: "Stop") -> None:
        self.first, self.end, self.band, self.path = other.first, other.end, other.band, other.path
        self.right, self.left, self.nose, self.tube = other.right, other.left, other.nose, other.tube
        for step in range(other.end):
            self.cells[step] = other.cells[step]

    @light_kernel
    def room_within(self, half_length: float, s: float, y: float, heading: float) -> tuple[float, float]:
        """How much of its margin is left across the road to a body in this place; and that margin, m."""
        step = 0
        while step < self.end - 1 and self.cells[step].s < s:
            step += 1
        cell = self.cells[step]
        return cell.margin - abs(y - cell.y) - half_length * abs(math.sin(heading) - cell.sine), cell.margin

    @kernel
    def drawn(self) -> Array:
        """`PlanPicture.stop`: every third cell, and the last."""
        boxes = np.empty(((self.end - self.first + 2) // 3, 4))
        for row in range(len(boxes)):
            cell = self.cells[self.end - 1 - 3 * (len(boxes) - 1 - row)]
            boxes[row, 0], boxes[row, 1] = cell.s, cell.y
            boxes[row, 2], boxes[row, 3] = cell.half_length, cell.half_width
        return boxes


@light_kernel
def choose_path(
    setting: Setting, ego: Ego, reference: Reference, band: int, step: FirstStep, stop: Stop
) -> None:
    """Give `stop` its band, a new path from where the first step ends, and its tube."""
    capability, car, limits = setting.capability, setting.car, setting.bands[band]
    stop.band, stop.tube = band, limits.tube + PATH_TOLERANCE
    if band != CRAWL:
        start = ego.s + travelled(car, reference.lateral, step.after, ego.speed, step.speed, step.bend)
        bend = curvature_at(setting.curvature, start)
        stop.path = shortest_path(capability, car, limits, step.after, start, step.speed, bend)
        yawing = step.speed * abs(step.after.yaw_rate - reference.lateral.yaw_rate)
        swerve = abs(step.cornering - step.speed**2 * abs(step.bend)) + yawing * (1 + yawing)
        stop.tube += SWAY * capability.half_length * max(swerve, step.speed**2 * abs(stop.path.curvature))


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

    `load` is the first step's share of the band's cornering, and `pedals` its `most_acceleration`.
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
                late += _lateness(setting, bands[band], abs(bend - earlier), next_speed) * (1 + load**2)
            too_sharp = abs(curvature) > sharpest and step
            if (
                abs(cornering) > bands[band].cornering
                or too_sharp
                or late > MOST_LATENESS
                or path.length >= LONGEST
            ):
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
            load *= LOAD_MEMORY if step else 1.0
            load = max(load, abs(cornering) / bands[band].cornering, abs(curvature) / sharpest)
        if is_too_steep(stop.band, next_heading, next_speed) or s < start:
            return Violation.HEADING.value

        cell = stop.cells[step]
        _fill(cell, capability, bends, (y, next_y), (heading, next_heading), margin)
        cell.s, cell.braking, y, heading, speed = s, braking, next_y, next_heading, next_speed
        stop.right, stop.left = (
            min(stop.right, cell.y - cell.half_width),
            max(stop.left, cell.y + cell.half_width),
        )
        stop.nose = max(stop.nose, s + cell.half_length)
        braking = full_braking(capability, speed, cornering)
        if speed >= bands[1].slowest:
            braking = min(braking, -pedal_range(capability, speed, load)[0])
        pedals = most_acceleration(capability, pedals[1], -braking)
        if speed == 0 and pedals[0] + capability.acceleration_error <= 0:
            stop.first, stop.end = 0, step + 1
            return Violation.NONE.value
    return Violation.BEYOND_SIGHT.value


@light_kernel
def _lateness(setting: Setting, band: Band, jump: float, speed: float) -> float:
    """How far a corner strays where the road's curvature jumps faster than the car can follow."""
    pace = max(speed, 1.0)
    if jump * pace**2 + JUMP_RESERVE * band.cornering > most_load(setting.capability, band):
        return math.inf
    per_step = min(curvature_step(setting.car, band, pace), band.cornering / pace**2 / 3)
    way = pace * STEP * (jump / per_step + 2)
    return LATENESS * max(jump - per_step / 3, 0.0) * way * (way + setting.capability.half_length / 2)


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
