"""Takes objects out of a transfer, and names those that still refer to them."""

from collections.abc import Iterable
from contextlib import closing

import numpy as np

from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Ints
from triframe.readers.xtf.chunks import Chunk
from triframe.readers.xtf.transfer import Transfer
from triframe.writers.splicing import Splicer


class DroppedObjects:
    def __init__(self) -> None:
        self._count = 0
        self._ids: list[Ints] = []
        """Their hashes, since a box may drop millions."""
        self._by_chunk: dict[int, Ints] = {}

    def drop(self, chunk: Chunk, objects: Ints, edits: Splicer) -> None:
        if not len(objects):
            return
        xml = chunk.xml
        indents = np.array([len(xml.indentation(element)) for element in objects], np.int64)
        edits.put_text(xml.starts[objects] - indents, xml.stops[objects], b"")
        self._count += len(objects)
        self._ids.append(_hashes(chunk.values(objects, "tid")))
        self._by_chunk[xml.offset] = objects

    def report(self, transfer: Transfer, run: Run) -> None:
        if not self._count:
            return
        run.findings.add(
            "references-may-break",
            f"{self._count} {'object is' if self._count == 1 else 'objects are'} left out, "
            "but objects that refer to them are not; validate the result",
        )
        gone = np.unique(np.concatenate(self._ids))
        with closing(transfer.chunks()) as chunks:
            for chunk in chunks:
                self._report_references(chunk, gone, run)

    def _report_references(self, chunk: Chunk, gone: Ints, run: Run) -> None:
        xml, rows = chunk.xml, chunk.xml.attributes_named("ref")
        owners = chunk.object_of(xml.attributes.elements[rows])
        is_kept = ~np.isin(chunk.objects[owners], self._by_chunk.get(xml.offset, []))
        targets, owners, ids = xml.values(rows[is_kept]), owners[is_kept], chunk.ids()
        hashes = _hashes(targets)
        nearest = gone[np.minimum(np.searchsorted(gone, hashes), len(gone) - 1)]
        for index in np.flatnonzero(nearest == hashes):
            run.findings.add(
                "reference-loose",
                f"it refers to {targets[index]}, which is left out",
                layer=chunk.title(chunk.objects[owners[index]]),
                feature=ids[owners[index]] or None,
            )


def _hashes(ids: Iterable[str]) -> Ints:
    return np.fromiter(map(hash, ids), np.int64)
