"""Hostile drivers: they keep the rules of docs/guarantee.md, and are as bad as those allow.

Each takes up one tactic after another against the ego. The rules then cut its wish down. This file works them
out from true states alone and shares no code with `safety/`, so that it can catch a mistake there.
"""

import math
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array, Rows, kernel
from carla_agent.constants import GRAVITY, STEP
from carla_agent.road.frame import CurvatureTable, curvature_at
from carla_agent.road.lanes import LaneTable, lane_bounds, narrowest_edges, nearest_lane
from carla_agent.road.road import Road
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.lane_change import towed_yaw
from carla_agent.world.scenario import Scenario
from carla_agent.world.settings import NOISE_BOUND
from carla_agent.world.sight import visible
from carla_agent.world.state import LATERAL_SPEED, LENGTH, SPEED, WIDTH, YAW, S, Y

BRAKE, CUT_IN, SQUEEZE, SWERVE, TAILGATE, CRUISE = range(6)

TACTIC_SHARES = (0.08, 0.25, 0.2, 0.17, 0.12, 0.18)
TACTIC_STEPS = (8, 60)
TACTICS = 64
"""A driver's list of tactics repeats after so many."""

EGO_MARGIN = 0.75
"""Beside the ego's body: its tube, the slack of its strip, and what a step can add to that, m."""

SWERVING, SWERVING_MARGIN, CALMING = 1.0, 0.55, 0.985
"""An ego that has lately cornered harder (m/s²) has a wider tube, by this much (m). That fades each step."""

BRAKE_CHECK_SPEED = 12.0
"""Having cut in ahead of an ego that is faster than this, a driver brakes fully, m/s."""

TOP_SPEED, STEEPEST_COURSE = 42.0, 0.25
"""m/s, and sideways over forward speed."""


class Bounds(NamedTuple):
    """What the rules allow the drivers, and what they have to allow the ego; m/s², s and m."""

    braking: float
    acceleration: float
    sideways: float
    position_error: float
    speed_error: float
    ego_braking: float
    ego_braking_at_rest: float
    ego_braking_per_speed: float
    ego_acceleration: float
    ego_reaction: float
    ego_error: float
    ego_grip: float
    ego_side_force: float
    ego_tyre_error: float
    ego_cornering: float
    """Its comfort limit."""
    lane_width: float
    road_end: float
    sensor_range: float


def bounds_for(scenario: Scenario, road: Road, ego: Vehicle) -> Bounds:
    """On this road, around this ego."""
    braking, grip, brakes = (
        scenario.agent.traffic_braking * road.friction,
        0.92 * GRAVITY * road.friction,
        ego.brakes,
    )
    sensor = scenario.sensor
    errors = NOISE_BOUND * sensor.position_noise, NOISE_BOUND * sensor.speed_noise
    own = braking, min(4.0, braking / 2), min(3.0, braking / 2), *errors
    unlocked = ego.braking_without_lock(0.75 * road.friction, 0.2 * grip)
    stop = (
        min(brakes.deceleration, braking, unlocked),
        brakes.at_rest or brakes.deceleration,
        brakes.per_speed,
    )
    rest = 0.6 * grip, STEP + brakes.lag, ego.uncertainty.acceleration, grip, ego.uncertainty.side_force
    numbers = map(
        float,
        (
            *own,
            *stop,
            *rest,
            ego.uncertainty.tyre_stiffness,
            ego.limits.lateral_acceleration,
            road.lane_width,
            road.end,
            sensor.range,
        ),
    )
    return Bounds._make(numbers)


def draw_tactics(random: np.random.Generator, drivers: int, steps: int) -> Rows:
    """(drivers, steps): the tactic that each follows at each step."""
    tactics = random.choice(len(TACTIC_SHARES), (drivers, TACTICS), p=TACTIC_SHARES)
    lengths = random.integers(*TACTIC_STEPS, (drivers, TACTICS))
    return np.array(
        [np.resize(np.repeat(*pair), steps) for pair in zip(tactics, lengths, strict=True)], np.int8
    )


