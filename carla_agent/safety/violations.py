"""Why a stop was not verified, or which rule was broken."""

from enum import IntEnum
from typing import NamedTuple

from carla_agent.arrays import light_kernel

NOBODY = -1


class Violation(IntEnum):
    """`PHRASES` has the words for each."""

    NONE = 0
    # What can be wrong with a proposal's stop.
    NOT_A_COMMAND = 1
    BEYOND_ACTUATORS = 2
    OUTSIDE_BANDS = 3
    CORNERING = 4
    OFF_ROAD = 5
    TOO_NARROW = 6
    BEYOND_SIGHT = 7
    CLOSE_AHEAD = 8
    CLOSE_BESIDE = 9
    CLOSE_BEHIND = 10
    # The ego's rules.
    LATERAL_DISTURBANCE = 11
    LONGITUDINAL_DISTURBANCE = 12
    OUTSIDE_SETS = 13
    # The traffic's rules.
    SPEED_CHANGE = 14
    REVERSING = 15
    CUT_IN = 16
    FOLLOWER = 17
    APPEARED = 18
    SLID = 19


_BY_TRAFFIC = tuple(
    Violation[name].value for name in ("SPEED_CHANGE", "REVERSING", "CUT_IN", "FOLLOWER", "APPEARED")
)

PHRASES: dict[int, str] = {
    Violation.NONE: "",
    Violation.NOT_A_COMMAND: "command missing or not finite",
    Violation.BEYOND_ACTUATORS: "command beyond the steering or the grip",
    Violation.OUTSIDE_BANDS: "speed outside the bands",
    Violation.CORNERING: "too fast for the bend",
    Violation.OFF_ROAD: "stop leaves the road",
    Violation.TOO_NARROW: "road too narrow for the vehicle and its tube",
    Violation.BEYOND_SIGHT: "too fast to stop within the sensor's range",
    Violation.CLOSE_AHEAD: "too close to stop behind a vehicle",
    Violation.CLOSE_BESIDE: "too close beside a vehicle",
    Violation.CLOSE_BEHIND: "no safe gap for a vehicle behind",
    Violation.LATERAL_DISTURBANCE: "lateral disturbance beyond its bound",
    Violation.LONGITUDINAL_DISTURBANCE: "longitudinal disturbance beyond its bound",
    Violation.OUTSIDE_SETS: "state outside the sets",
    Violation.SPEED_CHANGE: "a vehicle changed speed beyond the bound",
    Violation.REVERSING: "a vehicle is reversing",
    Violation.CUT_IN: "a vehicle cut in without leaving a stop",
    Violation.FOLLOWER: "a follower is not keeping clear",
    Violation.APPEARED: "a vehicle came into view without leaving a stop",
    Violation.SLID: "the car has just slid",
}


@light_kernel
def is_by_traffic(violation: int) -> bool:
    """Whether it is a rule that another vehicle has broken."""
    return violation in _BY_TRAFFIC


class Finding(NamedTuple):
    """The result of a check. Kernels hold the violation as its number."""

    violation: int
    culprit: int
    """The vehicle's row in the scene, or `NOBODY`."""
