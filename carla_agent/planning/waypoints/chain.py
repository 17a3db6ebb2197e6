"""The paper's Algorithms 1 and 2: families chained backwards from the destination until one holds the ego."""

import math

import numpy as np

from carla_agent.arrays import Array, kernel
from carla_agent.planning.corridor import CENTRE_X, CENTRE_Y, LONGITUDINAL_TOP
from carla_agent.planning.waypoints.cuts import HOP, LEVEL, REACH, Cuts
from carla_agent.planning.waypoints.obstacles import (
    DRIFT,
    FRONT,
    LANE_Y,
    PASSING_SIDE,
    REAR,
    polite_room,
    side_room,
)
from carla_agent.safety.reference import DISTANCE
from carla_agent.sets.online import holds

# A chain has the columns of `Corridor.stages`, then the half sizes of each stage's box, and the time at
# which the ego is expected at its waypoint.
REACH_Y, REACH_X, DUE = range(4, 7)

MOST_STAGES = 60

# The pace that is expected in a corridor. It ranks routes and foresees conflicts; no certificate rests on it.
ALONG_SPEED, ACROSS_SPEED, TIME_A_STAGE = 5.0, 0.7, 0.7

SPARE_ALONG, SPARE_ACROSS = 2.0, 0.02
"""A new corridor keeps this much further from the traffic than it must, so that it stays valid a while, m."""


@kernel
def best_chain(
    cuts: Cuts, obstacles: Array, edges: tuple[float, float], routes: Array, error: Array
) -> Array:
    """The quickest chain along any of `routes`, (routes, corners, 2) of (x, y); no rows if there is none."""
    best, least = np.empty((0, 7)), math.inf
    for route in routes:
        due = np.zeros(len(route))
        for corner in range(1, len(route)):
            due[corner] = due[corner - 1] + _time_between(
                route[corner - 1], route[corner, 0], route[corner, 1]
            )
        if due[-1] >= least or _passes_on_the_wrong_side(obstacles, route, due[-1]):
            continue
        if _passable(cuts, obstacles, edges, route, due):
            chain = _chain_along(cuts, obstacles, edges, route, due, error)
            if len(chain) and due[-1] + TIME_A_STAGE * len(chain) < least:
                best, least = chain, due[-1] + TIME_A_STAGE * len(chain)
    return best


@kernel
def _passable(cuts: Cuts, obstacles: Array, edges: tuple[float, float], route: Array, due: Array) -> bool:
    """Whether the smallest sets fit at some points of the route. It spares building most chains that fail."""
    for share in (1.0, 0.5, 0.25, 0.75):
        for leg in range(len(route) - 1):
            x = route[leg, 0] + share * (route[leg + 1, 0] - route[leg, 0])
            y = route[leg, 1] + share * (route[leg + 1, 1] - route[leg, 1])
            t = due[leg] + share * (due[leg + 1] - due[leg])
            if side_room(obstacles, edges, x, y, cuts.along[0, REACH], occupied(t)) < cuts.across[0, REACH]:
                return False
    return True


@kernel
def _chain_along(
    cuts: Cuts, obstacles: Array, edges: tuple[float, float], route: Array, due: Array, error: Array
) -> Array:
    chain, corner = np.empty((MOST_STAGES, 7)), len(route) - 2
    x, y = route[-1]
    for stage in range(MOST_STAGES):
        while corner > 0 and abs(x - route[corner, 0]) + abs(y - route[corner, 1]) < 1e-9:
            corner -= 1
        t = due[corner] + _time_between(route[corner], x, y)
        way = (route[corner, 0] - x, route[corner, 1] - y)
        across, along, holds_ego = _widest_free(cuts, obstacles, edges, (x, y), way, t, error)
        if across < 0:
            break
        wide, long = cuts.across[across], cuts.along[along]
        chain[stage] = y, x, wide[LEVEL], long[LEVEL], wide[REACH], long[REACH], t
        if holds_ego:
            return chain[: stage + 1]
        step_x, step_y = min(max(way[0], -long[HOP]), long[HOP]), min(max(way[1], -wide[HOP]), wide[HOP])
        arrives = step_x == way[0] and step_y == way[1]
        stalls = abs(step_x) < 1 and abs(step_y) < 0.05
        if (stalls and not arrives) or (corner == 0 and abs(way[0]) + abs(way[1]) < 1e-9):
            break
        x, y = x + step_x, y + step_y
    return chain[:0]


