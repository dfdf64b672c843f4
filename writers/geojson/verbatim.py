"""GeoJSON to GeoJSON: the same bytes, but for coordinates, boxes and the frame's name."""

import json
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from triframe.pipeline.model.batch import AsRead, Batch
from triframe.pipeline.model.errors import FrameError, OutputError
from triframe.pipeline.model.findings import place_text
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Need, Run, Writer
from triframe.pipeline.support.arrays import Floats, Ints, offsets_of
from triframe.pipeline.support.numbers import LARGEST_NUMBER
from triframe.readers.geojson.document import Chunk, Margin
from triframe.readers.geojson.reader import GeoJsonReader, label_of
from triframe.readers.geojson.scanner import Member, text_of
from triframe.writers.geojson.crs import crs_of
from triframe.writers.splicing import Splicer

_IN_NUMBERS = np.zeros(256, bool)
_IN_NUMBERS[list(b"0123456789.eE+-")] = True
_METRE_DECIMALS, _DEGREE_DECIMALS = 9, 14
_OWN_MEMBERS = ("coordinates", "geometry", "geometries", "features")


class VerbatimGeoJsonWriter(Writer):
    format = "geojson"
    absorbs = Need.DROP_FEATURES | Need.INSERT_VERTICES
    _body: IO[bytes] | None = None

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        (self._layer,), self._staged = layers, staged
        self._route = route = run.routes[self._layer.name]
        self._decimals = _DEGREE_DECIMALS if route.target.geographic else _METRE_DECIMALS
        self._crs = (crs_of(self._layer, run) or "").encode() or None
        self._relabels = self._layer.declared != route.target or self._layer.height_system not in (
            None,
            route.height_system,
        )
        self._bounds, self._count = np.full((2, 3), np.nan), 0
        self._strangers: dict[str, None] = {}
        # The collection's box comes before the features, and is known after them.
        self._body = tempfile.TemporaryFile(dir=staged.parent)  # noqa: SIM115

    def write(self, batch: Batch, run: Run) -> None:
        chunk, state, splicer = batch.origin_as(Chunk), batch.as_read(), Splicer(trims_zeros=True)
        self._drop(splicer, chunk, state)
        self._move(splicer, batch, state)
        for member, first, end in chunk.labels:
            if member.key.lower() == "crs":
                self._check_crs(member, batch.original, first)
                self._put_crs(splicer, chunk.data, member)
            else:
                self._put_box(splicer, chunk.data, member, _bounds(state.points[first:end]))
        if not run.reader_as(GeoJsonReader).document.is_collection and len(batch):
            self._add_crs(splicer, chunk.features[0].members, chunk.features[0].start + 1)
        if chunk.data.count(b'"coordinates"') > len(chunk.spans):
            for node in (node for feature in chunk.features for node in feature.walk()):
                self._note_strangers(chunk.data, node.members)
        own = _bounds(batch.points)
        self._bounds = np.array(
            [np.fmin(self._bounds[0], own[0]), np.fmax(self._bounds[1], own[1])]
        )
        assert self._body
        self._body.write(_applied(splicer, chunk.data))

    def finish(self, run: Run) -> None:
        document = run.reader_as(GeoJsonReader).document
        head, tail = document.head, document.tail
        assert self._body
        with self._staged.open("wb") as file:
            file.write(self._margin(head, head.members | tail.members))
            self._body.seek(0)
            shutil.copyfileobj(self._body, file)
            if not document.is_collection and not self._count:
                file.write(b'{"type": "FeatureCollection", "features": []}')
            file.write(self._margin(tail, {}))
        for name in self._strangers if self._route.moves else ():
            message = (
                f"the member {name} holds coordinates that are no feature's geometry, and stay"
            )
            run.findings.add("other-frame", message, layer=self._layer.name)

    def close(self) -> None:
        if self._body:
            self._body.close()

    def _drop(self, splicer: Splicer, chunk: Chunk, state: AsRead) -> None:
        """A feature goes with the comma before it, and the first that stays loses its own."""
        ends = np.array([0, *(feature.end for feature in chunk.features)])
        splicer.put_text(ends[:-1][~state.kept], ends[1:][~state.kept], b"")
        for row in np.flatnonzero(state.kept)[: 0 if self._count else 1]:
            if (comma := chunk.data.find(b",", ends[row], chunk.features[row].start)) >= 0:
                splicer.put_text([comma], [comma + 1], b"")
        self._count += int(state.kept.sum())

    def _move(self, splicer: Splicer, batch: Batch, state: AsRead) -> None:
        chunk, before = batch.origin_as(Chunk), batch.original.points
        if len(wild := np.flatnonzero(~(np.abs(batch.points[:, :2]) < LARGEST_NUMBER).all(axis=1))):
            raise OutputError(
                "a coordinate is too large", place=place_text(*batch.place_of(int(wild[0])))
            )
        starts, ends = _number_spans(chunk)
        firsts = offsets_of(np.array(chunk.sizes, np.int64))
        for axis in range(before.shape[1]):
            values = state.points[:, axis]
            rows = np.flatnonzero((values != before[:, axis]) & ~np.isnan(values))
            at, decimals = firsts[rows] + axis, self._decimals if axis < 2 else _METRE_DECIMALS
            splicer.put_numbers(starts[at], ends[at], values[rows], decimals)
        for after, point in zip(state.insert_after.tolist(), state.insert_points, strict=True):
            end = ends[firsts[after + 1] - 1]
            splicer.put_text([end], [end], b"], " + self._spelt(point)[:-1])

    def _spelt(self, numbers: Floats) -> bytes:
        return json.dumps(
            [round(each, self._decimals) for each in numbers.tolist() if each == each]
        ).encode()

    def _put_box(self, splicer: Splicer, data: bytes, member: Member, bounds: Floats) -> None:
        axes = 3 if isinstance(member.value, list) and len(member.value) > 4 else 2
        if np.isnan(bounds[0, 0]):
            _remove(splicer, data, member)
        else:
            splicer.put_text(
                [member.value_start], [member.end], self._spelt(bounds[:, :axes].ravel())
            )

    def _check_crs(self, member: Member, batch: Batch, point: int) -> None:
        if label_of(member.value)[0] not in (None, self._layer.declared) and point < len(
            batch.points
        ):
            raise FrameError(
                f"it is labelled {label_of(member.value)[0]}, unlike the rest of the file",
                place=place_text(*batch.place_of(point)),
            )

    def _put_crs(self, splicer: Splicer, data: bytes, member: Member) -> None:
        if not self._relabels:
            return
        if self._crs:
            splicer.put_text([member.value_start], [member.end], self._crs)
        else:
            _remove(splicer, data, member)

    def _add_crs(self, splicer: Splicer, members: dict[str, Member], at: int) -> None:
        if self._relabels and self._crs and "crs" not in members:
            splicer.put_text([at], [at], b'"crs": ' + self._crs + b", ")

    def _margin(self, margin: Margin, all_members: dict[str, Member]) -> bytes:
        splicer, members = Splicer(), margin.members
        if "features" in members:
            self._add_crs(splicer, all_members, members["features"].start)
        if "crs" in members:
            self._put_crs(splicer, margin.data, members["crs"])
        if "bbox" in members:
            self._put_box(splicer, margin.data, members["bbox"], self._bounds)
        self._note_strangers(margin.data, members)
        return _applied(splicer, margin.data)

    def _note_strangers(self, data: bytes, members: dict[str, Member]) -> None:
        for name, member in members.items():
            if (
                name not in _OWN_MEMBERS
                and b'"coordinates"' in data[member.value_start : member.end]
            ):
                self._strangers[text_of(member.key)] = None


