"""The shield where a control is held for longer than a step.

The gate's stop steers at every step, so it cannot be driven there, and no step is certified. Instead the gate
must pass a command for twice the time that it is held. That leaves room to end the sideways motion with a
wheel that moves only once a tick.
"""

import math
from dataclasses import replace
from itertools import accumulate

from carla_agent.arrays import prepared
from carla_agent.carla.script.ticks import LONGEST_TICK, TOLERANCE, Ticks
from carla_agent.constants import STEP
from carla_agent.perception.scene import STANDING_EGO
from carla_agent.road.frame import curvature_at
from carla_agent.safety.violations import PHRASES, Violation
from carla_agent.shield import Shield
from carla_agent.vehicle.single_track import Lateral, advance, single_track
from carla_agent.world.decision import Decision
from carla_agent.world.settings import Mission
from carla_agent.world.state import SPEED, Command, EgoState, Observation, S, Traffic

LONG_TICK = "tick longer than 0.1 s"
"""Why no such step is certified."""
TOO_LONG_TICK = "tick longer than 1 s"
"""The refusal of every command after such a tick."""

_SHARES = (1.0, 0.3)
"""To try in turn, of the way from the shield's own steering to the driver's."""
_SAME_STEERING = 1e-6
"""rad."""
_SETTLING = 0.2
"""For the tyres to answer the wheel, s."""
_PREVIEW = 1.5
"""In horizons. A point mass then halves its distance from the line in each, and does not overshoot."""
_SLOWEST = 5.0
"""Below this speed the car steers for the same path as at it, m/s."""
_PROBE = 0.001
"""A wheel angle within the tyres' linear range, rad."""
_CORRECTION = 3.0
"""The most lateral acceleration that the shield's own steering adds to a bend's, m/s²."""
_BRAKING_IS_NO_HELP = {
    PHRASES[each] for each in (Violation.CORNERING, Violation.CLOSE_BESIDE, Violation.CLOSE_BEHIND)
}
"""With no stop for any other reason, the car brakes fully."""


