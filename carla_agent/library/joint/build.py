"""Synthesis of the joint family."""

from contextlib import suppress

import numpy as np

from carla_agent.library.joint.embedding import ACROSS, ALONG, JointEmbedding
from carla_agent.sets.family import Family
from carla_agent.sets.synthesis import NoFamilyError, Shape, synthesize

LEVELS = 40

LANE_ROOM = 0.9
"""Half-width of the outer set, m. The paper's |y| ≤ 3 m leaves 1 m beside the middle of a 4 m lane."""

LENGTH = 3.0
"""Half-length of the outer set, m."""


def narrowest_terminal_set(embedding: JointEmbedding) -> Family:
    """An invariant set of any width, taking the hull for exact. Raises `NoFamilyError`."""
    return synthesize(embedding.system(), _shape(embedding, 0, {}), refits=4)


def joint_family(embedding: JointEmbedding) -> Family:
    """A family within a lane, whose disturbance covers the hull's error. Raises `NoFamilyError`."""
    terminal = narrowest_terminal_set(embedding).Q[0]
    width, length = np.sqrt(terminal.diagonal()[[ACROSS, ALONG]])
    if width > LANE_ROOM:
        raise NoFamilyError
    for slack in (1.5, 2.0, 3.0):
        inner = min(max(slack * width, 0.25), 0.8 * LANE_ROOM), slack * length
        shape = _shape(embedding, LEVELS, {0: inner, LEVELS: (LANE_ROOM, LENGTH)})
        with suppress(NoFamilyError):
            family = synthesize(embedding.system(), shape, refits=1)
            for spare in (1.05, 1.5):
                family = synthesize(embedding.system(spare * family.Q[-1]), shape, family.mu, refits=1)
                if embedding.load(family.system.W, family.Q[-1]) < 0.99:
                    return family
    raise NoFamilyError


def _shape(embedding: JointEmbedding, levels: int, widths: dict[int, tuple[float, float]]) -> Shape:
    scale = np.array([embedding.design.speed_room, 0.3, 0.04, 0.15, 0.5, 4])
    return Shape(levels, scale, np.array([0.02, 1]), (ACROSS, ALONG), widths)
