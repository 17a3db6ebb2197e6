"""The proof's premise about the stop: all over the domain, the nominal car keeps to the cells' tolerance.

It is checked at the points of a Sobol sequence, which fills the domain evenly, and not proved between them.
"""

import math
from dataclasses import dataclass

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.constants import STEP
from carla_agent.library.verification.margins import Margin, merged, tightest
from carla_agent.perception.scene import Ego
from carla_agent.road.frame import Arc, CurvatureTable, curvature_at, mean_curvature
from carla_agent.road.road import Road
from carla_agent.safety.bands import CRAWL, handed_down
from carla_agent.safety.capability import Setting, least_acceleration, most_acceleration
from carla_agent.safety.domain import MOST_CRAWL_HEADING, MOST_SIDEWAYS_SPEED, axle_cornering, most_load
from carla_agent.safety.reference import on_the_ego
from carla_agent.safety.stop import MOST_STEPS, Stop
from carla_agent.safety.stop_path import STEADY_SPEED
from carla_agent.safety.stopping import stopping_reference
from carla_agent.safety.trial import Verifier
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.vehicle.single_track import Lateral, advance, steady_state, travelled
from carla_agent.world.settings import Mission

CHECKS = "the nominal car keeps to the stop's path", "its tyres carry no more than the ego's may"

POINTS, DIMENSIONS = 2**14, 10
"""For each road. About a third of them lie in the domain."""

MOST_YAWING = 4.0
"""A fast car starts with a yaw rate that is off the steady one by up to this over its speed, m/s²."""

MOST_COASTING = 15
"""Steps."""

FRICTIONS = 1.0, 0.6, 0.25
RADII = math.inf, 40.0, -120.0, 500.0


@dataclass(frozen=True)
class _Chicane(Arc):
    """For this check alone: a curvature that jumps every 30 m, between none and `bend` to either side."""

    @property
    def curvature(self) -> CurvatureTable:
        return CurvatureTable(0.0, 30.0, self.bend * np.array([0.0, 1.0, -1.0]), True)


def check_stop(vehicle: Vehicle, points: int = POINTS) -> tuple[Margin, ...]:
    """The least margin of each of `CHECKS`, on straight, bent and kinked roads, dry to icy."""
    from scipy.stats import qmc

    cube, margins = 2 * qmc.Sobol(DIMENSIONS, seed=0).random(points) - 1, []
    lines = [Arc(1 / radius) for radius in RADII] + [_Chicane(1 / radius) for radius in RADII[1:]]
    for friction in FRICTIONS:
        for line in lines:
            setting = Setting(Mission(vehicle, Road(3, 4.0, friction, line), vehicle.max_speed))
            used, speeds = np.zeros((len(CHECKS), points)), np.full(points, math.nan)
            _drive_stops(Verifier(setting, Stop(), False), cube, used, speeds)
            road = f"radius {1 / line.bend:g} m" if line.bend else "straight"
            road += f"{' with kinks' if isinstance(line, _Chicane) else ''}, friction {friction:g}"
            if (inside := np.isfinite(speeds)).any():
                names = [f"{speed:.1f} m/s" for speed in speeds[inside]]
                margins += [
                    tightest(check, shares[inside], road, names)
                    for check, shares in zip(CHECKS, used, strict=True)
                ]
    return merged(margins)


@kernel
def _drive_stops(now: Verifier, cube: Array, used: Array, speeds: Array) -> None:
    """For each point in the domain, write its speed and the share of each check's room that is used."""
    setting, now.keeps_reserve = now.setting, False
    car, capability = setting.car, setting.capability
    for index in range(len(cube)):
        pace, place, heading, turning, wheel, steer, pedal, pedals, family, yawing = cube[index]
        speed, s = setting.bands[-1].fastest * ((1 + pace) / 2) ** 2, 45 * (1 + place)
        sharpest = min(
            4.5 / max(speed, 1.0) ** 2, math.tan(capability.lock) / (car.front_axle + car.rear_axle)
        )
        bend = curvature_at(setting.curvature, s)
        steady = steady_state(car, 4 * place, speed, bend + turning * abs(turning) * sharpest)
        heading *= abs(heading) * min(MOST_CRAWL_HEADING, MOST_SIDEWAYS_SPEED / max(speed, 1.0))
        angle = min(max(steady.wheel_angle + wheel**3 * 0.03, -capability.lock), capability.lock)
        yaw_rate = steady.yaw_rate + yawing * abs(yawing) * MOST_YAWING * speed / max(speed, 20.0) ** 2
        state = Lateral(steady.y, heading, steady.side_speed, yaw_rate, angle)
        ego = Ego(s, speed, state, 0.0, math.inf, False)
        command = on_the_ego(ego, angle + steer**3 * 2 * car.steering_lead, pedal**3 * capability.grip)
        for late, coasting in ((True, 0), (False, 0), (True, 1 + index % MOST_COASTING)):
            now.ego, now.pedals = ego, pedals * capability.grip / 2
            if now.lay_out(command, False, family > 0)[3]:
                break
            stray, load = _drive_stop(now, command.steer, command.acceleration, late, coasting)
            used[0, index], used[1, index] = max(used[0, index], stray), max(used[1, index], load)
            speeds[index] = speed


@kernel
def _drive_stop(
    now: Verifier, steer: float, acceleration: float, late: bool, coasting: int
) -> tuple[float, float]:
    """With the brakes as `late` as they may be, or else as early.

    For the first `coasting` steps the stop is put off, as far as the gate verifies that on the same path.
    """
    setting, stop, ego, pedals = now.setting, now.stored, now.ego, now.pedals
    stop.copy_from(now.stop)
    car, capability, band, used, load = setting.car, setting.capability, stop.band, 0.0, 0.0
    tube = setting.bands[band].tube if band != CRAWL else setting.bands[band].tube * 0.8
    for step in range(MOST_STEPS):
        if late:
            mean, pedals = most_acceleration(capability, pedals, acceleration)
        else:
            mean, pedals = least_acceleration(capability, pedals, acceleration)
        end = max(ego.speed + STEP * (mean + (1 if late else -1) * capability.acceleration_error), 0.0)
        bend = mean_curvature(setting.curvature, ego.s, ego.s + STEP * (ego.speed + end) / 2)
        state = advance(car, ego.lateral, steer, ego.speed, end, bend)
        ego = Ego(
            ego.s + travelled(car, ego.lateral, state, ego.speed, end, bend), end, state, 0.0, math.inf, False
        )
        room, margin = stop.room_within(capability.half_length, ego.s, state.y, state.heading)
        used = max(used, (margin - room) / (margin - tube))
        if end > STEADY_SPEED:
            load = max(load, axle_cornering(car, state, end) / most_load(capability, setting.bands[band]))
        if end == 0:
            break
        stop.take_step()
        reference = stopping_reference(setting, ego, state, band, stop, True)
        steer, acceleration = reference.steer, reference.acceleration
        if step < coasting and band != CRAWL:
            now.ego, now.pedals = ego, pedals
            _, _, kept, violation = now.lay_out(
                on_the_ego(ego, steer, 0.0), True, setting.bands[band].is_wide
            )
            if not violation and kept != CRAWL:
                stop.copy_from(now.stop)
                acceleration, band, tube = 0.0, kept, max(tube, setting.bands[kept].tube)
        band = handed_down(setting.bands, band, end + STEP * acceleration / 2)
    return used, load
