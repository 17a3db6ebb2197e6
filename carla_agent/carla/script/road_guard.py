"""The gate on one road of a CARLA map, at ticks of any length; and on the roads that branch off it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from carla_agent.carla.readings import Tick
from carla_agent.carla.script.cockpit import Cockpit, View
from carla_agent.carla.script.long_ticks import LongTickShield
from carla_agent.carla.script.options import among_dry_tyres
from carla_agent.carla.script.ticks import Ticks
from carla_agent.constants import GRAVITY
from carla_agent.road.road import Road
from carla_agent.road.survey.passages import Link
from carla_agent.safety.capability import USABLE_GRIP
from carla_agent.shield import Shield
from carla_agent.simulators.sensor import Sensor
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.decision import Decision
from carla_agent.world.settings import AgentSettings, Mission
from carla_agent.world.state import Command, Observation

LATENCY = 0.1
"""Added to the brakes' lag: a step can begin within a tick, and a control can arrive a tick late, s."""
_SHOULDER_BRAKING = 0.6
"""A car beside the lanes that has no verified stop brakes with at least this share of the braking."""
_LONGEST_FORK = 150.0
"""Lanes that part may still overlap this far on, m."""
_NEAR, _STOP_SHARE = 30.0, 0.5
"""A fork matters from this far (m) beyond a stop with this share of the braking."""


class Timing(NamedTuple):
    """When a command will act and for how long, and what acts until then."""

    last: Command
    wheel: float
    ticks: Ticks
    is_held: bool
    """For a tick that is longer than a step."""


class RoadGuard:
    """Call `decide` at each step, or at each tick that is longer."""

    def __init__(self, vehicle: Vehicle, road: Road, settings: AgentSettings) -> None:
        brakes = vehicle.brakes.model_copy(update={"lag": vehicle.brakes.lag + LATENCY})
        vehicle, settings = vehicle.model_copy(update={"brakes": brakes}), among_dry_tyres(settings, road)
        mission = Mission(vehicle, road.without_speed_limits(), vehicle.max_speed, settings=settings)
        self.road, self.shield = road, Shield(mission)
        self.braking = min(
            brakes.deceleration, USABLE_GRIP * GRAVITY * road.friction, mission.traffic_braking
        )
        """The most that the gate counts on, m/s²."""
        self._sensor = Sensor(mission.sensor, 0, road=road)
        self._long_tick_shield = LongTickShield(mission, self.braking)

    def reset(self) -> None:
        self.shield.reset()
        self._long_tick_shield.line = None

    def decide(
        self, truth: Observation, wanted: Command | None, timing: Timing, acted: Sequence[Command] = ()
    ) -> Decision:
        """`acted` is what the car got in each tick since the last call."""
        seen = self._sensor.observe(truth)
        last, wheel, ticks, is_held = timing
        if seen and is_held:
            return self._long_tick_shield.decide(seen, wanted, last, wheel, ticks)
        if seen and ticks.delay:
            # Steering by a state that is a tick old would set the car weaving. `LATENCY` covers the pedals.
            ego = self._long_tick_shield.ego_after(seen.ego, Command(last.steer, 0.0), wheel, ticks.delay)
            seen = replace(seen, ego=ego._replace(s=seen.ego.s, speed=seen.ego.speed))
        decision = self.shield.step(seen, wanted, acted)
        if decision.mode == "rescue" and self.road.outside(truth.ego.y, truth.ego.s) > 0:
            # The rescue knows only the lanes, and would drive on where the hard shoulder ends.
            acceleration = min(decision.command.acceleration, -_SHOULDER_BRAKING * self.braking)
            decision.command = decision.command._replace(acceleration=acceleration)
        return decision


class Branches:
    """The exits and forks near the car. Each is read when a control is first refused there."""

    def __init__(self, cockpit: Cockpit, settings: AgentSettings) -> None:
        self._cockpit, self._settings = cockpit, settings
        self._road: Road | None = None
        self._known: dict[Link, tuple[View, RoadGuard] | None] = {}

    def near(self, now: Tick, guard: RoadGuard) -> Iterator[tuple[View, RoadGuard, Observation]]:
        """Those that the car is still on, each with a guard that is as new, and what is seen on it."""
        cockpit = self._cockpit
        assert cockpit.view and cockpit.latest
        ego = cockpit.latest.ego
        reach = _NEAR + ego.speed**2 / (2 * _STOP_SHARE * guard.braking)
        forks = list(cockpit.view.course.branches(ego.s - _LONGEST_FORK, ego.s + reach))
        known = self._known if guard.road is self._road else {}
        self._road = guard.road
        self._known = {
            link: known[link] if link in known else self._read(link, ego.s - s) for s, link in forks
        }
        for view, other in filter(None, self._known.values()):
            seen = view.perception.observe(now.elapsed_seconds, now.actors, cockpit.body)
            if view.road.outside(seen.ego.y, seen.ego.s) < 0:
                other.reset()
                yield view, other, seen

    def _read(self, link: Link, ego_s: float) -> tuple[View, RoadGuard] | None:
        if (course := self._cockpit.navigator.branch(link)) is None:
            return None
        view = self._cockpit.view_of(course, ego_s)
        return view, RoadGuard(self._cockpit.vehicle, view.road, self._settings)
