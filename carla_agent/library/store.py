"""Finding a vehicle's library: shipped with the package, in the cache, or built now."""

import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from carla_agent.arrays import Array
from carla_agent.errors import InputError
from carla_agent.files.locations import bundled_folder, cache_folder
from carla_agent.library.contents import (
    Allowance,
    Library,
    UnreadableError,
    digest_of,
    family_in,
    read_file,
    require_sizes,
    write_file,
)
from carla_agent.library.design import Kind, design_for
from carla_agent.library.recipe import Recipe, SplitRecipe
from carla_agent.sets.family import Family
from carla_agent.vehicle.loading import source_of
from carla_agent.vehicle.parameters import Vehicle

_loaded: dict[str, Library] = {}


def library_for(vehicle: Vehicle, kind: Kind) -> Library:
    """The checked library of a vehicle, read once in a process. Raises `InputError`."""
    key = _key_of(vehicle, kind)
    if key not in _loaded:
        recipe = SplitRecipe(vehicle, kind)
        arrays = arrays_for(recipe)
        *lateral, longitudinal = (family_in(arrays, name) for name in recipe.sizes)
        allowances = tuple(Allowance(*map(float, row)) for row in arrays.get("allowances", ()))
        _loaded[key] = Library(recipe.design, tuple(lateral), longitudinal, allowances)
    return _loaded[key]


@lru_cache(maxsize=64)
def _key_of(vehicle: Vehicle, kind: Kind) -> str:
    """It takes a millisecond, and every episode asks for it."""
    return design_for(vehicle, kind).key


def families_for(recipe: Recipe) -> list[Family]:
    """The families of `arrays_for`."""
    arrays = arrays_for(recipe)
    return [family_in(arrays, name) for name in recipe.sizes]


def arrays_for(recipe: Recipe) -> dict[str, Array]:
    """Checked arrays. A missing, stale or damaged file is built anew; one with wrong sets is refused."""
    for path in stored_files(recipe):
        with suppress(UnreadableError):
            arrays, edited = read_stored(recipe, path)
            if failure := _failure(recipe, arrays, thorough=edited):
                remedy = "delete it" if path == cache_file(recipe) else "install the package again"
                raise InputError(f"{path}: {failure}; `carla-agent verify` says more. To drive, {remedy}")
            break
    else:
        arrays = build(recipe)
        cache(recipe, arrays)
    return arrays


def stored_files(recipe: Recipe) -> list[Path]:
    """The files that exist under this recipe's key, the shipped one first."""
    paths = sorted(bundled_folder("sets").glob(f"*.{_file_name(recipe)}"))
    with suppress(OSError):
        paths += [cache_file(recipe)] if cache_file(recipe).is_file() else []
    return paths


def read_stored(recipe: Recipe, path: Path) -> tuple[dict[str, Array], bool]:
    """A file's arrays, and whether they differ from those that were verified when it was written.

    Raises `UnreadableError` if it is damaged or stale.
    """
    about, arrays = read_file(path)
    if about.get("key") != recipe.about["key"]:
        raise UnreadableError("it was built for another design")
    require_sizes(arrays, recipe.sizes)
    return arrays, about.get("digest") != digest_of(arrays)


def save(recipe: Recipe, arrays: Mapping[str, Array], path: Path) -> None:
    """Write a library that has passed every check."""
    write_file(path, recipe.about | {"digest": digest_of(arrays)}, arrays)


def cache_file(recipe: Recipe) -> Path:
    """Where the user's cache keeps this library."""
    return cache_folder() / "sets" / _file_name(recipe)


def cache(recipe: Recipe, arrays: Mapping[str, Array]) -> None:
    """Keep a library for next time, or say why that cannot be."""
    try:
        save(recipe, arrays, cache_file(recipe))
    except OSError as error:
        print(f"The sets cannot be cached, so they will be built again next time: {error}", file=sys.stderr)


def ship(recipe: Recipe, arrays: Mapping[str, Array]) -> Path:
    """Store a library with the package, in place of that vehicle's earlier one."""
    stem = re.sub(r"[^\w.-]", "_", recipe.vehicle.name)
    path = bundled_folder("sets") / f"{stem}.{_file_name(recipe)}"
    save(recipe, arrays, path)
    for earlier in path.parent.glob(f"{stem}.{recipe.about['kind']}.*.npz"):
        if earlier != path:
            earlier.unlink()
    return path


def build(recipe: Recipe) -> dict[str, Array]:
    """Synthesize and verify a library, with a progress bar on standard error."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    name = "".join(filter(str.isprintable, recipe.vehicle.name))
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True)) as progress:
        task = progress.add_task(f"{recipe.about['kind']} sets of {name}", total=len(recipe.sizes))
        arrays = recipe.build(lambda: progress.advance(task))
    if failure := _failure(recipe, arrays, thorough=True):
        raise InputError(f"{source_of(recipe.vehicle)}: no sound sets were found: {failure}")
    return arrays


def _failure(recipe: Recipe, arrays: Mapping[str, Array], thorough: bool) -> str:
    failed = (margin for margin in recipe.check(arrays, thorough) if not margin.passed)
    return next((f"the sets fail the check '{margin.check}' ({margin.where})" for margin in failed), "")


def _file_name(recipe: Recipe) -> str:
    return f"{recipe.about['kind']}.{recipe.about['key']}.npz"
