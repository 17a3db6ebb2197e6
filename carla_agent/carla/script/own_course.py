"""Where a car is heading, whatever the lanes: the arc that its wheel gives. Points are x + iy."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.carla.world.frames import Body
from carla_agent.carla.world.things import Thing, Things
from carla_agent.constants import GRAVITY, TOP_SPEED
from carla_agent.safety.capability import USABLE_GRIP
from carla_agent.vehicle.parameters import Vehicle

_SLICE, _LONGEST_STOP = 0.05, 15.0
"""s."""
_AFTERWARDS = 0.5
"""What runs into the car this soon after its stop still counts, s."""
_GAP = 0.3
"""That is left to what stands ahead, m."""
_SMOOTHING = 0.2
"""Of the wheel, which a driver may move at every tick, and of the others' accelerations, s."""
_GRADE = 0.1
"""The ground may rise or fall by this share of the distance."""
_TIGHTEST_TURN, _CORNERING_GRIP = 0.18, 0.6
"""The most curvature of a stop, 1/m, and the share of the grip that it may take."""
_UNTIL_TURNED = 0.7
"""The wheel answers in this share of the time that the brakes take."""
_TURNS = np.linspace(-1.0, 1.0, 9)


class Intent(NamedTuple):
    """What a control does to the car."""

    steer: float
    """The bicycle's wheel angle, rad."""
    acceleration: float
    """In the direction of travel, m/s²."""
    backwards: bool
    reaction: float
    """Until braking that is asked for at the next tick acts, s."""
    friction: float


