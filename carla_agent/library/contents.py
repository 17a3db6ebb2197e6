"""A library, and its file: plain arrays in an .npz, never a pickle."""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from carla_agent.files.atomic import write_atomically
from carla_agent.library.design import Design
from carla_agent.sets.family import Family
from carla_agent.sets.system import PolytopicSystem

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Library:
    """The families of one vehicle for one kind of planning."""

    design: Design
    lateral: tuple[Family, ...]
    """One for each of `design.bands`."""
    longitudinal: Family


def save_library(library: Library, path: Path) -> None:
    """Write the file atomically."""
    about = {"format_version": FORMAT_VERSION, "key": library.design.key, **asdict(library.design)}
    arrays = {"about": np.array(json.dumps(about))}
    for name, family in zip(_names(library.design), (*library.lateral, library.longitudinal), strict=True):
        parts = {**asdict(family.system), "Q": family.Q, "K": family.K, "mu": family.mu}
        arrays |= {f"{name}.{part}": array for part, array in parts.items()}
    content = io.BytesIO()
    np.savez_compressed(content, allow_pickle=False, **arrays)
    write_atomically(path, content.getvalue())


def read_library(path: Path, design: Design) -> Library | None:
    """The library in a file; None if it is absent, damaged, for another design, or fails its checks."""
    try:
        with path.open("rb") as stream, np.load(stream) as file:
            about = json.loads(str(file["about"]))
            if about["format_version"] != FORMAT_VERSION or about["key"] != design.key:
                return None
            families = [
                Family(
                    PolytopicSystem(*(file[f"{name}.{part}"] for part in "ABWCD")),
                    *(file[f"{name}.{part}"] for part in ("Q", "K", "mu")),
                )
                for name in _names(design)
            ]
        if not all(family.violation() < 0 for family in families):
            return None
    except (OSError, EOFError, ValueError, LookupError, TypeError, zipfile.BadZipFile, zlib.error):
        return None
    return Library(design, tuple(families[:-1]), families[-1])


def _names(design: Design) -> list[str]:
    return [*(f"lateral{band}" for band in range(len(design.bands))), "longitudinal"]
