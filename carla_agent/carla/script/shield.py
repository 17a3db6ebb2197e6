"""What `CarlaShield` decides: a script's control in, and a safe one out.

On a motorway a control passes if the gate finds a stop behind it, on the road ahead or on a branch of it.
Near a turning, a stop on any of the map's lanes will do. Elsewhere the shield only brakes for a collision.
"""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from carla_agent.carla.readings import Control, Shape, Tick, Town
from carla_agent.carla.script.cockpit import Cockpit
from carla_agent.carla.script.controls import Controls, in_range
from carla_agent.carla.script.long_ticks import LONG_TICK
from carla_agent.carla.script.narrows import EDGE_REFUSALS
from carla_agent.carla.script.options import settings_from
from carla_agent.carla.script.own_course import Intent, OwnCourse
from carla_agent.carla.script.pulling_away import eased_steering
from carla_agent.carla.script.road_guard import LATENCY, Branches, RoadGuard, Timing
from carla_agent.carla.script.ticks import Ticks
from carla_agent.carla.script.whereabouts import Whereabouts
from carla_agent.carla.world.things import Things
from carla_agent.constants import TOP_SPEED
from carla_agent.road.road import Road
from carla_agent.safety.violations import PHRASES, Violation
from carla_agent.shield import CHANGED_WITHIN_STEP
from carla_agent.world.decision import Decision
from carla_agent.world.settings import AgentSettings
from carla_agent.world.state import Command, EgoState, Observation

OFF_THE_MOTORWAY = "off the motorway: {}"
NEAR_A_TURNING = "leaving or joining the motorway at {}"
"""Why a step is not certified, with the kind of place."""
COLLISION_AHEAD = "collision on the car's own course"
LOCKING = "braking would lock the wheels"
NO_ROAD = "no road"

_LOST = Command(0.0, -6.0)
"""With no road to follow, the car brakes firmly in a straight line."""
_STANDING = 0.1
"""m/s."""
_NOWHERE = EgoState(*[math.nan] * 6)


