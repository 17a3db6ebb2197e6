"""What a planner answers, and the words for it. Kernels hold the numbers."""

from enum import IntEnum
from typing import NamedTuple

from carla_agent.safety.reference import Reference


class Proposal(NamedTuple):
    """A planner's wish for the coming step. The gate decides."""

    reference: Reference
    mode: int
    """A `Mode`."""
    held_back: int
    """A `HeldBack`."""


class Mode(IntEnum):
    """Its words are the names, as `change-lane`."""

    CRUISE = 0
    FOLLOW = 1
    BRAKE = 2
    HOLD = 3
    SAFE_STOP = 4
    OVERTAKE = 5
    CHANGE_LANE = 6
    ABORT = 7
    EVADE = 8


class HeldBack(IntEnum):
    """Why a wanted lane change has not begun, or why the ego stands."""

    NO = 0
    FOLLOWER_TOO_CLOSE = 1
    FASTER_FOLLOWER = 2
    LEAD_TOO_CLOSE = 3
    LANE_OCCUPIED = 4
    NO_ROOM = 5
    SETTLING = 6
    NOT_ON_THE_RIGHT = 7
    NOT_ON_THE_LEFT = 8
    TOO_FAST = 9
    NO_CORRIDOR = 10
    NOT_IN_VIEW = 11
    WAY_BLOCKED = 12
    NOWHERE_TO_GO = 13
    REFUSED = 14


MODES = tuple(mode.name.lower().replace("_", "-") for mode in Mode)

HELD_BACK: dict[int, str] = {
    HeldBack.NO: "",
    HeldBack.FOLLOWER_TOO_CLOSE: "a vehicle behind would have to brake hard",
    HeldBack.FASTER_FOLLOWER: "a faster vehicle is coming from behind",
    HeldBack.LEAD_TOO_CLOSE: "too close to the vehicle ahead in that lane",
    HeldBack.LANE_OCCUPIED: "the lane is occupied",
    HeldBack.NO_ROOM: "no room to pull out",
    HeldBack.SETTLING: "just changed lanes",
    HeldBack.NOT_ON_THE_RIGHT: "passing on the right is not allowed",
    HeldBack.NOT_ON_THE_LEFT: "passing on the left is not allowed",
    HeldBack.TOO_FAST: "too fast to change lanes in the bend",
    HeldBack.NO_CORRIDOR: "no corridor exists",
    HeldBack.NOT_IN_VIEW: "too little of that lane is in view",
    HeldBack.WAY_BLOCKED: "the way ahead is blocked",
    HeldBack.NOWHERE_TO_GO: "the road, the view or the set speed allows no more",
    HeldBack.REFUSED: "the gate finds no safe way on",
}