def _remove(splicer: Splicer, data: bytes, member: Member) -> None:
    """A member goes with the comma before it or, if it is the first, with the one after it."""
    start, end = len(data[: member.start].rstrip()) - 1, member.end
    if data[start : start + 1] != b",":
        start, end = member.start, data.index(b",", end) + 1
    splicer.put_text([start], [end], b"")


def _applied(splicer: Splicer, data: bytes) -> bytes:
    return splicer.applied(np.frombuffer(data, np.uint8), 0, len(data)).tobytes()


def _bounds(points: Floats) -> Floats:
    """The least and the greatest east, north and height; NaN where there is none."""
    bounds = np.full((2, 3), np.nan)
    if len(points):
        bounds[:, : points.shape[1]] = np.fmin.reduce(points), np.fmax.reduce(points)
    return bounds


def _number_spans(chunk: Chunk) -> tuple[Ints, Ints]:
    """Where each number of the coordinates starts and ends."""
    steps = np.zeros(len(chunk.data) + 1, np.int8)
    spans = np.array(chunk.spans, np.int64).reshape(-1, 2)
    steps[spans[:, 0]], steps[spans[:, 1]] = 1, -1
    is_number = _IN_NUMBERS[np.frombuffer(chunk.data, np.uint8)]
    is_number &= np.cumsum(steps[:-1], dtype=np.int8) > 0
    edges = np.flatnonzero(np.diff(is_number, prepend=False, append=False))
    return edges[::2], edges[1::2]