class LongTickShield:
    """`braking` is the most that the gate counts on, m/s²."""

    def __init__(self, mission: Mission, braking: float) -> None:
        self._mission, self._braking, self._car = mission, braking, single_track(mission.vehicle)
        self._curvature = mission.road.centre_line.curvature
        self._advance = prepared(advance, self._car, STANDING_EGO.lateral, 0.0, 0.0, 0.0, 0.0)
        self.line: float | None = None
        """The `y` that the shield steers for: where the driver's steering last passed."""

    def decide(
        self, seen: Observation, wanted: Command | None, last: Command, wheel: float, ticks: Ticks
    ) -> Decision:
        """A command to hold for a tick. `last` is the one before it, and `wheel` the steering angle now."""
        if ticks.delay:
            seen, wheel = self._later(seen, last, wheel, ticks.delay), last.steer
        tick, self.line = ticks.hold, seen.ego.y if self.line is None else self.line
        own = self._steer_for(self.line, seen.ego, wheel, min(tick, 5 * LONGEST_TICK))
        steps = math.ceil(2 * (min(tick, LONGEST_TICK) - TOLERANCE) / STEP)
        trial = self._held(seen, wanted, steps)
        first = next((decision for decision in trial if decision.overridden), trial[0])
        first = replace(first, certified=False, reason=trial[0].reason or LONG_TICK)
        if tick > LONGEST_TICK + TOLERANCE:
            return replace(first, command=Command(own, -self._braking), mode="shield", refusal=TOO_LONG_TICK)
        if wanted is None:
            return replace(first, command=Command(own, self._acceleration_of(trial)))

        # Each trial's shield is new, and would let a car that has no stop on the road take a little more.
        inwards = sum(self._mission.road.edges(seen.ego.s)) / 2 - seen.ego.y
        creeps = trial[0].reason == PHRASES[Violation.OFF_ROAD] and (wanted.steer - own) * inwards < 0
        first = replace(first, mode="shield", refusal=first.refusal or first.reason) if creeps else first
        for share in () if creeps else _SHARES:
            steer = wanted.steer if share == 1 else own + share * (wanted.steer - own)
            trial = trial if share == 1 else self._held(seen, wanted._replace(steer=steer), steps)
            if all(_keeps_steering(decision, steer) for decision in trial):
                self.line = seen.ego.y
                break
        else:
            steer, trial = own, self._held(seen, wanted._replace(steer=own), steps)
        return (
            replace(first, command=Command(steer, self._acceleration_of(trial)))
            if first.overridden
            else first
        )

    def ego_after(self, ego: EgoState, command: Command, wheel: float, time: float) -> EgoState:
        """By the model, from the steering angle `wheel`."""
        whole, share = divmod(time / STEP, 1)
        before, after = (self._driven(ego, wheel, command, int(whole) + more) for more in (0, 1))
        return EgoState(*(old + share * (new - old) for old, new in zip(before, after, strict=True)))

    def _held(self, seen: Observation, command: Command | None, steps: int) -> list[Decision]:
        """A new shield's answers, if it sees nothing more and so allows for the worst that traffic can do."""
        shield = Shield(self._mission)
        return [shield.step(None if step else seen, command) for step in range(steps)]

    def _acceleration_of(self, trial: list[Decision]) -> float:
        """The most that at no step makes the car faster than in the trial."""
        if any(each.mode == "rescue" and each.refusal not in _BRAKING_IS_NO_HELP for each in trial):
            return -self._braking
        sums = accumulate(decision.command.acceleration for decision in trial)
        return min(total / steps for steps, total in enumerate(sums, 1))

    def _later(self, seen: Observation, command: Command, wheel: float, time: float) -> Observation:
        """What will be seen after `time`, if the traffic keeps its speeds."""
        ego = self.ego_after(seen.ego, command, wheel, time)
        states = seen.traffic.states.copy()
        states[:, S] += time * states[:, SPEED]
        return Observation(seen.t + time, ego, Traffic(seen.traffic.names, states))

    def _driven(self, ego: EgoState, wheel: float, command: Command, steps: int) -> EgoState:
        s, y, yaw, speed, lateral_speed, yaw_rate = map(float, ego)
        state, road = Lateral(y, yaw, lateral_speed, yaw_rate, float(wheel)), self._curvature
        for _ in range(steps):
            start, speed = max(speed, 0.0), max(speed + STEP * float(command.acceleration), 0.0)
            way = STEP * (start + speed) / 2
            bend = curvature_at(road, s + way / 2)
            s, state = s + way, self._advance(self._car, state, float(command.steer), start, speed, bend)
        return EgoState(s, state.y, state.heading, speed, state.side_speed, state.yaw_rate)

    def _steer_for(self, line: float, ego: EgoState, wheel: float, tick: float) -> float:
        """The angle that, held for a horizon, leaves the car heading for `line`."""
        road, vehicle, speed = self._mission.road, self._mission.vehicle, max(ego.speed, _SLOWEST)
        steps = math.ceil((tick + _SETTLING - TOLERANCE) / STEP)

        def after(steer: float) -> tuple[float, float]:
            """By how much the car is set to miss the line, and its lateral acceleration on the road."""
            end = self._driven(ego._replace(speed=speed), wheel, Command(steer, 0.0), steps)
            drift = speed * math.sin(end.yaw) + end.lateral_speed * math.cos(end.yaw)
            turning = end.yaw_rate - speed * curvature_at(self._curvature, end.s)
            return end.y + _PREVIEW * steps * STEP * drift - line, speed * turning

        (miss, cornering), (probed_miss, probed_cornering) = after(0.0), after(_PROBE)
        gain = (probed_cornering - cornering) / _PROBE
        most = _CORRECTION * min(road.friction, 1.0)
        steer = -miss * _PROBE / (probed_miss - miss)
        steer = min(max(steer, (-most - cornering) / gain), (most - cornering) / gain)
        return min(max(steer, -vehicle.steering.max_angle), vehicle.steering.max_angle)


def _keeps_steering(decision: Decision, steer: float) -> bool:
    return decision.mode != "rescue" and abs(decision.command.steer - steer) < _SAME_STEERING
