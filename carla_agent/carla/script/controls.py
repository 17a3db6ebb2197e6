"""What a script's control does to its car, and the shield's own controls."""

from collections import deque

import numpy as np

from carla_agent.carla.car.pedal_model import Motion
from carla_agent.carla.readings import Control
from carla_agent.carla.script.cockpit import Cockpit
from carla_agent.constants import GRAVITY
from carla_agent.world.state import Command

_STANDSTILL, _ROLLING = 0.05, 0.3
"""m/s."""
_LOCKING_SPEED = 3.0
"""Below it locked wheels do no harm, m/s."""
_SAME_PEDAL, _MOST_TICKS = 1e-6, 100
_BRIEFLY = 1.0
"""For this long the shield drives in the gear that it found, s."""


class Controls:
    """Call `note` after each tick, and make the control for the next by `passed` or `own`."""

    def __init__(self, cockpit: Cockpit) -> None:
        self._cockpit = cockpit
        self.applied = Control(gear=0)
        """What acted in the latest tick, with the gear that the car is in."""
        self._last_gear, self._driven_for = 1, _BRIEFLY
        self._own: deque[tuple[Control, float]] = deque(maxlen=2)
        """The shield's latest controls, which may act a tick late, each with the acceleration it is for."""
        self._acted: deque[Command] = deque(maxlen=_MOST_TICKS)

    def note(self, applied: Control, steer: float) -> None:
        """`steer` counts for this tick in place of the one that was applied."""
        self.applied, self._last_gear = applied, applied.gear if applied.gear > 0 else self._last_gear
        self._driven_for += self._cockpit.tick
        acceleration = self.acceleration_for(applied._replace(manual_gear_shift=True))
        for control, meant in self._own:
            if abs(control.throttle - applied.throttle) + abs(control.brake - applied.brake) < _SAME_PEDAL:
                acceleration = meant if applied.manual_gear_shift else acceleration
        self._acted.append(Command(self.angle_for(applied._replace(steer=steer)), acceleration))

    def take_acted(self) -> list[Command]:
        """What acted in each tick since the last call."""
        acted = list(self._acted)
        self._acted.clear()
        return acted

    def command_for(self, control: Control) -> Command | None:
        """None for what the gate has no model of."""
        is_parked = abs(self._cockpit.body.speed) < _STANDSTILL and not control.throttle
        has_gear = 0 <= self._gear_with(control) <= self._cockpit.actuator.pedals.model.gear_count
        if control.reverse or not has_gear or (control.hand_brake and not is_parked):
            return None
        return Command(self.angle_for(control), self.acceleration_for(control))

    def angle_for(self, control: Control) -> float:
        return self._cockpit.actuator.rack.angle_for(control.steer, self._cockpit.body.speed)

    def acceleration_for(self, control: Control) -> float:
        """The most that it may give in the direction of travel, if the tyres hold, m/s²."""
        pedals, motion = self._cockpit.actuator.pedals, self._motion_with(control)
        gears = [motion.gear]
        if not motion.gear and not control.manual_gear_shift:  # An automatic leaves neutral at any time.
            gears += [1] if motion.speed < _ROLLING else [self._last_gear]
        brake = 1.0 if control.hand_brake and not control.throttle else control.brake
        throttle = control.throttle if self.is_backwards(control) == _is_in_reverse(control) else 0.0
        return max(pedals.expected(throttle, brake, motion._replace(gear=gear)) for gear in gears)

    def is_backwards(self, control: Control) -> bool:
        """The direction of travel."""
        speed = self._cockpit.body.speed
        return speed < 0 if abs(speed) > _ROLLING else _is_in_reverse(control)

    def locks_wheels(self, acceleration: float) -> bool:
        """CARLA's cars have no anti-lock, and their engines brake hard."""
        friction = self._cockpit.friction
        return (
            friction < 1 and acceleration < -GRAVITY * friction and self._cockpit.body.speed > _LOCKING_SPEED
        )

    def passed(self, control: Control) -> Control:
        """`control`, whose pedals and gear are not the shield's."""
        motion = self._motion_with(control)
        is_modelled = not (control.hand_brake or _is_in_reverse(control) or self.is_backwards(control))
        self._cockpit.actuator.pedals.watch(
            control.throttle, control.brake, motion if is_modelled else motion._replace(gear=0)
        )
        self._driven_for = 0.0
        return control

    def own(self, command: Command) -> Control:
        """The control for the actuator's latest command. A change of gear jolts, so it is put off."""
        pedals, body = self._cockpit.actuator.pedals, self._cockpit.body
        pedals.held_gear = 0
        if self._driven_for < _BRIEFLY and self._last_gear <= pedals.model.gear_count:
            motion = Motion(body.speed, body.pose.pitch, self._last_gear)
            most = pedals.model.pull(motion.gear, np.array([max(body.speed, 0.0)]))[0]
            if pedals.expected(0.0, 1.0, motion) <= command.acceleration <= most:
                pedals.held_gear = motion.gear
            else:
                self._driven_for = _BRIEFLY
        self._own.append((self._cockpit.control(), command.acceleration))
        return self._own[-1][0]

    def _gear_with(self, control: Control) -> int:
        if control.manual_gear_shift:
            return control.gear
        return -1 if control.reverse else abs(self.applied.gear)

    def _motion_with(self, control: Control) -> Motion:
        """Reverse is taken for first gear."""
        body, count = self._cockpit.body, self._cockpit.actuator.pedals.model.gear_count
        slope = -body.pose.pitch if self.is_backwards(control) else body.pose.pitch
        return Motion(abs(body.speed), slope, min(abs(self._gear_with(control)), count))


def in_range(control: Control) -> Control:
    """As CARLA clips it."""
    throttle, brake = (min(max(pedal, 0.0), 1.0) for pedal in (control.throttle, control.brake))
    return control._replace(throttle=throttle, brake=brake, steer=min(max(control.steer, -1.0), 1.0))


def _is_in_reverse(control: Control) -> bool:
    return control.gear < 0 if control.manual_gear_shift else control.reverse
