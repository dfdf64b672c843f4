"""The reader of GeoJSON whose bytes are kept."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.model.batch import Batch, LazyNames
from triframe.pipeline.model.crs import HeightSystem, frame_of_wkt, height_system_of_wkt
from triframe.pipeline.model.frames import LV03, LV95, WGS84, Frame
from triframe.pipeline.model.geometry.shapes import START, STRAIGHT
from triframe.pipeline.model.layer import FIRST_ROWS, Layer
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Reader, Run
from triframe.pipeline.support.arrays import Floats, offsets_of
from triframe.pipeline.support.decimal_text import read_number
from triframe.pipeline.support.text import (
    codec_name,
    decode_file,
    marked_encoding,
)
from triframe.readers.geojson.document import DEPTHS, Chunk, Document
from triframe.readers.geojson.scanner import BLOCK, Member, text_of
from triframe.readers.ogr import copies

_TYPES = "|".join(("featurecollection", "feature", "geometrycollection", *DEPTHS))
_USUAL_FRAMES = {"EPSG:+21781": LV03, "EPSG:+2056": LV95, "CRS84h?|EPSG:+(4326|4979)": WGS84}


class GeoJsonReader(Reader):
    format = "geojson"
    suffixes = (".geojson", ".json")
    accepts = (ENCODING,)

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._cleanup = ExitStack()
        self.document = Document(path)
        """Of the latest pass over the batches."""

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """A .json may be anything, such as a saved fit or TopoJSON."""
        if path.suffix.lower() != ".json":
            return True
        with path.open("rb") as file:
            types = re.findall(r'"type"\s*:\s*"(\w+)"', decode_file(file.read(1 << 16)).lower())
        return "topology" not in types and any(re.fullmatch(_TYPES, name) for name in types)

    def layers(self) -> Sequence[Layer]:
        return [self._layer]

    def as_features(self) -> Reader:
        from triframe.readers.geojson.features import GeoJsonFeatureReader

        return GeoJsonFeatureReader(self.path, self.options, GeoJsonReader)

    def batches(self, run: Run) -> Iterator[Batch]:
        self.document = Document(self._file)
        with closing(self.document.chunks()) as chunks:
            for chunk in chunks:
                yield _batch(self._layer.name, chunk, self.document.progress)

    def inventory(self, run: Run) -> list[LayerSummary]:
        with closing(self.as_features()) as view:
            return view.inventory(run)

    def close(self) -> None:
        self._cleanup.close()

    @cached_property
    def _file(self) -> Path:
        """The source; or a copy in UTF-8, which JSON has to be in."""
        with self.path.open("rb") as file:
            marked = marked_encoding(file.read(4096))[0]
        encoding = marked or self.options[ENCODING] or copies.sole_encoding(self.path)
        if codec_name(encoding) in ("ascii", "utf-8"):
            return self.path
        folder = tempfile.TemporaryDirectory(prefix="triframe", ignore_cleanup_errors=True)
        copy = Path(self._cleanup.enter_context(folder)) / "source.geojson"
        copies.recode(self.path, encoding, copy)
        return copy

    @cached_property
    def _layer(self) -> Layer:
        document, rows = Document(self._file), []
        sample: Floats = np.empty((0, 2))
        labels: list[Member] = []
        with closing(document.chunks()) as chunks:
            for chunk in chunks:
                if not chunk.first:
                    rows = [node.get("properties") for node in chunk.features[:FIRST_ROWS]]
                    is_label_pending = "crs" not in document.head.members and self._names_crs()
                sample = sample if len(sample) else _points(chunk)
                labels = labels or [m for m, _, _ in chunk.labels if m.key.lower() == "crs"]
                if len(sample) and not is_label_pending:
                    break
        members = document.head.members | document.tail.members
        crs = members.get("crs") or next(iter(labels), None)
        declared, heights = label_of(crs.value) if crs and crs.value else (WGS84, None)
        if not (crs and crs.value) and (np.abs(sample[:, :2]) > 360).any():
            declared = None  # it is in WGS84 by definition, but in a grid in fact
        name = members["name"].value if "name" in members else None
        return Layer(
            name=text_of(name) if name and isinstance(name, str) else self.path.stem,
            declared=declared,
            height_system=heights,
            sample=sample[:: max(len(sample) // 1000, 1)],
            has_z=sample.shape[1] == 3,
            load_numbers=lambda: _numbers([row for row in rows if isinstance(row, dict)]),
        )

    def _names_crs(self) -> bool:
        with self._file.open("rb") as file:
            text = b""
            while b'"crs"' not in text and (block := file.read(BLOCK)):
                text = text[-4:] + block
        return b'"crs"' in text


def label_of(crs: Any) -> tuple[Frame | None, HeightSystem | None]:
    """What a crs member declares. A link is never followed."""
    given = crs.get("properties") if isinstance(crs, dict) else {"name": crs}
    given = given if isinstance(given, dict) else {}
    name = (
        f"EPSG:{given['code']}"
        if "code" in given
        else str(given.get("name") or given.get("urn") or "")
    )
    for pattern, frame in _USUAL_FRAMES.items():
        if re.fullmatch(rf"(urn:ogc:def:crs:)?(OGC:[\d.:]*)?({pattern})", name, re.IGNORECASE):
            return frame, None
    return frame_of_wkt(name), height_system_of_wkt(name)


def _points(chunk: Chunk) -> Floats:
    numbers, sizes = np.asarray(chunk.numbers), np.array(chunk.sizes, np.int64)
    firsts, has_z = offsets_of(sizes)[:-1], sizes > 2
    points = np.full((len(sizes), 3 if has_z.any() else 2), np.nan)
    points[:, 0], points[:, 1] = numbers[firsts], numbers[firsts + 1]
    points[has_z, -1] = numbers[firsts[has_z] + 2]
    return points


def _batch(layer: str, chunk: Chunk, progress: float) -> Batch:
    def name(row: int) -> str:
        own = chunk.features[row].get("id")
        return str(chunk.first + row) if own is None else text_of(str(own))

    segment_types = np.full(len(chunk.sizes), STRAIGHT, np.uint8)
    segment_types[chunk.line_starts] = START
    return Batch(
        layer=layer,
        points=_points(chunk),
        starts=np.array(chunk.starts, np.int64),
        segment_types=segment_types,
        ids=LazyNames(len(chunk.features), name),
        origin=chunk,
        progress=progress,
    )


def _numbers(rows: list[dict[str, Any]]) -> dict[str, Floats]:
    names = dict.fromkeys(name for row in rows for name in row)
    cells = {name: [read_number(str(row.get(name) or 0)) for row in rows] for name in names}
    return {text_of(name): np.array(own, float) for name, own in cells.items() if None not in own}
