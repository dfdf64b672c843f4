"""Closes the rim of a local mesh with nodes that stay still."""

from itertools import count, islice

import numpy as np

from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.support.arrays import Floats, Mask
from triframe.transforms.fits.outline import Outline
from triframe.transforms.fits.roles import ON_THE_OUTLINE, outside_of


class Rim:
    """`pairs` are the control points within the perimeter, and the nodes along it."""

    def __init__(self, rings: tuple[Floats, ...], pairs: ControlPairs) -> None:
        if pairs.source_frame != pairs.target_frame:
            raise UsageError(
                f"nothing can stay still between {pairs.source_frame} and {pairs.target_frame}",
                remedy=f"Convert the data and its control points to {pairs.target_frame} first.",
            )
        self._outline = Outline(rings)
        outside = outside_of(rings, pairs) | (self._outline.depths(pairs.source) < ON_THE_OUTLINE)
        self.unused, inner = pairs.named(outside), pairs.take(~outside)
        posts = np.unique(self._outline.posts(inner.source[:, :2]).round(3), axis=0)
        taken = set(pairs.names)
        free = (name for number in count(1) if (name := f"RIM{number}") not in taken)
        self.pairs = ControlPairs.of(
            [*inner.names, *islice(free, len(posts))],
            np.vstack([inner.source[:, :2], posts]),
            np.vstack([inner.target[:, :2], posts]),
        )

    def is_inside(self, places: Floats) -> Mask:
        """Nodes in millimetres along a straight edge make slivers, which count as outside."""
        return self._outline.depths(places) > ON_THE_OUTLINE
