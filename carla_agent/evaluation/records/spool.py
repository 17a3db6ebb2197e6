"""Arrays that grow for as long as a run lasts, and are kept on disk so that its memory does not."""

import io
import mmap
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

_MOST_BYTES_IN_MEMORY = 2**20
_BLOCK_ROWS = 8192


class Spool:
    """Rows of one type. With a `folder`, a large spool moves into a file there that has no name."""

    def __init__(self, dtype: DTypeLike, columns: int | None = None, folder: Path | None = None) -> None:
        self._dtype, self._folder = dtype, folder
        self._row_shape = () if columns is None else (columns,)
        self._file: IO[bytes] = io.BytesIO()
        self.rows = 0

    def add(self, rows: ArrayLike) -> None:
        """Append a copy of these rows."""
        block = np.asarray(rows, self._dtype).reshape(-1, *self._row_shape)
        self._file.write(block.tobytes())
        self.rows += len(block)
        if self._folder and isinstance(self._file, io.BytesIO) and self._file.tell() > _MOST_BYTES_IN_MEMORY:
            content = self._file.getvalue()
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            self._file.write(content)

    def finish(self) -> NDArray[Any]:
        """All the rows. Those in a file are mapped: they take memory only once they are read."""
        content: Any
        with self._file as file:
            if isinstance(file, io.BytesIO):
                content = bytearray(file.getvalue())
            else:
                file.flush()
                content = mmap.mmap(file.fileno(), 0)
        return np.ndarray((self.rows, *self._row_shape), self._dtype, content)


def in_blocks(*arrays: NDArray[Any]) -> Iterator[tuple[NDArray[Any], ...]]:
    """Arrays of one length, some rows at a time. What was read of a mapped one is given back in between."""
    for first in range(0, len(arrays[0]), _BLOCK_ROWS):
        yield tuple(array[first : first + _BLOCK_ROWS] for array in arrays)
        release(*arrays)


def release(*arrays: NDArray[Any]) -> None:
    """Give back the memory that reading mapped spools has taken. Their content stays in their files."""
    for array in arrays:
        if isinstance(array.base, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            array.base.madvise(mmap.MADV_DONTNEED)