class OwnCourse:
    """Call `update` at each tick at which anything is asked."""

    _body: Body

    def __init__(self, vehicle: Vehicle, things: Things) -> None:
        self._vehicle, self._things = vehicle, things
        self._t, self._share = -math.inf, 1.0
        self._earlier_steer = self._steer = 0.0
        self._speeds: dict[str, tuple[float, float]] = {}
        """Each actor's speed and acceleration."""

    def update(self, t: float, body: Body) -> None:
        """`things` must be of the same tick."""
        if t <= self._t:
            return
        span, before, self._speeds = t - self._t, self._speeds, {}
        self._t, self._body, self._earlier_steer = t, body, self._steer
        self._share = 1 - math.exp(-span / _SMOOTHING)
        for name, other, _ in self._things.actors.values():
            speed = math.hypot(other.vx, other.vy)
            earlier, acceleration = before.get(name, (speed, 0.0))
            acceleration += self._share * ((speed - earlier) / span - acceleration)
            self._speeds[name] = speed, acceleration if math.isfinite(acceleration) else 0.0

    def threat(self, intent: Intent) -> str:
        """The name of what the car is set to hit, once braking can wait no longer; else empty."""
        self._steer = self._earlier_steer + self._share * (intent.steer - self._earlier_steer)
        stopping = self._ways_to_a_stop(intent)
        times = np.linspace(0.0, _SLICE * (len(stopping) - 1), len(stopping))
        driving = _ways(abs(self._body.speed), intent.acceleration, times)
        if not stopping[-1] > 0:
            return ""
        near = [thing for thing in self._ahead(intent) if self._may_reach(thing, stopping[-1], times[-1])]
        if not near:
            return ""
        centres, directions = self._along_arc(self._steer, np.array([stopping, driving]), intent)
        # Only the leading half counts: braking is no help against what runs into the other.
        half_length = (self._vehicle.length / 2 + _GAP) / 2
        centres = centres + (-1 if intent.backwards else 1) * half_length * directions
        size = complex(half_length, self._vehicle.width / 2)
        for thing in near:
            if _overlap((centres, directions, size), self._foreseen(thing, times)).any(axis=1).all():
                return thing.name
        return ""

    def steer_to_stop(self, intent: Intent, are_paved: Callable[[np.ndarray], np.ndarray]) -> float | None:
        """The wheel angle of a stop after `intent` in which the front corners stay on the road, if any."""
        vehicle, ways, speed = self._vehicle, self._ways_to_a_stop(intent)[::2], max(self._body.speed, 1.0)
        grip = GRAVITY * intent.friction
        cornering = speed**2 * math.tan(intent.steer) / vehicle.wheelbase
        if intent.friction < 1 and math.hypot(cornering, intent.acceleration) > _CORNERING_GRIP * grip:
            return None
        held = float(_ways(self._body.speed, intent.acceleration, np.array(_UNTIL_TURNED * intent.reaction)))
        # The car goes on turning as it does for about half of that way.
        steer = (intent.steer + math.atan(vehicle.wheelbase * self._body.yaw_rate / speed)) / 2
        centres, directions = self._along_arc(steer, np.minimum(ways, held), intent)
        curvatures = min(_TIGHTEST_TURN, _CORNERING_GRIP * grip / speed**2) * _TURNS
        steps, turns = _arc(curvatures[:, None], np.maximum(ways - held, 0.0))
        lever = vehicle.rear_axle - vehicle.centre_of_mass_offset
        centres, directions = centres + directions * (steps + lever * (turns - 1)), directions * turns
        corner = complex(vehicle.length, vehicle.width) / 2
        corners = np.hstack([centres + directions * corner, centres + directions * corner.conjugate()])
        found = curvatures[are_paved(corners).all(axis=1)]
        return math.atan(vehicle.wheelbase * found[len(found) // 2]) if len(found) else None

    def braking(self, speed: float, friction: float) -> float:
        """What the brakes are sure to give, m/s²."""
        brakes = self._vehicle.brakes
        at_speed = (brakes.at_rest or brakes.deceleration) + brakes.per_speed * min(speed, TOP_SPEED)
        return min(brakes.deceleration, at_speed, USABLE_GRIP * GRAVITY * friction)

    def _ways_to_a_stop(self, intent: Intent) -> Array:
        """The distance at each slice of time, if full braking is put off for one more tick."""
        speed, ways = abs(self._body.speed), [0.0]
        while (t := _SLICE * (len(ways) - 1)) < intent.reaction or (speed > 0 and t < _LONGEST_STOP):
            change = intent.acceleration if t < intent.reaction else -self.braking(speed, intent.friction)
            before, speed = speed, max(speed + _SLICE * change, 0.0)
            ways.append(ways[-1] + _SLICE * (before + speed) / 2)
        return np.array(ways + ways[-1:] * round(_AFTERWARDS / _SLICE))

    def _along_arc(self, steer: float, ways: Array, intent: Intent) -> tuple[np.ndarray, np.ndarray]:
        """The box's centre and direction. It is the rear axle that follows the arc."""
        vehicle, pose = self._vehicle, self._body.pose
        most = GRAVITY * intent.friction / max(self._body.speed**2, 1.0)
        curvature = min(max(math.tan(steer) / vehicle.wheelbase, -most), most)
        steps, turns = _arc(curvature, -ways if intent.backwards else ways)
        facing, lever = cmath.exp(1j * pose.heading), vehicle.rear_axle - vehicle.centre_of_mass_offset
        return complex(pose.x, pose.y) + facing * (steps + lever * (turns - 1)), facing * turns

    def _ahead(self, intent: Intent) -> list[Thing]:
        """In the direction of travel, the nearest first."""
        facing = cmath.exp(-1j * self._body.pose.heading) * (-1 if intent.backwards else 1)
        things = (*self._things.parked, *self._things.actors.values())
        ahead = [thing for thing in things if (self._offset(thing) * facing).real > 0]
        return sorted(ahead, key=lambda thing: abs(self._offset(thing)))

    def _may_reach(self, thing: Thing, way: float, time: float) -> bool:
        _, other, footprint = thing
        distance, rise = abs(self._offset(thing)), other.pose.z - self._body.pose.z
        reach = way + time * math.hypot(other.vx, other.vy) + self._vehicle.length + sum(footprint.box[:2])
        sure_rise = math.copysign(max(abs(rise) - _GRADE * distance, 0.0), rise)
        return distance < reach and footprint.is_in_the_way(sure_rise)

    def _offset(self, thing: Thing) -> complex:
        return complex(thing.body.pose.x - self._body.pose.x, thing.body.pose.y - self._body.pose.y)

    def _foreseen(self, thing: Thing, times: Array) -> "_Boxes":
        """It keeps turning and slowing as it does now."""
        name, (pose, vx, vy, _, yaw_rate), (box, *_) = thing
        speed, acceleration = self._speeds.get(name, (0.0, 0.0))
        steps, turns = _arc(yaw_rate / max(speed, 1.0), _ways(speed, min(acceleration, 0.0), times))
        centres = complex(pose.x, pose.y) + cmath.exp(1j * math.atan2(vy, vx)) * steps
        return centres, cmath.exp(1j * pose.heading) * turns, complex(box.length, box.width) / 2


_Boxes = tuple[np.ndarray, np.ndarray, complex]
"""Centres, directions, and half the length + i half the width."""


def _ways(speed: float, acceleration: float, times: Array) -> Array:
    moving = np.minimum(times, speed / -acceleration) if acceleration < 0 else times
    return speed * moving + acceleration * moving**2 / 2


def _arc(curvature: float | Array, ways: Array) -> tuple[np.ndarray, np.ndarray]:
    """Where an arc that begins along +x gets to, and its direction there."""
    turn = curvature * ways
    return ways * np.sinc(turn / math.tau) * np.exp(0.5j * turn), np.exp(1j * turn)


def _overlap(one: _Boxes, other: _Boxes) -> np.ndarray:
    """By separating axes."""
    turn = one[1].conjugate() * other[1]
    cosine, sine, apart = np.abs(turn.real), np.abs(turn.imag), np.zeros(turn.shape, bool)
    for (_, direction, own), (_, _, size) in ((one, other), (other, one)):
        offset = (other[0] - one[0]) * direction.conjugate()
        apart |= ~(np.abs(offset.real) < own.real + size.real * cosine + size.imag * sine)
        apart |= ~(np.abs(offset.imag) < own.imag + size.real * sine + size.imag * cosine)
    return ~apart
