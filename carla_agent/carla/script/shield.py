"""What `CarlaShield` decides: a script's control in, and a safe one out."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from carla_agent.carla.car.pedal_model import Motion
from carla_agent.carla.readings import Control, Shape, Tick, Town
from carla_agent.carla.script.cockpit import Cockpit
from carla_agent.carla.script.long_ticks import LongTickShield
from carla_agent.carla.script.options import settings_from
from carla_agent.carla.script.ticks import Ticks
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


class ScriptShield:
    """Call `filter` once a tick. The options are those of `CarlaShield`."""

    _mission: Mission
    _long_tick_shield: LongTickShield

    def __init__(
        self,
        town: Town,
        ego: Shape,
        now: Tick | None,
        *,
        vehicle_file: str | Path | None,
        settings: AgentSettings | dict[str, Any] | None,
    ) -> None:
        self._settings = settings_from(settings)
        self._cockpit = Cockpit(town, ego, now, vehicle_file, motorway_only=False)
        self._applied = Control()
        """What acted in the latest tick."""
        self._road: Road | None = None
        self._passing: Control | None = None
        """The script's control that is being applied; None while the shield drives."""
        self._ticks, self._holding = Ticks(), False
        """The latter while ticks are longer than a step, and until the next step begins."""
        self.decision: Decision | None = None
        if self._cockpit.road:
            self._keep_shield_for(self._cockpit.road)

    @property
    def is_prepared(self) -> bool:
        """Whether the sets are loaded and the kernels compiled, so that every call is quick."""
        return self._road is not None

    def filter(self, now: Tick | None, given: Control | None) -> tuple[Control, Decision | None]:
        """`given` if it is safe for the coming tick, and else the nearest control that is; and why."""
        safe = self._filter(now, given)
        self._ticks.send(safe.steer)
        return safe, self.decision

    def _filter(self, now: Tick | None, given: Control | None) -> Control:
        cockpit, self._applied = self._cockpit, now.applied if now else self._applied
        if (due := cockpit.look(now)) is not None:
            self._ticks.add(cockpit.tick, self._applied.steer)
        if cockpit.road is None or cockpit.latest is None:
            return self._brake_without_road()
        self._keep_shield_for(cockpit.road)
        offered = given and _in_range(given)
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
        return passing

    def _decide(self, truth: Observation, wanted: Command | None) -> Decision:
        seen = self._sensor.observe(truth)
        if not self._holding or seen is None:
            return self._shield.step(seen, wanted)
        last = self.decision.command if self.decision else Command(0.0, 0.0)
        angle = self._cockpit.actuator.rack.angle_for(self._applied.steer, truth.ego.speed)
        return self._long_tick_shield.decide(seen, wanted, last, angle, self._ticks)

    def _command_for(self, controls: Control) -> Command | None:
        """What the car would do; None for what the shield has no model of."""
        actuator, motion = self._cockpit.actuator, self._motion_with(controls)
        is_parked = abs(motion.speed) < _STANDSTILL and not controls.throttle
        has_gear = 0 <= motion.gear <= actuator.pedals.model.gear_count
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

    def _motion_with(self, controls: Control) -> Motion:
        body = self._cockpit.body
        gear = controls.gear if controls.manual_gear_shift else max(self._applied.gear, 0)
        return Motion(body.speed, body.pose.pitch, gear)

    def _brake_without_road(self) -> Control:
        self._passing, nowhere = None, EgoState(*[math.nan] * 6)
        self.decision = Decision(_LOST, nowhere, "safe-stop", reason="no road", refusal="no road")
        if not self._cockpit.lost:  # It has not appeared in the world yet.
            return Control(brake=1.0)
        self._cockpit.actuator.command(_LOST)
        return self._cockpit.control()

    def _keep_shield_for(self, road: Road) -> None:
        if road is self._road:
            return
        vehicle = self._cockpit.vehicle
        brakes = vehicle.brakes.model_copy(update={"lag": vehicle.brakes.lag + _LATENCY})
        vehicle = vehicle.model_copy(update={"brakes": brakes})
        mission = Mission(vehicle, road.without_speed_limits(), vehicle.max_speed, settings=self._settings)
        self._shield, self._sensor = Shield(mission), Sensor(mission.sensor, 0, road=mission.road)
        self._braking = min(
            brakes.deceleration, USABLE_GRIP * GRAVITY * road.friction, mission.traffic_braking
        )
        self._long_tick_shield = LongTickShield(mission, self._braking)
        self._mission, self._road, self._passing = mission, road, None


def _in_range(control: Control) -> Control:
    throttle, brake = (min(max(pedal, 0.0), 1.0) for pedal in (control.throttle, control.brake))
    return control._replace(throttle=throttle, brake=brake, steer=min(max(control.steer, -1.0), 1.0))
