"""A drawing as features, with one layer for each of its own."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.collector import Collector
from triframe.pipeline.model.extras import Extra
from triframe.pipeline.model.geometry.shapes import POINT
from triframe.pipeline.model.geometry.tree import Geometry
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.pipeline.support.arrays import Floats, gather_runs, offsets_of
from triframe.readers.dxf.catalogue import (
    FOREIGN_DATA,
    OWN_FIELDS,
    Catalogue,
    Content,
)
from triframe.readers.dxf.chunks import Chunk, read_chunks, refusal, report_unmovable
from triframe.readers.dxf.declarations import UNMOVABLE
from triframe.readers.dxf.geometry import Geometries
from triframe.readers.dxf.parts import PAPER, rule_mask
from triframe.readers.dxf.prescan import Prescan
from triframe.readers.dxf.renewals import Renewals

_FOLLOWS = {"follows": "geometry"}
_OWN = [
    pa.field(name, pa.float64(), metadata=_FOLLOWS)
    if name in ("angle", "size")
    else pa.field(name, pa.string())
    for name in OWN_FIELDS
]
_MOST_WAITING = 50_000


class DxfFeatureReader(Reader):
    format = "dxf"
    suffixes = (".dxf",)
    has_legends = True

    def __init__(self, path: Path, options: Options, prescan: Prescan) -> None:
        super().__init__(path, options)
        self._prescan = prescan

    def _chunks(self) -> Iterator[Chunk]:
        return read_chunks(self.path, self._prescan, opens_maps=True)

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(self._chunks(), self._prescan)

    @cached_property
    def schema(self) -> pa.Schema:
        """The fields of all layers together."""
        whole = Content()
        for content in self._catalogue.layers.values():
            for name, kinds in content.fields.items():
                whole.fields.setdefault(name, set()).update(kinds)
        return _schema(whole)

    def table_of(self, chunk: Chunk) -> pa.Table:
        texts = _text_fields(self.schema)
        rows = [_typed(row, texts) for row in self._catalogue.rows(chunk, chunk.features)]
        return pa.Table.from_pylist(rows, schema=self.schema)

    def layers(self) -> Sequence[Layer]:
        prescan = self._prescan
        prescan.choice.refuse_doubt()
        return [
            Layer(
                name=name, declared=prescan.declared, sample=prescan.sample, count=content.count,
                has_z=content.has_z,
            ).with_schema(_schema(content))
            for name, content in (self._catalogue.layers or {"0": Content()}).items()
        ]  # fmt: skip

    def extras(self) -> Iterable[Extra]:
        return self._catalogue.extras.listed(self._catalogue.layers)

    def batches(self, run: Run) -> Iterator[Batch]:
        prescan, chunks = self._prescan, self._chunks()
        collectors = {layer.name: Collector(layer) for layer in self.layers()}
        texts = {name: _text_fields(each.layer.schema) for name, each in collectors.items()}
        losses, renewals = _Losses(), Renewals(prescan, run)
        prescan.choice.show(run.details, run.findings)
        for chunk in chunks:
            if len(chunk.unmovable) and self.options[UNMOVABLE] == "fail":
                raise refusal(chain([chunk], chunks), prescan)
            report_unmovable(chunk, prescan, run.findings, is_dropped=True)
            geometries = Geometries(chunk.layout, self.options.tolerance)
            for entity, matrix, row in self._catalogue.features(chunk):
                geometry, collector = geometries.of(entity, matrix), collectors[row["layer"]]
                geometry = renewals.geometry(chunk.parts, entity, matrix) or geometry
                row = renewals.values(chunk.parts, entity, row)
                name = row["handle"] or prescan.decoder.handle(chunk.parts, entity)
                collector.add(name, geometry, _typed(row, texts[row["layer"]]))
                losses.add(row, geometry, geometries.is_stroked)
                if collector.is_full:
                    yield _flushed(collector, chunk.progress)
            losses.on_paper += int(
                np.count_nonzero(
                    (chunk.parts.spaces == PAPER)
                    & ~rule_mask("VIEWPORT")[chunk.parts.rules[chunk.parts.heads[:-1]]]
                )
            )
            if sum(map(len, collectors.values())) > _MOST_WAITING:
                yield from (_flushed(each, chunk.progress) for each in collectors.values() if each)
        yield from (_flushed(each, 1.0) for each in collectors.values() if each)
        losses.report(run, prescan.sample)
        renewals.report()

    def inventory(self, run: Run) -> list[LayerSummary]:
        prescan = self._prescan
        summaries = {
            name: LayerSummary(name=name, geometry="Geometry", declared=prescan.declared)
            for name in self._catalogue.layers
        }
        types = {name: Counter[str]() for name in summaries}
        unmovable = Counter[str]()
        for chunk in self._chunks():
            unmovable.update(prescan.decoder.type(chunk.parts, each) for each in chunk.unmovable)
            members: dict[tuple[str, int], tuple[Floats, list[int]]] = {}
            for entity, matrix, row in self._catalogue.features(chunk):
                members.setdefault((row["layer"], id(matrix)), (matrix, []))[1].append(entity)
                types[row["layer"]][row["type"]] += 1
            starts = chunk.layout.entity_starts()
            for (name, _), (matrix, own) in members.items():
                points = chunk.layout.points[gather_runs(starts, np.array(own))[0]]
                summaries[name].features += len(own)
                summaries[name].add_points(points @ matrix[:3, :3] + matrix[3, :3])
        for name, summary in summaries.items():
            summary.details["types"] = _listed(types[name])
        run.details["version"] = prescan.version
        prescan.choice.show(run.details, run.findings)
        if unmovable:
            run.details["unmovable"] = _listed(unmovable)
        return list(summaries.values())


class _Losses:
    def __init__(self) -> None:
        self.on_paper = 0
        self._stroked, self._as_points = Counter[str](), Counter[str]()
        self._has_angles = False

    def add(self, row: dict[str, Any], geometry: Geometry | None, is_stroked: bool) -> None:
        if is_stroked:
            self._stroked[row["type"]] += 1
        if geometry and geometry.kind == POINT and row["type"] != "POINT":
            self._as_points[row["type"]] += 1
            self._has_angles |= "angle" in row

    def report(self, run: Run, sample: Floats) -> None:
        add = run.findings.add
        add(
            "styles-dropped",
            "colours, line types, widths and fills do not carry over",
        )
        if self._stroked:
            message = f"curves are read as chords within {run.options.tolerance * 1000:g} mm"
            add("curves-stroked", f"{message}: {_listed(self._stroked)}")
        if self._as_points:
            message = f"these are read as the point where they stand: {_listed(self._as_points)}"
            add("read-as-points", message)
        if self.on_paper:
            add("paper-space-dropped", f"entities in paper space are left out: {self.on_paper}")
        route = next(iter(run.routes.values()), None)
        if self._has_angles and route and route.moves and not route.target.geographic:
            local = route.transformation.jacobian(sample[[len(sample) // 2]])
            if abs(local.conformal[0] - 1) + abs(local.shear[0]) > 1e-3:
                message = "the data turns or scales, but the fields angle and size stay"
                add("orientations-stay", f"{message}; --step orientation turns an angle")


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


def _schema(content: Content) -> pa.Schema:
    fields = list(_OWN)
    for name, kinds in content.fields.items():
        kind = pa.string() if str in kinds else pa.float64() if float in kinds else pa.int64()
        fields.append(pa.field(name, kind, metadata=_FOLLOWS if name == FOREIGN_DATA else None))
    return pa.schema(fields)


def _text_fields(schema: pa.Schema) -> set[str]:
    return {field.name for field in schema if field.type == pa.string()} - set(OWN_FIELDS)


def _typed(row: dict[str, Any], texts: set[str]) -> dict[str, Any]:
    return row | {name: str(row[name]) for name in texts.intersection(row)} if texts else row


def _flushed(collector: Collector, progress: float) -> Batch:
    """An entity that lies wholly at height 0 has no heights."""
    batch = collector.flush(progress)
    if collector.layer.has_z:
        lifted = offsets_of((batch.points[:, 2] != 0).astype(np.int64))
        is_flat = np.diff(lifted[batch.starts]) == 0
        batch.points[is_flat.repeat(np.diff(batch.starts)), 2] = np.nan
    return batch
