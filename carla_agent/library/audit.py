"""Verifying a vehicle's libraries, wherever they are kept."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from carla_agent.constants import TOP_SPEED
from carla_agent.errors import InputError
from carla_agent.files.locations import bundled_names, cache_folder, existing_file
from carla_agent.library import store
from carla_agent.library.contents import UnreadableError, read_file, require_sizes
from carla_agent.library.design import KINDS
from carla_agent.library.joint.recipe import JointRecipe
from carla_agent.library.recipe import Recipe, SplitRecipe
from carla_agent.library.verification.margins import Margin
from carla_agent.vehicle.loading import load_vehicle
from carla_agent.vehicle.parameters import Vehicle
from carla_agent.world.settings import JOINT_BOUNDS


@dataclass(frozen=True)
class Verdict:
    """What `verify` found in one file."""

    vehicle: str
    kind: str
    path: Path
    margins: tuple[Margin, ...]
    """The smallest of each kind of check."""

    @property
    def passed(self) -> bool:
        return all(margin.passed for margin in self.margins)


def verify(vehicle: Vehicle | str | Path | None = None, library: str | Path | None = None) -> list[Verdict]:
    """Check every stored library of a vehicle, by default of all bundled ones; or else the file `library`.

    A library that is missing, or damaged in the cache, is built first. A readable one is never replaced.
    """
    sources = bundled_names("vehicles") if vehicle is None else [vehicle]
    vehicles = [each if isinstance(each, Vehicle) else load_vehicle(each) for each in sources]
    if library is not None:
        return [_given_file(vehicles, existing_file(str(library)))]
    return [verdict for each in vehicles for recipe in _recipes(each) for verdict in _stored(recipe)]


def _recipes(vehicle: Vehicle) -> list[Recipe]:
    """The kinds that the agent needs, and the joint families that have been built."""
    shares = {JOINT_BOUNDS}
    for path in (cache_folder() / "sets").glob("joint.*.npz"):
        with suppress(UnreadableError):
            shares.add(_share_in(read_file(path)[0]))
    joint = (JointRecipe(vehicle, share) for share in sorted(shares))
    return [*(SplitRecipe(vehicle, kind) for kind in KINDS), *filter(store.stored_files, joint)]


def _share_in(about: dict[str, Any]) -> float:
    share = about.get("bounds")
    if not (isinstance(share, float) and 0 < share <= 1):
        raise UnreadableError("it states no share of the printed bounds")
    return share


def _recipe_like(vehicle: Vehicle, about: dict[str, Any]) -> Recipe:
    if about.get("kind") in KINDS:
        return SplitRecipe(vehicle, about["kind"], None if "recipe" in about else 1)
    if about.get("kind") == "joint":
        return JointRecipe(vehicle, _share_in(about))
    raise UnreadableError("its kind is unknown")


def _stored(recipe: Recipe) -> Iterator[Verdict]:
    name, kind, cached = recipe.vehicle.name, recipe.about["kind"], store.cache_file(recipe)
    paths = store.stored_files(recipe)
    for path in paths or [cached]:
        try:
            arrays, _ = store.read_stored(recipe, path)
        except UnreadableError as error:
            if path != cached:
                yield Verdict(name, kind, path, (Margin("the file can be read", -np.inf, str(error)),))
                continue
            if paths:
                print(f"{path} is built again: {error}", file=sys.stderr)
            arrays = store.build(recipe)
            store.cache(recipe, arrays)
        yield Verdict(name, kind, path, recipe.check(arrays, thorough=True))


def _given_file(vehicles: list[Vehicle], path: Path) -> Verdict:
    try:
        about, arrays = read_file(path)
        # Release 1 knew no top speeds, and built every band.
        unlimited = [vehicle.model_copy(update={"top_speed": TOP_SPEED}) for vehicle in vehicles]
        recipes = [_recipe_like(vehicle, about) for vehicle in (*vehicles, *unlimited)]
        fitting = [recipe for recipe in recipes if recipe.about["key"] == about.get("key")]
        if not fitting and len(vehicles) > 1:
            raise UnreadableError("it was built for no bundled vehicle; name its vehicle with --vehicle")
        recipe = (fitting or recipes)[0]
        require_sizes(arrays, recipe.sizes)
    except UnreadableError as error:
        raise InputError(f"{path}: {error}") from None
    margins = recipe.check(arrays, thorough=True)
    if not fitting:
        margins = (Margin("built for this vehicle", -np.inf, "the design's key differs"), *margins)
    return Verdict(recipe.vehicle.name, recipe.about["kind"], path, margins)
