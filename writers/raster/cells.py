"""Pulls a raster's cells on several threads, and writes them in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from triframe.pipeline.model.raster import Bands, Cells, Window

WINDOW_CELLS = 1 << 20
_WINDOW_BYTES = 16 << 20
_BLEED = 16


def windows_of(
    area: Window, block: tuple[int, int], bands: Bands, *, from_strips: bool = False
) -> list[Window]:
    """Windows of whole blocks, so that no block is compressed twice.

    Each window unpacks the source's strips in their full length, so then it is as wide as fits.
    """
    width, height = min(block[0], area.width), block[1]
    cells = max(WINDOW_CELLS, (area.width + width - 1) * height if from_strips else 0)
    cells = min(cells, _WINDOW_BYTES // (bands.count * bands.dtype.itemsize))
    blocks = max(cells // (width * height), 1)
    across = min(blocks, -(-area.width // width))
    return list(area.split(width * across, height * (blocks // across)))


def pulled(
    read: Callable[[Window], Cells], windows: Iterable[Window], threads: int
) -> Generator[tuple[Window, Cells], None, None]:
    """Each window with its cells. Only a few are read ahead, so memory stays flat."""
    pending: deque[tuple[Window, Future[Cells]]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for window in windows:
            pending.append((window, pool.submit(read, window)))
            if len(pending) > threads + 1:
                done, future = pending.popleft()
                yield done, future.result()
        for done, future in pending:
            yield done, future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def padded(cells: Cells) -> Cells:
    """Continue the image into masked cells, whose black a lossy codec would smear into it."""
    if cells.mask is None or cells.mask.all():
        return cells
    values, known = cells.values.copy(), cells.mask.copy()
    for view, seen in ((values, known), (values.swapaxes(1, 2), known.T)):
        for step in (1, -1) * _BLEED:
            lines, flags = view[:, :, ::step], seen[:, ::step]
            rows, columns = np.nonzero(flags[:, :-1] & ~flags[:, 1:])
            lines[:, rows, columns + 1] = lines[:, rows, columns]
            flags[rows, columns + 1] = True
    return Cells(values, cells.mask)


class CellWriter:
    """Writes windows into an open data set. A mask is added once a cell needs one."""

    def __init__(self, dataset: Any, bands: Bands, *, has_mask: bool) -> None:
        self.dataset, self.has_mask = dataset, has_mask
        self.marks_empty_cells = bands.nodata is not None or bands.alpha is not None
        self._unmasked: list[Window] = []

    def write(self, window: Window, cells: Cells) -> None:
        self.dataset.write(cells.values, window=_ranges(window))
        if not self.marks_empty_cells and cells.mask is not None and not cells.mask.all():
            self.has_mask = True
        if not self.has_mask:
            self._unmasked.append(window)
            return
        for earlier in self._unmasked:
            self._write_mask(earlier, None)
        self._unmasked.clear()
        self._write_mask(window, cells.mask)

    def _write_mask(self, window: Window, mask: Any) -> None:
        mask = np.ones((window.height, window.width), dtype=bool) if mask is None else mask
        self.dataset.write_mask(mask.view(np.uint8) * np.uint8(255), window=_ranges(window))


def _ranges(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((part.start, part.stop) for part in window.slices)
