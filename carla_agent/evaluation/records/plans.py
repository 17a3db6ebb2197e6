"""What the driver planned at each step, in memory and as `plans.npz`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carla_agent.evaluation.records.archives import open_archive, write_archive
from carla_agent.world.decision import PlanPicture

SHAPES = {"sets": 4, "path": 2, "boxes": 4, "stop": 4}
"""The arrays of a `PlanPicture`, and how many columns each has."""
_BLANK = PlanPicture(np.empty((0, 4)), -1, np.empty((0, 2)), np.empty((0, 4)))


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
        return PlanPicture(active=int(self.active[step]), **shapes)


def write_pictures(path: Path, pictures: Pictures) -> None:
    """Keep each step's plan."""
    write_archive(path, **pictures._asdict())


def read_pictures(path: Path) -> Pictures:
    """The inverse of `write_pictures`."""
    with open_archive(path) as archive:
        arrays = dict(archive)
        if "stop" not in arrays:  # Release 1 stored no stops.
            arrays["stop"] = np.empty((0, SHAPES["stop"]), np.float32)
            arrays["starts"] = np.pad(arrays["starts"], ((0, 0), (0, 1)))
        pictures = Pictures(*(arrays[name] for name in Pictures._fields))
        steps = len(pictures.drawn)
        shapes = zip(pictures.starts[-1], SHAPES.values(), strict=True)
        if [array.shape for array in pictures] != [*shapes, (steps + 1, len(SHAPES)), (steps,), (steps,)]:
            raise ValueError("its arrays do not fit together")
        return pictures