@kernel
def unrest(curvature: CurvatureTable, ego: Array, cornering: float, earlier: float) -> float:
    """How hard the ego has lately cornered or swerved, m/s². `cornering` is relative to the road."""
    in_bend = abs(cornering + ego[SPEED] ** 2 * curvature_at(curvature, ego[S]))
    return max(CALMING * earlier, in_bend, 2 * abs(ego[LATERAL_SPEED]))


@kernel
def advance(
    bounds: Bounds,
    curvature: CurvatureTable,
    lanes: LaneTable,
    cars: Array,
    rows: Rows,
    tactics: Rows,
    ego_cornering: float,
    ego_unrest: float,
    moved: Array,
) -> None:
    """Write the hostile `rows` of `cars` after a step into `moved`. The last row of `cars` is the ego.

    `ego_cornering` is its sideways acceleration relative to the road.
    """
    ego = cars[-1]
    bend = abs(curvature_at(curvature, ego[S]))
    in_range = visible(cars[:-1], curvature, ego[S], ego[Y], bounds.sensor_range, False)
    for driver, row in enumerate(rows):
        car = cars[row]
        acceleration, target = _wish(bounds, lanes, car, ego, tactics[driver])
        now = _claim(bounds, car, car[Y], car[LATERAL_SPEED])

        offset = target - car[Y]
        wanted = (
            math.copysign(math.sqrt(1.6 * bounds.sideways * abs(offset)), offset)
            if abs(offset) > 0.05
            else 0.0
        )
        sideways = _towards(bounds, car, wanted)
        wider = _claim(bounds, car, car[Y] + STEP * (car[LATERAL_SPEED] + sideways) / 2, sideways)
        reach = _gap_to_follow(bounds, car, car, False) + _travel(bounds.braking, car[SPEED]) + car[LENGTH]
        right, left = narrowest_edges(lanes, car[S] - car[LENGTH], car[S] + reach)
        may_widen = wider[1] <= left if sideways > 0 else wider[0] >= right
        if now[0] < right - 0.3 or now[1] > left + 0.3 or car[S] + reach > bounds.road_end:
            acceleration = -bounds.braking  # Its lane or the road ends.

        for other in range(len(cars)):
            if other == row:
                continue
            them, is_ego = cars[other], other == len(cars) - 1
            strip = _ego_strip(bounds, ego, ego_cornering, bend) if is_ego else _strip(bounds, them)
            # In a bend a body's inner corners take more of `s`, and its ends swing out.
            bodies = (them[LENGTH] + them[WIDTH] * abs(them[YAW]) + car[LENGTH]) / 2
            gap = abs(them[S] - car[S]) - bodies / (1 - bend * (max(abs(car[Y]), abs(them[Y])) + 1.5))
            swing = 1.2 * bend * (them[LENGTH] ** 2 + car[LENGTH] ** 2) / 8
            swing += SWERVING_MARGIN if is_ego and ego_unrest > SWERVING else 0.0
            strip = strip[0] - swing, strip[1] + swing
            if them[S] > car[S]:
                has_room = gap >= _gap_to_follow(bounds, car, them, is_ego) * (1 + 8 * bend)
                in_line = now[0] < strip[1] and now[1] > strip[0]
                # Rule 3 holds in all of a lane that the ego is in. Rule 4 excuses it from out of range only.
                in_line = in_line or (is_ego and (_shares_lane(lanes, car, ego) or not in_range[row]))
                if not has_room and gap > 0 and in_line:
                    acceleration = -bounds.braking
            elif is_ego:
                has_room = gap >= _gap_to_cut_in(bounds, car, ego, bend, ego_cornering)
            else:
                has_room = gap >= _gap_to_follow(bounds, them, car, False) + STEP * car[SPEED]
            nears = (them[Y] - car[Y]) * sideways > 0
            if nears and not has_room and wider[0] < strip[1] and wider[1] > strip[0]:
                may_widen = False
        _move(
            car, acceleration, sideways if may_widen else _towards(bounds, car, 0.0), curvature, moved[driver]
        )


