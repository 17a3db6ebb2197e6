"""The shield inside somebody else's CARLA script: a `VehicleControl` in, and a safe one out."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from carla_agent.carla.actuation import vehicle_control
from carla_agent.carla.client import wheel
from carla_agent.carla.cockpit import Cockpit
from carla_agent.carla.drivetrain import Motion
from carla_agent.carla.long_ticks import LongTickShield
from carla_agent.carla.ticks import Ticks
from carla_agent.constants import GRAVITY
from carla_agent.road.road import Road
from carla_agent.safety.capability import USABLE_GRIP
from carla_agent.shield import CHANGED_WITHIN_STEP, Shield
from carla_agent.simulators.sensor import Sensor
from carla_agent.world.decision import Decision
from carla_agent.world.settings import AgentSettings, Mission
from carla_agent.world.state import Command, EgoState, Observation

_LATENCY = 0.1
"""Added to the brakes' lag: a step can begin within a tick, and a control can arrive a tick late, s."""
_STANDSTILL = 0.05
"""m/s."""
_LOST = Command(0.0, -6.0)
"""With no road to follow, the car brakes firmly in a straight line."""


class _Controls(NamedTuple):
    """A `carla.VehicleControl` by value, since scripts change theirs in place."""

    throttle: float
    steer: float
    brake: float
    hand_brake: bool
    reverse: bool
    manual_gear_shift: bool
    gear: int

    @classmethod
    def of(cls, control: Any) -> "_Controls | None":
        """None for what is no control, or holds something that is no number."""
        try:
            given = cls(*(getattr(control, name) for name in cls._fields))
            return given if math.isfinite(given.throttle + given.steer + given.brake + given.gear) else None
        except (AttributeError, TypeError):
            return None

    def in_range(self) -> "_Controls":
        throttle, brake = (min(max(pedal, 0.0), 1.0) for pedal in (self.throttle, self.brake))
        return self._replace(throttle=throttle, brake=brake, steer=min(max(self.steer, -1.0), 1.0))


class CarlaShield:
    """Guards a `carla.Vehicle` on the road that it stands on. It neither ticks nor changes the world.

    Call `filter` once a tick and apply what it returns. `vehicle_file` is one that `calibrate` wrote.
    """

    _mission: Mission
    _long_tick_shield: LongTickShield

    def __init__(
        self, vehicle: Any, *, vehicle_file: str | Path | None = None, settings: AgentSettings | None = None
    ) -> None:
        self._actor, self._settings = vehicle, settings or AgentSettings()
        self._cockpit = Cockpit(vehicle, vehicle_file, motorway_only=False)
        self._road: Road | None = None
        self._passing: _Controls | None = None
        """The script's control that is being applied; None while the shield drives."""
        self._ticks, self._holding = Ticks(), False
        """The latter while ticks are longer than a step, and until the next step begins."""
        self.decision: Decision | None = None
        """Of the latest call: whether the shield stepped in, why, and because of whom."""
        if self._cockpit.road:
            self._keep_shield_for(self._cockpit.road)

    def filter(self, control: Any) -> Any:
        """`control` itself if it is safe for the coming tick, and else the nearest one that is.

        Reverse, the hand brake of a moving car, NaN and None count as no control, and stop the car.
        """
        safe = self._filter(control)
        self._ticks.send(safe.steer)
        return safe

    def _filter(self, control: Any) -> Any:
        cockpit = self._cockpit
        if (due := cockpit.look()) is not None:
            self._ticks.add(cockpit.tick, self._actor.get_control().steer)
        if cockpit.road is None or cockpit.latest is None:
            return self._brake_without_road()
        self._keep_shield_for(cockpit.road)
        given = _Controls.of(control)
        offered = given and given.in_range()
        wanted = offered and self._command_for(offered)
        if self._holding and due and not self._ticks.are_long:
            self._shield, self._long_tick_shield.line = Shield(self._mission), None
        self._holding = self._ticks.are_long or (self._holding and not due)
        truths = [cockpit.latest] if self._holding else due
        if truths:
            self.decision = self._stepped = self._decide(truths[-1], wanted)
            self._passing = None if self.decision.overridden else offered
            cockpit.actuator.command(self.decision.command)
        elif self._passing:
            if wanted and (offered == self._passing or self._shield.amend(wanted, cockpit.cadence.step_left)):
                self._passing = offered
                self.decision = self._stepped = replace(self._stepped, command=wanted, wanted=wanted)
            else:
                self.decision = replace(
                    self._stepped, mode="shield", refusal=CHANGED_WITHIN_STEP, wanted=wanted
                )
        if not (passing := self._passing):
            return cockpit.control()
        cockpit.actuator.pedals.watch(passing.throttle, passing.brake, self._motion_with(passing))
        return control if passing == given else wheel().VehicleControl(*passing)

    def _decide(self, truth: Observation, wanted: Command | None) -> Decision:
        seen = self._sensor.observe(truth)
        if not self._holding or seen is None:
            return self._shield.step(seen, wanted)
        last = self.decision.command if self.decision else Command(0.0, 0.0)
        angle = self._cockpit.actuator.rack.angle_for(self._actor.get_control().steer, truth.ego.speed)
        return self._long_tick_shield.decide(seen, wanted, last, angle, self._ticks)

    def _command_for(self, controls: _Controls) -> Command | None:
        """What the car would do; None for what the shield has no model of."""
        actuator, motion = self._cockpit.actuator, self._motion_with(controls)
        is_parked = abs(motion.speed) < _STANDSTILL and not controls.throttle
        has_gear = 0 <= motion.gear <= len(actuator.pedals.drivetrain.ratios)
        if controls.reverse or not has_gear or (controls.hand_brake and not is_parked):
            return None
        brake = 1.0 if controls.hand_brake else controls.brake
        # An automatic gearbox can leave neutral at any time.
        gears = (motion.gear,) if motion.gear or controls.manual_gear_shift else (0, 1)
        acceleration = max(
            actuator.pedals.expected(controls.throttle, brake, motion._replace(gear=gear)) for gear in gears
        )
        # Brakes that give more than the shield counts on do no harm.
        return Command(
            actuator.rack.angle_for(controls.steer, motion.speed), max(acceleration, -self._braking)
        )

    def _motion_with(self, controls: _Controls) -> Motion:
        body = self._cockpit.body
        gear = controls.gear if controls.manual_gear_shift else max(self._actor.get_control().gear, 0)
        return Motion(body.speed, body.pose.pitch, gear)

    def _brake_without_road(self) -> Any:
        self._passing, nowhere = None, EgoState(*[math.nan] * 6)
        self.decision = Decision(_LOST, nowhere, "safe-stop", reason="no road", refusal="no road")
        if not self._cockpit.lost:  # It has not appeared in the world yet.
            return vehicle_control(brake=1.0)
        self._cockpit.actuator.command(_LOST)
        return self._cockpit.control()

    def _keep_shield_for(self, road: Road) -> None:
        if road is self._road:
            return
        vehicle = self._cockpit.vehicle
        brakes = vehicle.brakes.model_copy(update={"lag": vehicle.brakes.lag + _LATENCY})
        vehicle = vehicle.model_copy(update={"brakes": brakes})
        mission = Mission(vehicle, road.without_speed_limits(), vehicle.max_speed, settings=self._settings)
        self._shield, self._sensor = Shield(mission), Sensor(mission.sensor, 0)
        self._braking = min(
            brakes.deceleration, USABLE_GRIP * GRAVITY * road.friction, mission.traffic_braking
        )
        self._long_tick_shield = LongTickShield(mission, self._braking)
        self._mission, self._road, self._passing = mission, road, None
