"""What the driver planned at each step: in memory, while the run lasts, and as `plans.npz`."""

import contextlib
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from carla_agent.arrays import Array
from carla_agent.evaluation.records.archives import open_archive
from carla_agent.evaluation.records.spool import Spool, in_blocks, release
from carla_agent.files.atomic import replacing
from carla_agent.world.decision import PlanPicture

SHAPES = {"sets": 4, "path": 2, "boxes": 4, "stop": 4}
"""The arrays of a `PlanPicture`, and how many columns each has."""
_BLANK = PlanPicture(np.empty((0, 4)), -1, np.empty((0, 2)), np.empty((0, 4)))
_VERSION = 1


class Pictures(NamedTuple):
    """Each step's `PlanPicture`, end to end in single precision."""

    sets: NDArray[np.float32]
    path: NDArray[np.float32]
    boxes: NDArray[np.float32]
    stop: NDArray[np.float32]
    starts: NDArray[np.int64]
    """(steps + 1, 4): each step's first row in `sets`, `path`, `boxes` and `stop`."""
    active: NDArray[np.int64]
    drawn: NDArray[np.bool_]
    """False at a step with no picture."""

    @classmethod
    def of(cls, pictures: Sequence[PlanPicture | None]) -> "Pictures":
        """Join the pictures of each step."""
        filled = [picture or _BLANK for picture in pictures]
        shapes = [
            [getattr(each, name).reshape(-1, width) for each in filled] for name, width in SHAPES.items()
        ]
        sets, path, boxes, stop = (np.concatenate(rows, dtype=np.float32) for rows in shapes)
        starts = np.column_stack([np.cumsum([0, *map(len, rows)]) for rows in shapes])
        active = np.array([each.active for each in filled])
        return cls(sets, path, boxes, stop, starts, active, np.array([each is not None for each in pictures]))

    def at(self, step: int) -> PlanPicture | None:
        """The picture of one step."""
        if step >= len(self.drawn) or not self.drawn[step]:
            return None
        spans = zip(SHAPES, self.starts[step], self.starts[step + 1], strict=True)
        shapes = {name: getattr(self, name)[first:end].astype(float) for name, first, end in spans}
        release(*self)
        return PlanPicture(active=int(self.active[step]), **shapes)


def swept(stop: Array, ego_s: float) -> Array:
    """A stop's boxes, each stretched back to the one before it, so that they are drawn as one band."""
    s, y, half_length, half_width = stop.T
    front = s + half_length
    rear = np.minimum(s - half_length, np.r_[ego_s, front][:-1])
    return np.column_stack([(front + rear) / 2, y, (front - rear) / 2, half_width])


class PictureSpool:
    """Joins the pictures of one stretch of steps after another."""

    def __init__(self, folder: Path | None = None) -> None:
        self._shapes = [Spool(np.float32, width, folder) for width in SHAPES.values()]
        self._starts, self._active, self._drawn = Spool(np.int64, len(SHAPES)), Spool(np.int64), Spool(bool)
        self._starts.add([0] * len(SHAPES))

    def add(self, stretch: Pictures) -> None:
        self._starts.add(stretch.starts[1:] + [spool.rows for spool in self._shapes])
        self._active.add(stretch.active)
        self._drawn.add(stretch.drawn)
        for name, spool in zip(SHAPES, self._shapes, strict=True):
            spool.add(getattr(stretch, name))

    def finish(self) -> Pictures:
        spools = (*self._shapes, self._starts, self._active, self._drawn)
        return Pictures(*(spool.finish() for spool in spools))


def append_pictures(file: IO[bytes], stretch: Pictures) -> None:
    """Add to the file of a run that is going on. Unlike an archive, it can be read wherever it breaks off."""
    for array in stretch:
        np.save(file, array, allow_pickle=False)


def read_appended_pictures(path: Path) -> Pictures:
    """All the stretches that `append_pictures` wrote whole."""
    spool = PictureSpool()
    # numpy has several errors for an array that is cut off, depending on where.
    with contextlib.suppress(Exception), path.open("rb") as file:
        while True:
            spool.add(_checked(np.load(file, allow_pickle=False) for _ in Pictures._fields))
    return spool.finish()


def write_pictures(path: Path, pictures: Pictures) -> None:
    """As `numpy.savez_compressed` would, but without ever holding a whole array in memory."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open("format_version.npy", "w") as member:
            np.save(member, _VERSION)
        for name, array in pictures._asdict().items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, np.lib.format.header_data_from_array_1_0(array))
                for (block,) in in_blocks(array):
                    member.write(block.tobytes())


def read_pictures(path: Path) -> Pictures:
    """The inverse of `write_pictures`."""
    with open_archive(path) as archive:
        arrays = dict(archive)
        if "stop" not in arrays:  # Release 1 stored no stops.
            arrays["stop"] = np.empty((0, SHAPES["stop"]), np.float32)
            arrays["starts"] = np.pad(arrays["starts"], ((0, 0), (0, 1)))
        return _checked(arrays[name] for name in Pictures._fields)


def _checked(arrays: Iterable[np.ndarray]) -> Pictures:
    pictures = Pictures(*arrays)
    steps = len(pictures.drawn)
    shapes = zip(pictures.starts[-1], SHAPES.values(), strict=True)
    if [array.shape for array in pictures] != [*shapes, (steps + 1, len(SHAPES)), (steps,), (steps,)]:
        raise ValueError("its arrays do not fit together")
    return pictures
