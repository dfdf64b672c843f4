"""Keeps the rows of a file that can be read only from its start, so that memory stays flat."""

import tempfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.raster import Window


class Spool:
    """It lies in a temporary file. Its owner lets in one thread at a time."""

    def __init__(self, width: int, count: int, dtype: np.dtype[Any]) -> None:
        self._width, self._count, self._dtype = width, count, dtype
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self._size = 0

    @property
    def rows(self) -> int:
        return self._size // (self._width * self._count)

    def append(self, values: NDArray[Any]) -> None:
        """Add values in the order of rows, columns and bands."""
        self.file.seek(self._size * self._dtype.itemsize)
        self.file.write(np.ascontiguousarray(values, self._dtype).data)
        self._size += values.size

    def read(self, window: Window) -> NDArray[Any]:
        """Bands x rows x columns."""
        values = np.empty((window.height, window.width, self._count), self._dtype)
        for row, line in enumerate(values, window.row):
            self.file.seek((row * self._width + window.column) * line.strides[0])
            self.file.readinto(line.data)
        return np.ascontiguousarray(values.transpose(2, 0, 1))

    def close(self) -> None:
        self.file.close()
