"""The stop behind a command: one step of it, then full braking along a `StopPath` until the ego stands."""

import math
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Row, Rows, kernel, light_kernel
from carla_agent.constants import STEP
from carla_agent.perception.scene import Ego
from carla_agent.road.frame import curvature_at, mean_curvature
from carla_agent.safety.capability import (
    Capability,
    Setting,
    full_braking,
    handed_down,
    holding,
    most_acceleration,
)
from carla_agent.safety.reference import Reference, course_correction
from carla_agent.safety.stop_path import StopPath, path_at, shortest_path
from carla_agent.safety.tyre_load import check_tyres, pedal_range, step_cornering
from carla_agent.safety.violations import Violation
from carla_agent.vehicle.single_track import (
    Lateral,
    SingleTrack,
    advance,
    pivot_distance,
    steer_to_course,
    travelled,
)

MOST_STEPS = 1000
"""Enough to stop on ice."""

PATH_TOLERANCE, TOLERANCE_PER_METRE = 0.005, 0.12
"""The nominal car keeps its corners this near to the path's, and this share of the path's way across, m."""

SWAY = 0.012
"""And this share of its half length more, for each m/s² of cornering that the stop has to take back, s²/m."""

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
    half_length: float
    """With `half_width`, of a box along the road around the body and its margin."""
    half_width: float
    braking: float
    """To be commanded, as far as the brakes give it, m/s²."""


class Stop(Compiled):
    """A stop whose steps are the rows `first` to `end` of its cells. With an `end` of 0 there is none."""

    cells: Final[Rows]
    first: int
    end: int
    path: StopPath
    right: float
    """With `left`, the strip of road that it takes."""
    left: float
    tube: float
    """With the tolerance that does not grow along the path, m."""

    def __init__(self) -> None:
        self.cells, self.first, self.end = np.zeros(MOST_STEPS, Cell.dtype()), 0, 0
        self.path, self.right, self.left, self.tube = StopPath(0.0, 0.0, 0.0, 0.0, 1.0), 0.0, 0.0, 0.0

    @light_kernel
    def clear(self) -> None:
        self.first = self.end = 0

    @light_kernel
    def take_step(self) -> None:
        """Its last cell is at rest, and holds for ever."""
        self.first = max(min(self.first + 1, self.end - 1), 0)

    @light_kernel
    def copy_from(self, other: "Stop") -> None:
        self.first, self.end, self.path = other.first, other.end, other.path
        self.right, self.left, self.tube = other.right, other.left, other.tube
        for step in range(other.end):
            self.cells[step] = other.cells[step]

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
def first_step(
    setting: Setting, ego: Ego, state: Lateral, steer: float, acceleration: float
) -> tuple[Lateral, float, float, float]:
    """The nominal car after a step and its speed; and the road's curvature and the tyres' load on the way."""
    speed = max(ego.speed + STEP * acceleration, 0.0)
    bend = mean_curvature(setting.curvature, ego.s, ego.s + STEP * (ego.speed + speed) / 2)
    after = advance(setting.car, state, steer, ego.speed, speed, bend)
    return after, speed, bend, step_cornering(setting.car, state, after, ego.speed, speed, bend)


