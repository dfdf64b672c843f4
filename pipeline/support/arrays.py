"""Array types and the index arithmetic that ragged data needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.signedinteger[Any]]
Bytes = NDArray[np.uint8]
Mask = NDArray[np.bool_]


def offsets_of(sizes: Ints) -> Ints:
    """Where each of several consecutive runs starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def gather_runs(offsets: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The indices of all items in the chosen runs, and the runs' offsets among them."""
    sizes = offsets[chosen + 1] - offsets[chosen]
    gathered = offsets_of(sizes)
    items = np.arange(gathered[-1]) + np.repeat(offsets[chosen] - gathered[:-1], sizes)
    return items, gathered


def runs_of(offsets: Ints, items: Ints) -> Ints:
    """The run that each item belongs to."""
    return np.searchsorted(offsets, items, side="right") - 1
