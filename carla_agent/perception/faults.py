"""What can be wrong with an observation."""

from enum import IntEnum


class Fault(IntEnum):
    """Kernels hold the number, and `FAULTS` has the words."""

    NONE = 0
    MISSING = 1
    STALE = 2
    NOT_FINITE = 3
    MALFORMED = 4
    NO_TRAFFIC = 5
    NEEDS_RESET = 6


FAULTS = (
    "",
    "observation missing",
    "observation stale",
    "observation not finite",
    "observation is not an Observation(t, ego, traffic)",
    "traffic is not a Traffic(names, states) with 7 columns",
    "time went back; call reset() between episodes",
)

ADVICE = {
    Fault.STALE: "its t is no later than an earlier one's, so it is ignored. Call reset() between episodes.",
    Fault.NOT_FINITE: "a value is NaN, infinite or out of range, and is taken at its worst. "
    "Sizes are positive, and angles are in radians.",
    Fault.MALFORMED: "the car stops. `ego` is an EgoState of six numbers.",
    Fault.NO_TRAFFIC: "the car stops. Leave `traffic` out for an empty road.",
    Fault.NEEDS_RESET: "the car stops until then.",
}
"""For the faults that are the caller's slips."""
