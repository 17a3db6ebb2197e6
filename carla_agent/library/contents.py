"""A library's file: plain arrays in an .npz, never a pickle."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from carla_agent.arrays import Array
from carla_agent.files.atomic import write_atomically
from carla_agent.library.design import Design
from carla_agent.sets.family import Family
from carla_agent.sets.system import PolytopicSystem

FORMAT_VERSION = 1

MAX_BYTES = 20_000_000
"""Of a file's unpacked arrays; a shipped one has less than a hundredth of this."""


class UnreadableError(Exception):
    """A file is no library of this format. The message says why."""


@dataclass(frozen=True, eq=False)
class Library:
    """The families of one vehicle for one kind of planning."""

    design: Design
    lateral: tuple[Family, ...]
    """One for each of `design.bands`."""
    longitudinal: Family
    allowances: tuple["Allowance", ...] = ()
    """One for each band of a tracking or cornering library."""


class Allowance(NamedTuple):
    """What a tracking family leaves to the reference."""

    cornering: float
    """`W` covers the tyres' error for a reference that corners this hard, m/s²."""
    steering_rate_share: float


class Sizes(NamedTuple):
    """Of one family's system."""

    vertices: int
    states: int
    inputs: int
    limits: int


def arrays_of(families: Mapping[str, Family]) -> dict[str, Array]:
    """The arrays by their names in a file."""
    return {
        f"{name}.{part}": array
        for name, family in families.items()
        for part, array in {**asdict(family.system), "Q": family.Q, "K": family.K, "mu": family.mu}.items()
    }


def family_in(arrays: Mapping[str, Array], name: str) -> Family:
    """One family of a file's arrays."""
    system = PolytopicSystem(*(arrays[f"{name}.{part}"] for part in "ABWCD"))
    return Family(system, *(arrays[f"{name}.{part}"] for part in ("Q", "K", "mu")))


def digest_of(arrays: Mapping[str, Array]) -> str:
    """A hash of the arrays' names and numbers."""
    return hashlib.sha256(
        b"".join(name.encode() + arrays[name].tobytes() for name in sorted(arrays))
    ).hexdigest()


def write_file(path: Path, about: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Write atomically."""
    content, text = io.BytesIO(), json.dumps({"format_version": FORMAT_VERSION, **about})
    named: dict[str, Any] = {"about": np.array(text), **arrays}
    np.savez_compressed(content, **named)  # Before 2.2, numpy would store `allow_pickle` as an array.
    write_atomically(path, content.getvalue())


def read_file(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """What a file says about itself, and its arrays, all unchecked. Raises `UnreadableError`."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise UnreadableError(f"it unpacks to more than {MAX_BYTES // 10**6} MB")
        with path.open("rb") as stream, np.load(stream) as file:
            about = json.loads(str(file["about"]))
            if about["format_version"] != FORMAT_VERSION:
                raise UnreadableError(f"its format_version is not {FORMAT_VERSION}")
            return about, {name: np.asarray(file[name], float) for name in file if name != "about"}
    except OSError as error:
        raise UnreadableError(error.strerror or "it is damaged") from None
    except (EOFError, ValueError, LookupError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise UnreadableError("it is damaged, or no library") from None


def require_sizes(arrays: Mapping[str, Array], sizes: Mapping[str, Sizes]) -> None:
    """Raise `UnreadableError` unless each family is there and its arrays fit together."""
    for name, (vertices, n, m, limits) in sizes.items():
        levels = max(np.size(arrays.get(f"{name}.mu", ())), 2)
        system = {
            "A": (vertices, n, n),
            "B": (vertices, n, m),
            "W": (n, n),
            "C": (limits, n),
            "D": (limits, m),
        }
        for part, shape in {**system, "mu": (levels,), "Q": (levels, n, n), "K": (levels, m, n)}.items():
            if np.shape(arrays.get(f"{name}.{part}", ())) != shape:
                raise UnreadableError(f"it has no array {name}.{part} of shape {shape}")
