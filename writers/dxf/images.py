"""Places an image for the file that the converted drawing will find."""

import numpy as np

from triframe.pipeline.declarations import TILE_SIZE
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.dxf.companions import (
    MovedRaster,
    is_converted,
    placed_raster,
    raster_kind,
    resampled,
)
from triframe.readers.dxf.parts import Parts, as_complex, as_points
from triframe.readers.dxf.references import Reference
from triframe.readers.dxf.transform import DrawingTransform
from triframe.writers.dxf.edits import EXACT, POSITION, Edits
from triframe.writers.dxf.links import relink, report_unplaced
from triframe.writers.dxf.placing import Placed

_NEARLY = 5.0
"""Metres. An IMAGE this close to the file's own georeference is meant to follow that."""


class Images:
    """Resampling moves the picture within its file, so its IMAGE must not move it again."""

    def __init__(self, transform: DrawingTransform, run: Run) -> None:
        self.transform = transform
        self._rasters: dict[float, MovedRaster] = {}
        self._relinked: dict[float, Reference] = {}
        self._drawing, prescan = run.source.path, transform.prescan
        for reference in (
            prescan.references.images(prescan.decoder) if transform.route.moves else ()
        ):
            outcome, is_safe = self._plan(reference, run)
            message = f"the image {reference.written} {outcome}"
            run.findings.add("image-reference", message, severity="info" if is_safe else "warning")

    def follow(self, placed: Placed, edits: Edits, findings: Findings) -> Ints:
        """Returns the parts that it has placed."""
        parts, moved = placed.chunk.parts, placed.chunk.layout.owners[placed.has_moved]
        if not self._rasters:
            return moved[:0]
        every = parts.of("IMAGE")
        every = every[np.isin(parts.keys(every, 340), list(self._rasters))]
        images = np.intersect1d(every, moved)
        report_unplaced(placed, np.setdiff1d(every, images), "image-reference", findings)
        for image in images.reshape(-1, 1):
            self._place(parts, image, self._rasters[parts.keys(image, 340)[0]], edits)
        for head in parts.heads_of("IMAGEDEF").reshape(-1, 1):
            if raster := self._rasters.get(key := parts.keys(head, 5)[0]):
                size = np.array([complex(raster.target.width, raster.target.height)])
                edits.set_pairs(parts.triples(parts.find(head, 10), head), size)
                relink(parts, head, self._relinked[key], self._drawing, edits)
        return images

    def _plan(self, reference: Reference, run: Run) -> tuple[str, bool]:
        """What happens to it, and whether that is sure to fit."""
        file, options = reference.file, run.options
        if file is None:
            return "is not found, and moves with the drawing, which fits the unconverted file", True
        if kind := raster_kind(file):
            run.inputs.update(kind.members(file))
        if (placed := placed_raster(file, options)) is None:
            return "moves with the drawing, and its file needs no conversion for that", True
        if not is_converted(reference, options):
            return (
                "moves with the drawing, which fits the unconverted file; if you convert that "
                "too, name it with --converted-with, or convert their folder",
                False,
            )
        if options[TILE_SIZE]:
            return "is cut into tiles, which have to be attached to the drawing anew", False
        if (raster := resampled(file, *placed, options)) is None:
            return "moves with the drawing, since its conversion leaves the cells untouched", True
        self._rasters[reference.key], self._relinked[reference.key] = raster, reference
        return "is converted too, and is placed for the converted file", True

    def _place(self, parts: Parts, image: Ints, raster: MovedRaster, edits: Edits) -> None:
        transform, target = self.transform, raster.target
        (new, old), shown = raster.corners(), raster.shown(parts, image)
        offsets = shown - as_complex(old) * transform.per_metre
        if np.abs(offsets).max() < _NEARLY * transform.per_metre:
            offsets[np.abs(offsets) < 1e-6 * transform.per_metre] = 0
            corners = as_complex(new) * transform.per_metre + transform.overall(offsets)
        else:
            corners = transform.moved(shown)
        steps = (corners[1:] - corners[0]) / target.whole[2:]
        for code, value, decimals in (
            (10, corners[0], edits.position_decimals),
            (11, steps[0], EXACT),
            (12, steps[1], EXACT),
            (13, complex(target.width, target.height), POSITION),
        ):
            tags = parts.triples(parts.find(image, code), image)
            edits.set_pairs(tags, np.array([value]), decimals)
        xs = parts.tags_of(int(image[0]), 14)
        tags = parts.triples(xs, image.repeat(len(xs)))[:, :2]
        size = parts.pairs(image, 13)[0] or complex(raster.source.width, raster.source.height)
        # A clipping boundary counts pixels from the centre of the upper left one.
        shares = (parts.tags.numbers(tags) + 0.5) / as_points(np.array([size]))
        edits.set(tags, _moved_boundary(shares, raster) - 0.5, POSITION)


def _moved_boundary(shares: Floats, raster: MovedRaster) -> Floats:
    """One that frames the whole picture still does."""
    source, target, route = raster
    is_upright = len(shares) == 2 or len(np.unique(shares.round(9), axis=0)) == 4
    if is_upright and np.isin(shares.round(9), (0, 1)).all():
        return np.asarray(shares.round() * target.whole[2:])
    points = source.points_at(shares * source.whole[2:])
    return target.positions_of(route.transformation.forward_or_shift(points))