class ScriptShield:
    """Call `filter` once a tick. The options are those of `CarlaShield`."""

    _guard: RoadGuard
    _own_course: OwnCourse

    def __init__(
        self,
        town: Town,
        ego: Shape,
        now: Tick | None,
        *,
        vehicle_file: str | Path | None,
        settings: AgentSettings | dict[str, Any] | None,
        everywhere: bool,
    ) -> None:
        self._settings, self._everywhere = settings_from(settings), everywhere
        self._cockpit = cockpit = Cockpit(town, ego, None, vehicle_file, motorway_only=False)
        cockpit.navigator.paved = True
        self._whereabouts, self._things = Whereabouts(cockpit.navigator.places), Things(town.parked)
        self._branches, self._controls = Branches(cockpit, self._settings), Controls(cockpit)
        self._passing: Control | None = None
        """The script's control that is being applied; None while the shield drives."""
        self._pedals: Control | None = None
        """The same, while the shield only steers."""
        self._stepped = Decision(_LOST, _NOWHERE, "safe-stop")
        """The gate's, for the present step."""
        self._is_aside = False
        self._steer_to_stop: float | None = None
        """The wheel angle of the stop behind a control that passed near a turning, without the gate's."""
        self._ticks, self._holding = Ticks(), False
        """The latter while ticks are longer than a step, and until the next step begins."""
        self.decision: Decision | None = None
        self.is_prepared = False
        """Whether the sets are loaded and the kernels compiled, so that every call is quick."""
        if now:
            self._prepare(now)

    def filter(self, now: Tick | None, given: Control | None) -> tuple[Control, Decision | None]:
        """`given` if it is safe for the coming tick, and else the nearest control that is; and why."""
        safe = self._filter(now, given and in_range(given))
        self._ticks.send(safe.steer)
        return safe, self.decision

    def _prepare(self, now: Tick) -> None:
        cockpit = self._cockpit
        self._locate(now)
        cockpit.begin(now, on_road=not self._whereabouts.aside)
        self._guard = RoadGuard(cockpit.vehicle, cockpit.road or Road(2, 3.5), self._settings)
        self._own_course, self.is_prepared = OwnCourse(cockpit.vehicle, self._things), True

    def _locate(self, now: Tick) -> None:
        if not self._everywhere:
            view, latest = self._cockpit.view, self._cockpit.latest
            course, s = view.course if view else None, latest.ego.s if latest else 0.0
            self._whereabouts.update(*self._cockpit.glance(now), course, s)

    def _filter(self, now: Tick | None, offered: Control | None) -> Control:
        cockpit = self._cockpit
        if now is None:  # The car has not appeared in the world yet, or is gone.
            self.decision = Decision(_LOST, _NOWHERE, "safe-stop", reason=NO_ROAD, refusal=NO_ROAD)
            return Control(brake=1.0)
        if not self.is_prepared:
            self._prepare(now)
        self._locate(now)
        place = self._whereabouts.aside
        if (due := cockpit.look(now, on_road=not place)) is not None:
            self._ticks.add(cockpit.tick, now.applied.steer)
            self._controls.note(now.applied, self._ticks.coming_steer)
        if place:
            self._steer_to_stop = None
            return self._stand_aside(now, offered, OFF_THE_MOTORWAY.format(place))
        decision = self._by_the_gate(now, offered, due)
        # The gate's word on the traffic stands, unless the car has already begun to turn.
        may_turn = (
            decision.overridden and decision.refusal != LOCKING and (self._is_aside or not decision.culprit)
        )
        if may_turn and offered and (turning := self._turning_taken(now, offered, decision.refusal)):
            self._start_over()
            return self._stand_aside(now, offered, NEAR_A_TURNING.format(turning))
        is_lost = decision.overridden and not decision.certified and cockpit.body.speed > _STANDING
        if is_lost and self._steer_to_stop is not None:
            self._start_over()
            return self._stop_in_turning(decision, self._steer_to_stop)
        self._steer_to_stop = None
        self.decision, self._is_aside = decision, False
        if self._passing:
            return self._controls.passed(self._passing)
        own = self._controls.own(decision.command)
        return self._controls.passed(self._pedals._replace(steer=own.steer)) if self._pedals else own

    def _by_the_gate(self, now: Tick, offered: Control | None, due: list[Observation] | None) -> Decision:
        cockpit = self._cockpit
        if cockpit.road is None or cockpit.latest is None:
            self._passing = self._pedals = None
            cockpit.actuator.command(_LOST)
            return Decision(_LOST, _NOWHERE, "safe-stop", reason=NO_ROAD, refusal=NO_ROAD)
        if cockpit.road is not self._guard.road:
            self._guard = RoadGuard(cockpit.vehicle, cockpit.road, self._settings)
            due = cockpit.start_over(at_once=True)
        if self._holding and due and not self._ticks.are_long:
            self._guard.reset()
        self._holding = self._ticks.are_long or (self._holding and not due)
        asked = offered and self._controls.command_for(offered)
        locks = asked is not None and self._controls.locks_wheels(asked.acceleration)
        # Brakes that give more than the gate counts on do no harm, while the wheels turn.
        wanted = asked and asked._replace(acceleration=max(asked.acceleration, -self._guard.braking))
        if truths := [cockpit.latest] if self._holding else due:
            decision = self._step(truths[-1], wanted)
            if decision.overridden and wanted:
                decision = self._on_a_branch(now, wanted) or decision
            return self._begin_step(decision, offered, locks)
        if not self._passing:
            return self._stepped
        if wanted and not locks:
            if offered == self._passing or self._guard.shield.amend(wanted, cockpit.cadence.step_left):
                self._passing, self._stepped = offered, replace(self._stepped, command=wanted, wanted=wanted)
                return self._stepped
            if branching := self._on_a_branch(now, wanted):
                self._controls.take_acted()
                return self._begin_step(branching, offered, locks)
        return replace(self._stepped, mode="shield", refusal=CHANGED_WITHIN_STEP, wanted=wanted)

    def _step(self, truth: Observation, wanted: Command | None) -> Decision:
        guard, last = self._guard, self._stepped
        eased = wanted and eased_steering(self._cockpit.vehicle, guard.road, truth, wanted, last)
        decision = guard.decide(truth, eased or wanted, self._timing(), self._controls.take_acted())
        if not eased:
            return decision
        refusal = decision.refusal if decision.culprit else ""
        mode = decision.mode if decision.overridden else "shield"
        return replace(decision, mode=mode, refusal=refusal or last.refusal, wanted=wanted)

    def _begin_step(self, decision: Decision, offered: Control | None, locks: bool) -> Decision:
        if locks and not decision.overridden:
            decision = replace(decision, mode="shield", refusal=LOCKING)
        keeps_pedals = decision.wanted and decision.wanted.acceleration == decision.command.acceleration
        self._passing = None if decision.overridden else offered
        self._pedals = offered if keeps_pedals and not locks else None
        self._stepped = decision
        self._cockpit.actuator.command(decision.command)
        return decision

    def _timing(self) -> Timing:
        controls, ticks = self._controls, self._ticks
        steer = controls.angle_for(Control(steer=ticks.coming_steer))
        last = Command(steer, self.decision.command.acceleration if self.decision else 0.0)
        return Timing(last, controls.angle_for(controls.applied), ticks, self._holding)

    def _on_a_branch(self, now: Tick, wanted: Command) -> Decision | None:
        """If `wanted` has a stop on an exit or a fork, that becomes the road, and a step begins on it."""
        for view, guard, seen in self._branches.near(now, self._guard):
            decision = guard.decide(replace(seen, t=0.0), wanted, self._timing())
            # A new guard knows nothing of what the car has taken already, so it must not pass it in doubt.
            is_inside = view.road.outside(seen.ego.y, seen.ego.s) < -self._cockpit.vehicle.width / 2
            is_sure = decision.reason in ("", LONG_TICK) or (is_inside and not decision.culprit)
            if is_sure and not decision.overridden:
                self._guard = guard
                self._cockpit.take(view, seen)
                return decision
        return None

    def _turning_taken(self, now: Tick, offered: Control, refusal: str) -> str:
        """The kind of a turning or a ramp that is near, if the control leaves a stop on the map's lanes."""
        speed, angle = self._cockpit.body.speed, self._controls.angle_for(offered)
        cornering, latest = speed**2 * math.tan(angle) / self._cockpit.vehicle.wheelbase, self._cockpit.latest
        turning = self._whereabouts.turning(cornering)
        if not turning and latest and refusal in EDGE_REFUSALS:
            turning = self._whereabouts.narrow_ramp(self._guard.road, latest.ego.s)
        if not turning or self._controls.command_for(offered) is None:
            return ""
        steer = self._own_course.steer_to_stop(self._intent(now, offered), self._whereabouts.are_on_lanes)
        if steer is None:
            return ""
        self._steer_to_stop = steer
        return turning

    def _stop_in_turning(self, refused: Decision, steer: float) -> Control:
        command = Command(steer, -self._own_course.braking(self._cockpit.body.speed, self._cockpit.friction))
        self.decision = replace(refused, command=command, mode="rescue")
        self._cockpit.actuator.command(command)
        return self._controls.own(command)

    def _start_over(self) -> None:
        """The gate's command is not applied, so what it has stored is void."""
        self._guard.reset()
        self._cockpit.start_over()
        self._passing = None

    def _stand_aside(self, now: Tick, offered: Control | None, reason: str) -> Control:
        control = offered or self._controls.applied
        self._controls.take_acted()
        intent = self._intent(now, control)
        command = Command(intent.steer, intent.acceleration)
        self.decision = decision = Decision(command, _NOWHERE, "driver", reason=reason)
        decision.wanted, self._passing, self._is_aside = offered and command, None, True
        if offered is None:
            decision.refusal = PHRASES[Violation.NOT_A_COMMAND]
        elif (offered.throttle or offered.brake < 1) and (culprit := self._own_course.threat(intent)):
            decision.refusal, decision.culprit = COLLISION_AHEAD, culprit
        if decision.overridden:
            braking = self._own_course.braking(abs(self._cockpit.body.speed), intent.friction)
            decision.mode, decision.command = "shield", Command(intent.steer, -braking)
            control = control._replace(throttle=0.0, brake=1.0)
        return self._controls.passed(control)

    def _intent(self, now: Tick, control: Control) -> Intent:
        cockpit, controls = self._cockpit, self._controls
        self._things.update(now.elapsed_seconds, now.actors)
        self._own_course.update(now.elapsed_seconds, cockpit.body)
        grip = self._own_course.braking(TOP_SPEED, cockpit.friction)
        hold = self._ticks.hold if self._ticks.are_long else cockpit.tick
        return Intent(
            controls.angle_for(control),
            max(controls.acceleration_for(control), -grip),
            controls.is_backwards(control),
            hold + max(LATENCY, self._ticks.delay) + cockpit.vehicle.brakes.lag,
            cockpit.friction,
        )