@light_kernel
def lay_out_stop(
    setting: Setting,
    ego: Ego,
    reference: Reference,
    pedals: tuple[float, float],
    band: int,
    kept: Stop,
    keeps_path: bool,
    stop: Stop,
) -> int:
    """Fill `stop`; return the violation if the ego cannot be counted on to drive it.

    `pedals` is the first step's `most_acceleration`. With `keeps_path` the stop takes the path of `kept`.
    """
    capability, car, road, bands = setting.capability, setting.car, setting.curvature, setting.bands
    step_input = reference.steer, reference.acceleration
    after, expected, bend, cornering = first_step(setting, ego, reference.lateral, *step_input)
    bearable, load = check_tyres(capability, car, bands[band], ego, after, cornering, reference.acceleration)
    if not bearable:
        too_fast = math.isinf(load) and expected**2 * abs(bend) > bands[band].cornering / 2
        return (Violation.CORNERING if too_fast else Violation.BEYOND_ACTUATORS).value

    tube = bands[band].tube + PATH_TOLERANCE
    if keeps_path:
        path, tube, reserve = kept.path, max(tube, kept.tube), 0.0
    else:
        start = ego.s + travelled(car, reference.lateral, after, ego.speed, expected, bend)
        path = shortest_path(capability, car, bands[band], after, start, expected, curvature_at(road, start))
        swerve = max(abs(cornering - expected**2 * abs(bend)), expected**2 * abs(path.curvature))
        tube, reserve = tube + SWAY * capability.half_length * swerve, STRIP_RESERVE
    sharpest = 1.05 * math.tan(capability.steering) / (car.front_axle + car.rear_axle)
    s, speed, braking = ego.s, ego.speed, 0.0
    y, heading, right, left = reference.lateral.y, reference.lateral.heading, math.inf, -math.inf
    for step in range(MOST_STEPS):
        next_speed = max(speed + STEP * (pedals[0] + capability.acceleration_error), 0.0)
        distance = STEP * (speed + next_speed) / 2 / max(1 - bend * y, 0.5)
        s, speed = s + distance, next_speed
        next_y, slope, curvature = path_at(path, s)
        bend = curvature_at(road, s)
        curvature += bend / max(1 - bend * y, 0.5)
        band = handed_down(bands, band, speed)
        cornering = speed**2 * curvature
        if abs(cornering) > bands[band].cornering or (abs(curvature) > sharpest and step):
            return Violation.CORNERING.value

        next_heading = _trailed(car, heading, slope, bend, cornering, distance) if step else after.heading
        margin = tube + TOLERANCE_PER_METRE * abs(next_y - path.y)
        margin += abs(bend) * capability.half_length**2 / 2  # A straight body on a bend.
        cell = stop.cells[step]
        _fill(cell, capability, s, (y, next_y), (heading, next_heading), margin)
        cell.braking = braking
        right, left = min(right, cell.y - cell.half_width), max(left, cell.y + cell.half_width)
        y, heading = next_y, next_heading
        load *= LOAD_MEMORY if step else 1.0
        load = max(load, abs(cornering) / bands[band].cornering, abs(curvature) / sharpest)
        braking = min(full_braking(capability, speed, cornering), -pedal_range(capability, load)[0])
        pedals = most_acceleration(capability, pedals[1], -braking)
        if speed == 0 and pedals[0] + capability.acceleration_error <= 0:
            stop.path, stop.first, stop.end, stop.tube = path, 0, step + 1, tube
            stop.right, stop.left = right - reserve, left + reserve
            return Violation.NONE.value
    return Violation.BEYOND_SIGHT.value


@light_kernel
def stopping_reference(
    setting: Setting, ego: Ego, reference: Reference, band: int, stop: Stop, stored: bool
) -> Reference:
    """The reference with the input that drives the next step of a `stored` stop, or else of a new one."""
    capability, car, road, state = setting.capability, setting.car, setting.curvature, reference.lateral
    braking, path = full_braking(capability, ego.speed, ego.speed * state.yaw_rate), stop.path
    if stored and stop.first:
        braking = min(full_braking(capability, ego.speed, 0.0), stop.cells[stop.first].braking)
    elif not stored:
        path = shortest_path(
            capability, car, setting.bands[band], state, ego.s, ego.speed, curvature_at(road, ego.s)
        )
    if ego.speed == 0:
        return Reference(state, 0.0, 0.0, state.wheel_angle, holding(capability))

    end = max(ego.speed - STEP * braking, 0.0)
    mean = (ego.speed + end) / 2
    ahead = ego.s + travelled(car, state, state, ego.speed, end, curvature_at(road, ego.s))
    y, slope, _ = path_at(path, ego.s)
    wanted = math.atan(path_at(path, ahead)[1]) + course_correction(
        car, state, ego.speed, y, math.atan(slope)
    )
    steer = steer_to_course(car, state, wanted, ego.speed, end, mean_curvature(road, ego.s, ahead))
    lead = setting.bands[handed_down(setting.bands, band, mean)].steering_lead
    steer = min(max(steer, state.wheel_angle - lead), state.wheel_angle + lead)
    return Reference(
        state, 0.0, ego.speed, min(max(steer, -capability.steering), capability.steering), -braking
    )


@kernel
def _trailed(
    car: SingleTrack, heading: float, slope: float, bend: float, cornering: float, distance: float
) -> float:
    """The body's heading once its centre has gone on: the rear axle trails the centre, and slips outwards."""
    pivot = pivot_distance(car)
    slip = cornering * car.mass * car.front_axle / (car.front_axle + car.rear_axle) / car.rear_stiffness
    settled = (math.atan(slope) if slope else 0.0) - pivot * bend + slip
    return heading + (settled - heading) * distance / (distance + pivot)


@kernel
def _fill(
    cell: Cell,
    capability: Capability,
    s: float,
    y: tuple[float, float],
    heading: tuple[float, float],
    margin: float,
) -> None:
    """`y` and `heading` are those at the step's start and at its end."""
    mean = (heading[0] + heading[1]) / 2
    sine = mean - mean**3 / 6 + mean**5 / 120
    cosine = math.sqrt(max(1 - sine**2, 0.0))
    cell.s, cell.y, cell.sine = s, (y[0] + y[1]) / 2, sine
    cell.margin = margin + (abs(y[1] - y[0]) + capability.half_length * abs(heading[1] - heading[0])) / 2
    cell.half_length = capability.half_length * cosine + capability.half_width * abs(sine)
    cell.half_width = capability.half_length * abs(sine) + capability.half_width * cosine + cell.margin