@kernel
def _shares_lane(lanes: LaneTable, car: Array, ego: Array) -> bool:
    right, left = lane_bounds(lanes, nearest_lane(lanes, car[Y], car[S]), ego[S])
    half = ego[WIDTH] / 2 + ego[LENGTH] / 2 * abs(ego[YAW])
    return ego[Y] - half < left and ego[Y] + half > right


@kernel
def _wish(bounds: Bounds, lanes: LaneTable, car: Array, ego: Array, tactic: int) -> tuple[float, float]:
    """The acceleration and the `y` that a tactic asks for."""
    bodies, ahead = (car[LENGTH] + ego[LENGTH]) / 2, car[S] - ego[S]
    place, target = ahead, car[Y]
    if tactic == BRAKE:
        return -bounds.braking, target
    if tactic == SWERVE:  # Out of the ego's sight line, or over to its other side.
        right, left = narrowest_edges(lanes, car[S], car[S])
        return bounds.acceleration, right + 1.3 if ego[Y] > (right + left) / 2 else left - 1.3
    if tactic == CUT_IN:
        place, target = bodies + _gap_to_cut_in(bounds, car, ego, 0.0, 0.0) + 1, ego[Y]
        if ahead > 0 and ego[SPEED] <= BRAKE_CHECK_SPEED:  # It lets the ego get up to speed first.
            return bounds.acceleration / 2, target
        if abs(car[Y] - ego[Y]) < 1 and ahead > 0 and ego[SPEED] > BRAKE_CHECK_SPEED:
            return -bounds.braking, target
    elif tactic == SQUEEZE:
        place, target = 0.0, ego[Y]
    elif tactic == TAILGATE:
        place, target = -bodies, ego[Y]
    else:
        return (bounds.acceleration if car[SPEED] < 0.8 * TOP_SPEED else 0.0), target
    speed = ego[SPEED] + min(max(0.7 * (place - ahead), -12.0), 12.0)
    return min(max(2 * (speed - car[SPEED]), -bounds.braking), bounds.acceleration), target


@kernel
def _towards(bounds: Bounds, car: Array, wanted: float) -> float:
    """The next sideways speed."""
    most = STEEPEST_COURSE * max(car[SPEED] - STEP * bounds.braking, 0.0)
    change = min(max(wanted - car[LATERAL_SPEED], -STEP * bounds.sideways), STEP * bounds.sideways)
    return min(max(car[LATERAL_SPEED] + change, -most), most)


@kernel
def _claim(bounds: Bounds, car: Array, y: float, sideways: float) -> tuple[float, float]:
    """Right and left of the body and of the way to end its sideways motion, even if it brakes meanwhile."""
    slowest = max(car[SPEED] - bounds.braking * (abs(sideways) / bounds.sideways + STEP), 0.1)
    yaw = max(abs(car[YAW]), min(abs(sideways) / slowest, STEEPEST_COURSE))
    half = car[WIDTH] / 2 + car[LENGTH] / 2 * yaw
    way = sideways * (abs(sideways) / (2 * bounds.sideways) + STEP / 2)
    return y - half + min(way, 0.0), y + half + max(way, 0.0)


@kernel
def _strip(bounds: Bounds, car: Array) -> tuple[float, float]:
    right, left = _claim(bounds, car, car[Y], car[LATERAL_SPEED])
    return right - 0.3, left + 0.3


@kernel
def _ego_strip(bounds: Bounds, ego: Array, cornering: float, bend: float) -> tuple[float, float]:
    """A strip that holds the ego's stop. The ego may have little of its cornering left to end a drift."""
    half = ego[WIDTH] / 2 + ego[LENGTH] / 2 * abs(ego[YAW]) + EGO_MARGIN
    spare = max(min(1.2, 0.4 * bounds.ego_grip) - bend * ego[SPEED] ** 2, 0.2)
    travel = _travel(max(bounds.ego_braking_at_rest / 4, 0.5), ego[SPEED]) + 1  # A slow ego's stop is short.
    way = np.zeros(2)
    for index, side in enumerate((-1, 1)):
        drift = max(side * ego[LATERAL_SPEED], 0.0) + 0.5 * max(side * cornering, 0.0)
        way[index] = min(0.6 * drift + drift**2 / (1.4 * spare), travel * (abs(ego[YAW]) + 0.3))
    return ego[Y] - half - way[0], ego[Y] + half + way[1]


