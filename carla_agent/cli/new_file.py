"""Choosing where a command writes its one file, never over another."""

import itertools
import os
from pathlib import Path

from carla_agent.errors import InputError


def free_path(out: Path | None, stem: str, suffix: str) -> Path:
    """`out`, or else the first of `stem`, `stem-2` and so on that is free in the working folder."""
    if out is None:
        paths = (Path(f"{stem}{f'-{number}' if number > 1 else ''}{suffix}") for number in itertools.count(1))
        return next(path for path in paths if not os.path.lexists(path))
    if os.path.lexists(out):
        raise InputError(f"--out: {out} exists already; choose a new file")
    return out