@kernel
def _widest_free(
    cuts: Cuts,
    obstacles: Array,
    edges: tuple[float, float],
    centre: tuple[float, float],
    way: tuple[float, float],
    t: float,
    error: Array,
) -> tuple[int, int, bool]:
    """The free cuts that hold the ego, or else that cover `way` in the fewest hops; −1 if none is free."""
    (x, y), when = centre, occupied(t)
    polite = polite_room(obstacles, x, y, (0.8 * t, t))
    best, fewest = (-1, -1), math.inf
    for along in range(len(cuts.along) - 1, -1, -1):
        long = cuts.along[along]
        room = min(side_room(obstacles, edges, x, y, long[REACH] + SPARE_ALONG, when), polite) - SPARE_ACROSS
        across = int(np.searchsorted(cuts.across[:, REACH], room)) - 1
        if across < 0:
            continue
        wide = cuts.across[across]
        if (
            holds(cuts.longitudinal, int(long[LEVEL]), error[DISTANCE:], x)
            and holds(cuts.lateral, int(wide[LEVEL]), error, y)
            and side_room(obstacles, edges, x, y, long[REACH] + SPARE_ALONG, (0.0, when[1])) > wide[REACH]
        ):
            return across, along, True
        hops = (abs(way[0]) + 1e-3) / (long[HOP] + 1e-9) + (abs(way[1]) + 1e-3) / (wide[HOP] + 1e-9)
        if hops < fewest:
            best, fewest = (across, along), hops
    return best[0], best[1], False


@kernel
def occupied(due: float) -> tuple[float, float]:
    """From when to when the ego may be in a stage whose waypoint is due after this time."""
    return max(0.7 * due - 5, 0.0), 1.2 * due + 1


@kernel
def open_stages(chain: Array, obstacles: Array, edges: tuple[float, float]) -> Array:
    """`Corridor.stages`, with the centre of every stage that is not clear now set to NaN."""
    stages = chain[:, : LONGITUDINAL_TOP + 1].copy()
    for stage in range(len(chain)):
        if not _is_free(chain[stage], obstacles, edges, (0.0, 0.0)):
            stages[stage, CENTRE_Y] = stages[stage, CENTRE_X] = math.nan
    return stages


@kernel
def stays_open(chain: Array, obstacles: Array, edges: tuple[float, float], current: int) -> bool:
    """Whether each stage after the current one is expected to be clear when the ego gets there."""
    for stage in range(current):
        wait = max(chain[stage, DUE] - chain[current, DUE], 0.0)
        if not _is_free(chain[stage], obstacles, edges, (0.8 * wait, wait)):
            return False
    return True


@kernel
def _is_free(stage: Array, obstacles: Array, edges: tuple[float, float], when: tuple[float, float]) -> bool:
    return (
        side_room(obstacles, edges, stage[CENTRE_X], stage[CENTRE_Y], stage[REACH_X], when) >= stage[REACH_Y]
    )


@kernel
def _time_between(corner: Array, x: float, y: float) -> float:
    return max(abs(x - corner[0]) / ALONG_SPEED, abs(y - corner[1]) / ACROSS_SPEED)


@kernel
def _passes_on_the_wrong_side(obstacles: Array, route: Array, duration: float) -> bool:
    """The route's second corner lies in the lane that it passes in."""
    for row in obstacles:
        ends_behind = (row[REAR] + row[FRONT]) / 2 + row[DRIFT] * duration < route[-1, 0]
        if ends_behind and row[PASSING_SIDE] * (row[LANE_Y] - route[1, 1]) > 1:
            return True
    return False
