"""Why a stop was not verified, or which rule was broken."""

from enum import IntEnum
from typing import NamedTuple

from carla_agent.arrays import light_kernel

NOBODY = -1


class Violation(IntEnum):
    """`PHRASES` has the words for each."""

    NONE = 0
    # A step or its stop is outside the domain.
    NOT_A_COMMAND = 1
    STEERING = 2
    PEDALS = 3
    TOP_SPEED = 4
    CORNERING = 5
    HEADING = 6
    # The stop is not clear.
    OFF_ROAD = 7
    TOO_NARROW = 8
    BEYOND_SIGHT = 9
    CLOSE_AHEAD = 10
    CLOSE_BESIDE = 11
    CLOSE_BEHIND = 12
    HIDDEN_AHEAD = 13
    HIDDEN_BEHIND = 14
    # The ego's rules.
    LATERAL_DISTURBANCE = 15
    LONGITUDINAL_DISTURBANCE = 16
    OUTSIDE_SETS = 17
    # The traffic's rules.
    SPEED_CHANGE = 18
    REVERSING = 19
    CUT_IN = 20
    FOLLOWER = 21
    APPEARED = 22


PHRASES: dict[int, str] = {
    Violation.NONE: "",
    Violation.NOT_A_COMMAND: "command missing or not finite",
    Violation.STEERING: "steering too sharp for this speed",
    Violation.PEDALS: "more throttle or braking than the tyres can spare",
    Violation.TOP_SPEED: "faster than the top speed",
    Violation.CORNERING: "too fast for the bend",
    Violation.HEADING: "heading too far across the road",
    Violation.OFF_ROAD: "stop leaves the road",
    Violation.TOO_NARROW: "road too narrow for the vehicle and its tube",
    Violation.BEYOND_SIGHT: "too fast to stop within the sensor's range",
    Violation.CLOSE_AHEAD: "too close to stop behind a vehicle",
    Violation.CLOSE_BESIDE: "too close beside a vehicle",
    Violation.CLOSE_BEHIND: "no safe gap for a vehicle behind",
    Violation.HIDDEN_AHEAD: "too fast for the part of the lane that is in sight",
    Violation.HIDDEN_BEHIND: "a vehicle may be hidden behind in that lane",
    Violation.LATERAL_DISTURBANCE: "lateral disturbance beyond its bound",
    Violation.LONGITUDINAL_DISTURBANCE: "longitudinal disturbance beyond its bound",
    Violation.OUTSIDE_SETS: "state outside the sets",
    Violation.SPEED_CHANGE: "a vehicle changed speed beyond the bound",
    Violation.REVERSING: "a vehicle is reversing",
    Violation.CUT_IN: "a vehicle cut in without leaving a stop",
    Violation.FOLLOWER: "a follower is not keeping clear",
    Violation.APPEARED: "a vehicle came into view without leaving a stop",
}


def _numbers(*names: str) -> tuple[int, ...]:
    return tuple(Violation[name].value for name in names)


_BY_TRAFFIC = _numbers("SPEED_CHANGE", "REVERSING", "CUT_IN", "FOLLOWER", "APPEARED")
_BY_TYRES = _numbers("STEERING", "PEDALS", "CORNERING")
_BESIDE_OR_BEHIND = _numbers("CLOSE_BESIDE", "CLOSE_BEHIND", "HIDDEN_BEHIND")


@light_kernel
def is_by_traffic(violation: int) -> bool:
    """Whether it is a rule that another vehicle has broken."""
    return violation in _BY_TRAFFIC


@light_kernel
def is_by_tyres(violation: int) -> bool:
    """Whether more was asked of the tyres than a band's sets cover."""
    return violation in _BY_TYRES


@light_kernel
def is_beside_or_behind(violation: int) -> bool:
    """Whether it is about a vehicle for which the ego should steer, and not brake."""
    return violation in _BESIDE_OR_BEHIND


class Finding(NamedTuple):
    """The result of a check. Kernels hold the violation as its number."""

    violation: int
    culprit: int
    """The vehicle's row in the scene, or `NOBODY`."""
