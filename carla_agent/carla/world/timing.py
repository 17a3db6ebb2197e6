"""The ticks and substeps that suit the agent."""

import warnings

from carla_agent.carla.readings import WorldSettings
from carla_agent.constants import STEP

TICKS_PER_STEP = 2
TICK = STEP / TICKS_PER_STEP
"""Runs at a 0.1 s tick are reported not to repeat."""
SUBSTEPS = 16
"""Of the physics in a tick, the most that CARLA allows. With its default of 0.01 s the wheels chatter."""
_COARSEST_SUBSTEP = 0.004
"""With this one the wheels are calm down to 5 m/s, below which PhysX takes finer ones itself, s."""


def warn_of_coarse_substeps(settings: WorldSettings) -> None:
    """For a world that is somebody else's, whose `carla.WorldSettings` we may not change."""
    tick = settings.fixed_delta_seconds or TICK
    substep = min(settings.max_substep_delta_time, tick) if settings.substepping else tick
    substep = max(substep, tick / max(settings.max_substeps, 1))
    if substep > _COARSEST_SUBSTEP:
        warnings.warn(
            f"this world's physics substeps of {substep:.3g} s make the wheels chatter at low speed, where "
            f"steps will not be certified. In its settings, set fixed_delta_seconds = {TICK:g}, "
            f"substepping = True, max_substeps = {SUBSTEPS} and max_substep_delta_time = {TICK / SUBSTEPS:g}",
            stacklevel=5,
        )
