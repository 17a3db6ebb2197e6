"""What a planner answers."""

from typing import NamedTuple

from carla_agent.safety.reference import Reference


class Proposal(NamedTuple):
    """A planner's wish for the coming step. The gate decides."""

    reference: Reference
    mode: int
    """A `Mode`."""
    held_back: int
    """A `HeldBack`."""