@kernel
def _travel(braking: float, speed: float) -> float:
    return speed**2 / (2 * braking)


@kernel
def _gap_to_follow(bounds: Bounds, car: Array, lead: Array, is_ego: bool) -> float:
    """With this gap a driver can speed up for a step, and still stop behind a lead that brakes fully."""
    speed = car[SPEED] + STEP * bounds.acceleration
    hardest = bounds.braking + (2 * bounds.ego_error if is_ego else 0.0)
    return 0.6 + max(
        STEP * speed + _travel(bounds.braking, speed) - _travel(hardest, lead[SPEED]), STEP * speed / 4
    )


@kernel
def _gap_to_cut_in(bounds: Bounds, car: Array, ego: Array, bend: float, cornering: float) -> float:
    """Rule 2: the ego can go on for a step at full throttle, and stop, whatever its sensor's error."""
    speed = ego[SPEED] + bounds.ego_reaction * (bounds.ego_acceleration + bounds.ego_error)
    distance = bounds.ego_reaction * speed
    for part in range(8):  # The brakes and the grip vary with the speed.
        high, low = speed * (8 - part) / 8, speed * (7 - part) / 8
        swerving = 2.6 if abs(cornering) + abs(ego[LATERAL_SPEED]) > 0.3 and part < 2 else 0.5
        sideways = 1.2 * min(bend * high**2 + swerving, 0.6 * bounds.ego_grip) + bounds.ego_side_force
        grip = math.sqrt(max(bounds.ego_grip**2 - sideways**2, 0.1 * bounds.ego_grip**2))
        allowance = min(
            min(max(3.1 - 0.06 * high, 1.5), 2.6) * bounds.ego_cornering / 4, 0.44 * bounds.ego_grip
        )
        free, least = 1.5 * bounds.ego_tyre_error, 0.2 + 1.5 * bounds.ego_tyre_error
        spare = max(1 - (1 - least) * ((bend * high**2 + swerving) / allowance - free) / (1 - free), least)
        grip = min(grip, bounds.ego_grip * min(spare, max(2.5 - 0.06 * high, 0.7)))
        brakes = min(
            bounds.ego_braking, bounds.ego_braking_at_rest + bounds.ego_braking_per_speed * low, grip
        )
        distance += (high**2 - low**2) / (2 * max(brakes - bounds.ego_error, 0.05))
    own = _travel(bounds.braking, max(car[SPEED] - 2 * bounds.speed_error, 0.0)) * (1 - 16 * bend)
    return 1 + 2 * bounds.position_error + max(distance * (1 + 8 * bend) - own, 2 * STEP * speed)


@kernel
def _move(car: Array, acceleration: float, sideways: float, curvature: CurvatureTable, moved: Array) -> None:
    speed = min(max(car[SPEED] + STEP * acceleration, 0.0), max(TOP_SPEED, car[SPEED]))
    distance = (
        STEP * (car[SPEED] + speed) / 2 if speed or not acceleration else _travel(-acceleration, car[SPEED])
    )
    across = STEP * (car[LATERAL_SPEED] + sideways) / 2
    moved[S] = car[S] + distance / (1 - curvature_at(curvature, car[S]) * car[Y])
    moved[Y], moved[YAW] = car[Y] + across, towed_yaw(car[YAW], car[LENGTH], distance, across)
    moved[SPEED], moved[LATERAL_SPEED], moved[LENGTH], moved[WIDTH] = speed, sideways, car[LENGTH], car[WIDTH]
