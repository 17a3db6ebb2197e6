"""The `carla` section of a vehicle file. SI units and radians."""

from itertools import pairwise
from typing import Annotated

from pydantic import Field, model_validator
from typing_extensions import Self

from carla_agent.files.model import Section

Acceleration = Annotated[float, Field(ge=-50, le=50)]
Speeds = Annotated[tuple[Annotated[float, Field(ge=0, le=100)], ...], Field(min_length=2, max_length=50)]


class PedalTable(Section):
    """The steady acceleration on a level road, by gear, speed and pedal."""

    pedals: tuple[float, ...] = Field(min_length=3, max_length=50)
    """Rising from −1, which is full brake, through 0 to 1, which is full throttle."""
    speeds: Speeds
    """Rising, m/s."""
    gears: tuple[tuple[tuple[Acceleration, ...], ...], ...] = Field(min_length=1, max_length=20)
    """For each gear a row for each speed that it reaches, with an entry for each pedal, m/s²."""
    lag: float = Field(default=0.05, ge=0, le=1)
    """Time constant with which the acceleration follows the pedals, s."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_rising(self, "pedals", "speeds")
        if (self.pedals[0], self.pedals[-1]) != (-1, 1) or 0 not in self.pedals:
            raise ValueError("pedals must run from -1 through 0 to 1")
        for gear, rows in enumerate(self.gears, 1):
            if not 0 < len(rows) <= len(self.speeds) or any(len(row) != len(self.pedals) for row in rows):
                size = f"1 to {len(self.speeds)} rows of {len(self.pedals)} numbers"
                raise ValueError(f"gear {gear} must have {size}, by speeds and pedals")
        return self


class SteeringTable(Section):
    """The bicycle's wheel angle is that of the steer, times the factor of the speed."""

    steers: tuple[Annotated[float, Field(gt=0, le=1)], ...] = Field(min_length=2, max_length=50)
    """CARLA's steer, rising."""
    angles: tuple[Annotated[float, Field(gt=0, le=1.5)], ...]
    """One for each steer, rising, rad. Between them the angle follows a power law."""
    speeds: Speeds
    """Rising, m/s."""
    factors: tuple[Annotated[float, Field(ge=0.01, le=100)], ...]
    """One for each speed."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_rising(self, "steers", "angles", "speeds")
        if len(self.angles) != len(self.steers) or len(self.factors) != len(self.speeds):
            raise ValueError("there must be an angle for each steer, and a factor for each speed")
        return self


class CarlaCar(Section):
    """The car in CARLA. `calibrate` measures the figures; those left out are read from the server."""

    blueprint: str = Field(min_length=1, max_length=200)
    peak_torque: float | None = Field(default=None, gt=0, le=1e5)
    """The top of the engine's torque curve, N m."""
    engine_damping: float | None = Field(default=None, ge=0, le=1e3)
    """At zero throttle and in gear, N m s/rad. It is what brakes the car when the throttle is released."""
    brake_torque: float | None = Field(default=None, gt=0, le=1e6)
    """Of all wheels together, N m."""
    steering_gain: float = Field(default=1.0, ge=0.2, le=5)
    """The wheel angle reached over the one that the server's steering curve promises."""
    pedal_table: PedalTable | None = None
    """Takes the place of the model of the engine. The cars of CARLA 0.10 and 1.0 need it."""
    steering_table: SteeringTable | None = None
    """Takes the place of the server's steering curve. They need this too."""


def _require_rising(table: Section, *names: str) -> None:
    for name in names:
        if not all(before < after for before, after in pairwise(getattr(table, name))):
            raise ValueError(f"{name} must rise")
