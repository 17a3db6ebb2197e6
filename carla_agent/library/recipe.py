"""What the store needs to know of a kind of library: how to name it, build it and check it."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any, Protocol

import numpy as np

from carla_agent.arrays import Array
from carla_agent.library.contents import Sizes, arrays_of
from carla_agent.library.design import Kind, design_for
from carla_agent.library.verification.libraries import check_library
from carla_agent.library.verification.margins import Margin
from carla_agent.sets.family import hop
from carla_agent.vehicle.parameters import Vehicle


class Recipe(Protocol):
    """One library of one vehicle."""

    vehicle: Vehicle
    about: dict[str, Any]
    """The design as its file records it, with `kind` and `key`."""
    sizes: dict[str, Sizes]
    """By the name of each family."""

    def build(self, advance: Callable[[], None]) -> dict[str, Array]:
        """Synthesize a file's arrays, calling `advance` after each family. Raises `InputError`."""

    def check(self, arrays: Mapping[str, Array], thorough: bool) -> tuple[Margin, ...]:
        """Verify against the vehicle; `thorough` adds the dense grid and the waypoints' hops."""


class SplitRecipe:
    """A lateral family for each speed band, and a longitudinal one."""

    def __init__(self, vehicle: Vehicle, kind: Kind, recipe: int | None = None) -> None:
        self.vehicle, self.design = vehicle, design_for(vehicle, kind, recipe)
        self.about = {"key": self.design.key, **asdict(self.design)}
        self.sizes = {
            f"lateral{index}": Sizes(12, 5, 1, 14) if band.slowest else Sizes(4, 2, 1, 2)
            for index, band in enumerate(self.design.bands)
        } | {"longitudinal": Sizes(1, 2, 1, 2)}

    def build(self, advance: Callable[[], None]) -> dict[str, Array]:
        from carla_agent.library.build import build_library
        from carla_agent.library.cornering import build_cornering
        from carla_agent.library.store import library_for

        if self.design.kind == "cornering":
            tracking = library_for(self.vehicle, "tracking")
            library = build_cornering(self.vehicle, self.design, tracking, advance)
        else:
            library = build_library(self.vehicle, self.design, advance)
        arrays = arrays_of(dict(zip(self.sizes, (*library.lateral, library.longitudinal), strict=True)))
        return arrays | ({"allowances": np.array(library.allowances)} if library.allowances else {})

    def check(self, arrays: Mapping[str, Array], thorough: bool) -> tuple[Margin, ...]:
        return check_library(self.vehicle, self.design, arrays, hop if thorough else None)
