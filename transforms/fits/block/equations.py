"""A block's sparse normal equations, from which the tie points are eliminated."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from triframe.pipeline.support.arrays import Floats, Ints

Sparse = Any
_LEAST_BLOCK = 64


class Equations:
    """An observation is two rows, which depend on one sheet's unknowns and at most one tie point.

    `by_sheet` holds observations x 2 x slots, and `columns` the unknown of each slot; `by_tie`
    holds observations x 2 x 2, and `ties` the point. A column or tie of -1 is none.
    """

    def __init__(
        self,
        by_sheet: Floats,
        columns: Ints,
        by_tie: Floats,
        ties: Ints,
        weights: Floats,
        damping: Floats,
    ) -> None:
        self._roots = np.sqrt(weights)[:, None]
        by_sheet, by_tie = (each * self._roots[..., None] for each in (by_sheet, by_tie))
        count, is_tie = int(ties.max()) + 1, ties >= 0
        tie_columns = np.where(is_tie[:, None], 2 * ties[:, None] + (0, 1), -1)
        self._sheets = _matrix(by_sheet, columns, len(damping))
        self._ties = _matrix(by_tie, tie_columns, 2 * count)
        blocks = np.zeros((count, 2, 2))
        np.add.at(blocks, ties[is_tie], by_tie[is_tie].transpose(0, 2, 1) @ by_tie[is_tie])
        own_columns = np.arange(2 * count).reshape(-1, 2)
        self._tie_inverse = _matrix(np.linalg.inv(blocks), own_columns, 2 * count)
        mixed = self._ties.T.tocsr() @ self._sheets
        self._following = self._tie_inverse @ mixed
        """How far the tie points follow each of the sheets' unknowns."""
        normal = self._sheets.T @ self._sheets - mixed.T @ self._following
        self._normal = (normal + sparse.diags_array(damping)).tocsc()

    def solve(self, misses: Floats) -> tuple[Floats, Floats]:
        """Give the changes of the sheets' unknowns and of the tie points."""
        weighted = (misses * self._roots).ravel()
        at_ties = self._ties.T @ weighted
        factors = splu(self._normal, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        sheets = factors.solve(self._sheets.T @ weighted - self._following.T @ at_ties)
        return sheets, (self._tie_inverse @ at_ties - self._following @ sheets).reshape(-1, 2)

    @cached_property
    def _cofactors(self) -> Sparse:
        """The inverse, wherever two unknowns meet in a sheet or at a tie point."""
        used = _pattern(self._sheets)
        meeting = _pattern(self._ties).T @ used
        meeting = _pattern(self._tie_inverse) @ meeting
        return selected_inverse(self._normal, (used.T @ used + meeting.T @ meeting).tocsr())

    def sheet_variances(self) -> Floats:
        return np.asarray(self._cofactors.diagonal())

    def tie_variances(self) -> Floats:
        variances = self._tie_inverse.diagonal() + _diagonal(self._following, self._cofactors)
        return np.asarray(variances).reshape(-1, 2)

    def reliability(self) -> Floats:
        """Give the share of each observation's error that shows in its residual."""
        reduced = self._sheets - self._ties @ self._following
        taken = _diagonal(self._ties, self._tie_inverse) + _diagonal(reduced, self._cofactors)
        return np.asarray(np.clip(1 - taken, 0, 1)).reshape(-1, 2)


def _matrix(values: Floats, columns: Ints, width: int) -> Sparse:
    """Zeros are stored too, so that the structure does not depend on the values."""
    everywhere = np.broadcast_to(columns[:, None], values.shape)
    is_used = everywhere >= 0
    starts = np.append(0, is_used.sum(axis=2).cumsum())
    return sparse.csr_array(
        (values[is_used], everywhere[is_used], starts), shape=(2 * len(values), width)
    )


def _pattern(matrix: Sparse) -> Sparse:
    pattern = matrix.copy()
    pattern.data[:] = 1
    return pattern


def _diagonal(rows: Sparse, cofactors: Sparse) -> Floats:
    """Give the diagonal of rows · cofactors · rowsᵀ."""
    return np.asarray((rows @ cofactors).multiply(rows).sum(axis=1)).ravel()


def selected_inverse(matrix: Sparse, pattern: Sparse) -> Sparse:
    """Give a symmetric matrix's inverse at the entries of `pattern`, which holds the matrix's.

    Ordered into a band, the matrix is tridiagonal in blocks, and the same blocks of its inverse
    follow from each other.
    """
    size, order = matrix.shape[0], reverse_cuthill_mckee(pattern, symmetric_mode=True)
    rank, wanted = np.argsort(order), pattern.tocoo()
    first, second = np.sort([rank[wanted.row], rank[wanted.col]], axis=0)
    width = min(max(int((second - first).max()), _LEAST_BLOCK), size)
    ordered = matrix.tocsr()[order][:, order]
    parts = [slice(start, min(start + width, size)) for start in range(0, size, width)]
    inverses: list[Floats] = []
    gains: list[Floats] = []
    block = ordered[parts[0], parts[0]].toarray()
    for part, following in pairwise(parts):
        inverses.append(np.linalg.inv(block))
        beside = ordered[part, following].toarray()
        gains.append(inverses[-1] @ beside)
        block = ordered[following, following].toarray() - beside.T @ gains[-1]
    band, block = np.zeros((size, 2 * width)), np.linalg.inv(block)
    band[parts[-1], : len(block)] = block
    for part, inverse, gain in zip(parts[-2::-1], inverses[::-1], gains[::-1], strict=True):
        beside = -gain @ block
        block = inverse - beside @ gain.T
        band[part, : width + beside.shape[1]] = np.hstack([block, beside])
    values = band[first, second - first // width * width]
    return sparse.csr_array((values, (wanted.row, wanted.col)), shape=matrix.shape)
