"""Follows a table with GDAL's stream of the same rows, whose values it decodes."""

from collections.abc import Generator
from typing import TYPE_CHECKING

import numpy as np

from triframe.pipeline.support.arrays import Ints
from triframe.readers.filegdb.source import Geodatabase

if TYPE_CHECKING:
    import pyarrow as pa

    from triframe.readers.ogr.tables import Rows


class Values:
    """GDAL starts only when it is asked, and is fastest if the ids ascend."""

    def __init__(self, source: Geodatabase, name: str) -> None:
        self._source, self._name = source, name
        self._stream: Generator[Rows, None, None] | None = None
        self._held: list[Rows] = []

    def attributes(self, ids: Ints) -> "pa.Table":
        import pyarrow as pa

        if not self._source.gdal_table(self._name).schema:
            return pa.table({})
        places = self._reach(ids)
        return pa.concat_tables(rows.attributes for rows in self._held).slice(*places)

    def geometries(self, ids: Ints) -> "pa.ChunkedArray | None":
        import pyarrow as pa

        places = self._reach(ids)
        chunks = [each for rows in self._held for one in rows.geometries for each in one.chunks]
        return pa.chunked_array(chunks).slice(*places) if chunks else None

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream, self._held = None, []

    def _reach(self, ids: Ints) -> tuple[int, int]:
        """Hold these successive rows, and give their offset and number."""
        if self._stream is None or not self._held or self._held[0].ids[0] > ids[0]:
            self.close()
            self._stream = self._source.gdal_table(self._name).rows()
        while not self._held or self._held[-1].ids[-1] < ids[-1]:
            if (rows := next(self._stream, None)) is None:
                break
            self._held = [*(each for each in self._held if each.ids[-1] >= ids[0]), rows]
        known = np.concatenate([ids[:0], *(rows.ids for rows in self._held)])
        first = int(known.searchsorted(ids[0]))
        if not np.array_equal(known[first : first + len(ids)], ids):
            raise self._source.table(self._name).damage("GDAL finds other rows than we do")
        return first, len(ids)
