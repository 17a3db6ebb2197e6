"""Finding a vehicle's library: shipped with the package, in the cache, or built now."""

import re
import sys
from pathlib import Path

from carla_agent.files.locations import bundled_folder, cache_folder
from carla_agent.library.contents import Library, read_library, save_library
from carla_agent.library.design import Design, Kind, design_for
from carla_agent.vehicle.parameters import Vehicle

_loaded: dict[str, Library] = {}


def library_for(vehicle: Vehicle, kind: Kind) -> Library:
    """The checked library of a vehicle. One that is missing, stale or damaged is built and cached."""
    design = design_for(vehicle, kind)
    key = design.key
    if key not in _loaded:
        found = (read_library(path, design) for path in stored_files(design))
        _loaded[key] = next(filter(None, found), None) or _build_and_cache(vehicle, design)
    return _loaded[key]


def stored_files(design: Design) -> list[Path]:
    """The files that exist under this design's key, the shipped one first."""
    paths = [*sorted(bundled_folder("sets").glob(f"*.{_file_name(design)}")), cache_file(design)]
    return [path for path in paths if path.is_file()]


def cache_file(design: Design) -> Path:
    """Where the user's cache keeps this design's library."""
    return cache_folder() / "sets" / _file_name(design)


def ship(library: Library, name: str) -> Path:
    """Store a library with the package, in place of that vehicle's earlier one."""
    design = library.design
    stem = re.sub(r"[^\w.-]", "_", name)
    path = bundled_folder("sets") / f"{stem}.{_file_name(design)}"
    save_library(library, path)
    for earlier in path.parent.glob(f"{stem}.{design.kind}.*.npz"):
        if earlier != path:
            earlier.unlink()
    return path


def build_with_progress(vehicle: Vehicle, design: Design, source: str) -> Library:
    """Synthesize a library, with a progress bar on standard error."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    from carla_agent.library.build import build_library

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True)) as progress:
        task = progress.add_task(f"{design.kind} sets of {vehicle.name}", total=len(design.bands) + 1)
        return build_library(vehicle, design, source, lambda: progress.advance(task))


def _build_and_cache(vehicle: Vehicle, design: Design) -> Library:
    library = build_with_progress(vehicle, design, vehicle.name)
    try:
        save_library(library, cache_file(design))
    except OSError as error:
        print(f"The sets cannot be cached, so they will be built again next time: {error}", file=sys.stderr)
    return library


def _file_name(design: Design) -> str:
    return f"{design.kind}.{design.key}.npz"
