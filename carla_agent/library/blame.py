"""Which key of a vehicle file stands in the way when no sets are found."""

from collections.abc import Callable, Sequence
from operator import attrgetter

from carla_agent.errors import InputError
from carla_agent.sets.synthesis import NoFamilyError
from carla_agent.vehicle.loading import source_of
from carla_agent.vehicle.parameters import Vehicle

LONGITUDINAL_KEYS = ("limits.acceleration", "uncertainty.acceleration")
LATERAL_KEYS = (
    "limits.lateral_acceleration",
    "steering.max_angle",
    "steering.max_rate",
    "steering.lag",
    "uncertainty.side_force",
    "uncertainty.yaw_moment",
    "uncertainty.tyre_stiffness",
)


def explain(
    vehicle: Vehicle, family_of: Callable[[Vehicle], object], what: str, keys: Sequence[str]
) -> InputError:
    """Try again with each key that is harsher than its default put back, the harshest first."""
    harsh = sorted(
        (key for key in keys if _harshness(vehicle, key) > 1), key=lambda k: -_harshness(vehicle, k)
    )
    trials = [[key] for key in harsh] + ([harsh] if len(harsh) > 1 else [])
    for trial in trials:
        try:
            family_of(_with_defaults(vehicle, trial))
        except NoFamilyError:
            continue
        given = ", ".join(f"{attrgetter(key)(vehicle):g}" for key in trial)
        usual = ", ".join(f"{_default(vehicle, key):g}" for key in trial)
        cause = f"no {what} were found with {given}; they are found with {usual}"
        return InputError(f"{source_of(vehicle)}: {', '.join(trial)}: {cause}")
    return InputError(
        f"{source_of(vehicle)}: uncertainty: no {what} were found with these tyres, mass and axles; "
        f"check those, lower the uncertainty or raise {keys[0]}"
    )


def _default(vehicle: Vehicle, key: str) -> float:
    section, name = key.split(".")
    return float(type(getattr(vehicle, section)).model_fields[name].default)


def _harshness(vehicle: Vehicle, key: str) -> float:
    ratio = float(attrgetter(key)(vehicle)) / _default(vehicle, key)
    return ratio if key.startswith("uncertainty.") or key == "steering.lag" else 1 / ratio


def _with_defaults(vehicle: Vehicle, keys: Sequence[str]) -> Vehicle:
    values = vehicle.model_dump()
    for key in keys:
        section, name = key.split(".")
        del values[section][name]
    return Vehicle.model_validate(values)
