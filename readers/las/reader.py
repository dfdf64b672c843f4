"""The reader of point clouds."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from triframe.pipeline.declarations import BOUNDS, NEIGHBOURS, TILE_SIZE
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.extras import Extra, ExtraKind
from triframe.pipeline.model.findings import Findings, position_text
from triframe.pipeline.model.geometry.shapes import HAS_Z, POINT, START, Shapes
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.stages import Piece, Reader, Run
from triframe.pipeline.support.arrays import Bytes, Floats, Mask
from triframe.readers.las import tiles
from triframe.readers.las.cloud import Cloud, library, own_sidecars

if TYPE_CHECKING:
    import pyarrow as pa

_SAMPLED = 1000
_STRUCTURAL = ("LASF_Projection", "liblas", "laszip encoded", "copc")


@dataclass(frozen=True)
class Points:
    """The `origin` of a batch: one record to a row."""

    records: Bytes


class LasReader(Reader):
    """LAS and LAZ point clouds, versions 1.0 to 1.4."""

    format = "las"
    suffixes = (".las", ".laz")
    accepts = (TILE_SIZE, BOUNDS, NEIGHBOURS)
    reads_ahead = True

    def __init__(self, path: Path, options: Options, *, with_shapes: bool = False) -> None:
        super().__init__(path, options)
        self._with_shapes = with_shapes

    @cached_property
    def clouds(self) -> list[Cloud]:
        """Its own, and then the neighbours that feed the same tile."""
        own, *others = clouds = [Cloud(path) for path in (self.path, *self.options[NEIGHBOURS])]
        for other in others:
            if tiles.kind_of(other) != tiles.kind_of(own):
                cause = f"its point format, scale or frame differs from that of {own.path.name}"
                raise InputError(cause, path=other.path)
        return clouds

    def layers(self) -> Sequence[Layer]:
        return [self._layer]

    def as_features(self) -> Reader:
        return LasReader(self.path, self.options, with_shapes=True)

    def extras(self) -> Iterable[Extra]:
        header = self.clouds[0].header
        yield Extra(ExtraKind.METADATA, "the LAS header")
        for user, code in (record.key for record in (*header.records, *header.extended)):
            if user not in _STRUCTURAL and (user, code) != ("LASF_Spec", 4):
                yield Extra(ExtraKind.OTHER, f"record {code} of {user}")
        if header.has_waveforms:
            yield Extra(ExtraKind.OTHER, "waveforms")

    def batches(self, run: Run) -> Iterator[Batch]:
        run.inputs.update(part for path in self.options[NEIGHBOURS] for part in self.members(path))
        route, done = run.routes.get(self._layer.name), 0
        total = sum(cloud.header.count for cloud in self.clouds)
        for cloud in self.clouds:
            for records in cloud.blocks(cores=self.options.cores):
                points, ids = cloud.points(records), np.arange(done, done + len(records))
                done += len(records)
                if route and self.options[BOUNDS]:
                    kept = self._within_bounds(cloud, points, route)
                    records, points, ids = records[kept], points[kept], ids[kept]
                batch = self._batch(records, points, ids, done / total)
                # Without a route it is held against what it came from, and was rounded.
                yield batch if route else replace(batch, decimals=_decimals(cloud))

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        return [path, *own_sidecars(path).values()]

    @classmethod
    def plan_folder(cls, paths: Sequence[Path], options: Options) -> list[Piece]:
        def route_of(path: Path) -> Route:
            (route,) = (
                arrange_steps(options).routes(cls(path, options).layers(), Findings()).values()
            )
            return route

        return tiles.plan_tiles(paths, options, route_of)

    @cached_property
    def _layer(self) -> Layer:
        cloud = self.clouds[0]
        first = [cloud.points(block) for block in cloud.blocks(first=_SAMPLED)]
        return Layer(
            name=self.path.stem,
            declared=cloud.label[0],
            height_system=cloud.label[1],
            sample=np.concatenate([np.empty((0, 3)), *first]),
            count=None if self.options[BOUNDS] else sum(each.header.count for each in self.clouds),
            geometry="Point",
            has_z=True,
            load_schema=cache(
                lambda: self._attributes(np.empty((0, cloud.point_size), np.uint8)).schema
            ),
            load_numbers=dict,
        )

    def _batch(self, records: Bytes, points: Floats, ids: Any, progress: float) -> Batch:
        count, shapes = len(points), None
        starts = np.arange(count + 1)
        if self._with_shapes:
            kinds, dimensions = (np.full(count, value, np.uint8) for value in (POINT, HAS_Z))
            shapes = Shapes(starts, kinds, np.ones(count, np.int64), dimensions)
        return Batch(
            layer=self._layer.name,
            points=points,
            starts=starts,
            segment_types=np.full(count, START, np.uint8),
            ids=ids,
            shapes=shapes,
            load_attributes=cache(partial(self._attributes, records)),
            origin=Points(records),
            progress=progress,
        )

    def _within_bounds(self, cloud: Cloud, points: Floats, route: Route) -> Mask:
        """The western and southern borders belong to a tile, so each point is in exactly one."""
        tiles.refuse_untileable(cloud, route)
        low, high = cloud.header.corners[:, :2] + np.array([[-1], [1]]) * tiles.slack_of(cloud)
        if (astray := ~((points[:, :2] >= low) & (points[:, :2] <= high)).all(axis=1)).any():
            raise InputError(
                "a point lies outside the bounds in its header, by which tiles are planned",
                path=cloud.path,
                place=f"at {position_text(*points[astray][0, :2])}",
                remedy="Convert it without --tile-size, which mends them, and then tile that.",
            )
        bounds = np.reshape(self.options[BOUNDS] or (), (2, 2))
        stored = tiles.as_stored(route.transformation.forward_or_shift(points), cloud.header.scales)
        return np.asarray(~((stored < bounds[0]) | (stored >= bounds[1])).any(axis=1))

    @cached_property
    def _point_format(self) -> Any:
        laspy = library("laspy")
        with error_context(self.path, None), self.path.open("rb") as file:
            try:
                return laspy.LasHeader.read_from(file).point_format
            except (laspy.LaspyException, ValueError, LookupError) as error:
                raise InputError(f"its dimensions cannot be read: {error}") from None

    def _attributes(self, records: Bytes) -> "pa.Table":
        import pyarrow as pa

        layout, columns = self._point_format, {}
        packed = library("laspy").PackedPointRecord(
            records.reshape(-1).view(layout.dtype()), layout
        )
        for dimension in layout.dimensions[3:]:
            values = np.array(packed[dimension.name])
            if dimension.scales is not None or dimension.offsets is not None:
                values = values * (1 if dimension.scales is None else dimension.scales)
                values = values + (0 if dimension.offsets is None else dimension.offsets)
            if values.ndim == 1:
                columns[dimension.name] = values
            else:
                columns |= {
                    f"{dimension.name}_{n}": each.copy() for n, each in enumerate(values.T, 1)
                }
        return pa.table(columns)


def _decimals(cloud: Cloud) -> int:
    return max(math.floor(-math.log10(tiles.slack_of(cloud)) + 1e-9), 0)
