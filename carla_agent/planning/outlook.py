"""One step's view of the road, in which plans are made."""

import math
from typing import Final

import numpy as np

from carla_agent.arrays import Array, Compiled, Rows, kernel, light_kernel
from carla_agent.planning.forecast import FORECAST, forecast_traffic
from carla_agent.planning.intent import NO_LANE
from carla_agent.planning.limits import Limits
from carla_agent.planning.road_speed import Route, cornering_soon
from carla_agent.road.frame import curvature_at
from carla_agent.safety.bands import band_for
from carla_agent.safety.gate import Gate
from carla_agent.safety.questions import stop_length, view_ahead
from carla_agent.safety.reference import Reference
from carla_agent.safety.rules import CLEARANCE

LEAST_BUDGET = 0.25
"""A bend always leaves this much for changing lanes, m/s²."""


class Outlook(Compiled):
    """x is along the road from where the ego is now, and y is the road's."""

    limits: Final[Limits]
    route: Final[Route]
    traffic: Rows
    """A `Forecast` for each vehicle, and for each lane that ends."""
    places: Final[Array]
    """The `y` to drive at in each lane; NaN for one that cannot be used here."""

    s: float
    """Of the ego. The next five are the reference's."""
    x: float
    y: float
    speed: float
    acceleration: float
    heading: float
    """From the direction that the road's bend alone gives the body."""

    cruise: float
    """The speed to keep on a free, straight road."""
    stop_within: float
    """The distance beyond which nothing is known, while observations fail; else infinite."""
    mark_x: float
    """A place in the traffic to go to, such as the goal or a gap to merge into; NaN without one."""
    mark_speed: float
    merging_from: int
    """The ending lane that the ego is leaving; else `NO_LANE`."""
    politeness: float
    """From 0, for the gaps that the gate needs, to 1, for those that nobody minds."""

    stop_braking: float
    """The mean deceleration of the gate's stop here, after the reaction time, m/s²."""
    lateral_budget: float
    """What the bend leaves for changing lanes, m/s²."""
    creeps: bool
    """The ego is slow enough for the gate's narrowest tube."""
    makes_way: bool
    """A vehicle ahead is reversing, so the ego may leave its lane and use a hard shoulder."""

    def __init__(self, limits: Limits, route: Route) -> None:
        self.limits, self.route, self.traffic = limits, route, np.zeros(0, FORECAST)
        self.places = np.full(route.guide.centres.shape[1], math.nan)
        self.s = self.x = self.y = self.speed = self.acceleration = self.heading = 0.0
        self.cruise = self.mark_speed = 0.0
        self.stop_within, self.mark_x, self.merging_from, self.politeness = math.inf, math.nan, NO_LANE, 1.0
        self.stop_braking, self.lateral_budget, self.creeps = math.nan, LEAST_BUDGET, False
        self.makes_way = False

    @kernel
    def update(self, gate: Gate, reference: Reference, lane: int, set_speed: float, in_full: bool) -> None:
        """The gate is asked about its stop only `in_full`."""
        limits, ego = self.limits, gate.now.ego
        self.s, self.x, self.y = ego.s, reference.lead, reference.lateral.y
        self.speed, self.acceleration = reference.speed, reference.acceleration
        self.heading = reference.lateral.heading + limits.pivot * curvature_at(self.route.curvature, ego.s)
        self.creeps = ego.speed < limits.tuning.creep_speed + 0.3
        self.traffic = forecast_traffic(limits, self.route.guide, gate.now.others, ego, self.creeps)
        self.makes_way = False
        for vehicle in self.traffic:
            is_ahead = vehicle.lane != NO_LANE and (vehicle.x > 0 or vehicle.gap < 0)
            self.makes_way |= is_ahead and vehicle.reversing > 0
        if in_full:
            self._ask(gate)
        self.cruise = 0.0 if ego.blind else min(set_speed, self.speed_for_view(view_ahead(gate, lane)))
        self.stop_within = ego.sight if ego.blind else math.inf

    @light_kernel
    def _ask(self, gate: Gate) -> None:
        limits, bands, ego = self.limits, gate.setting.bands, gate.now.ego
        speed = min(max(ego.speed + 1, 5.0), bands[-1].fastest - 1)
        bend = cornering_soon(self.route.curvature, ego.s, ego.speed)
        allowed = bands[band_for(bands, speed + 1, False)].cornering
        wide = limits.corners_wide and bend > allowed / 2
        allowed = limits.tuning.band_share * bands[band_for(bands, speed + 1, wide)].cornering
        self.lateral_budget = max(min(limits.lateral_acceleration, allowed) - bend, LEAST_BUDGET)

        length = stop_length(gate, speed, wide)
        braking = speed**2 / (2 * (length - limits.reaction * speed))
        if not math.isfinite(self.stop_braking):
            self.stop_braking = braking if braking > 0 else limits.capability.braking / 2
        elif braking > 0:  # It comes back slowly, so that the pedal stays quiet.
            self.stop_braking += (0.5 if braking < self.stop_braking else 0.2) * (braking - self.stop_braking)

    @light_kernel
    def stopping_distance(self, speed: float) -> float:
        """Of the gate's stop."""
        return speed * (self.limits.reaction + speed / (2 * self.stop_braking))

    @light_kernel
    def speed_for_view(self, distance: float) -> float:
        """The fastest from which the ego can stop for a vehicle that is this far from its centre."""
        limits = self.limits
        room = max(distance - limits.half_length - 2 * limits.rules.position_error - CLEARANCE, 0.0)
        delay, reserve = limits.reaction * self.stop_braking, limits.tuning.tracking_speed
        return max(math.sqrt(delay**2 + 2 * self.stop_braking * room) - delay - reserve, 0.0)

    @light_kernel
    def is_open(self, lane: int) -> bool:
        """Whether there is such a lane here."""
        return 0 <= lane < len(self.places) and math.isfinite(self.places[lane])
