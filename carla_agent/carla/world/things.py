"""All that can be in the ego's way, in the right-handed world."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from carla_agent.carla.readings import Actors, BoundingBox
from carla_agent.carla.world.footprints import Footprint, footprint_of, parked_vehicles
from carla_agent.carla.world.frames import Body, body_of

_TELEPORT_SPEED = 70.0
"""A car that changes its place faster was put there, m/s."""
_CRAWL = 1.0
"""Below this, a reported speed may be only what physics added to a placed car within one tick, m/s."""


class Thing(NamedTuple):
    """An actor, or a parked vehicle of the scenery."""

    name: str
    body: Body
    footprint: Footprint


class Things:
    """Call `update` once a tick."""

    def __init__(self, parked: Iterable[BoundingBox]) -> None:
        self.parked = [Thing(f"parked {n}", *each) for n, each in enumerate(parked_vehicles(parked), 1)]
        self.actors: dict[int, Thing] = {}
        """By actor id."""
        self.given: dict[int, Footprint] = {}
        """These count in place of what the server reports."""
        self._t = -math.inf

    def update(self, t: float, actors: Actors) -> None:
        if t == self._t:
            return
        before, span, self._t, self.actors = self.actors, t - self._t, t, {}
        for actor_id, state in actors.states.items():
            known = before.get(actor_id)
            footprint = known.footprint if known else footprint_of(actors.shapes[actor_id])
            footprint = self.given.get(actor_id, footprint)
            body = body_of(state, footprint.box)
            if known and span > 0:
                body = _with_true_velocity(body, known.body, span)
            self.actors[actor_id] = Thing(f"actor {actor_id}", body, footprint)


def _with_true_velocity(body: Body, before: Body, span: float) -> Body:
    """A car that a replay or a co-simulation places tick by tick reports no velocity, or next to none."""
    reported = math.hypot(body.vx, body.vy)
    vx, vy = (body.pose.x - before.pose.x) / span, (body.pose.y - before.pose.y) / span
    is_placed = reported <= _CRAWL and 2 * reported < math.hypot(vx, vy) < _TELEPORT_SPEED
    return body._replace(vx=vx, vy=vy) if is_placed else body
