"""What GDAL leaves to be done in MapInfo's files."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from triframe.pipeline.model.extras import ExtraKind, Extras, Index
from triframe.pipeline.model.geometry.shapes import POINT
from triframe.readers.ogr.extras import TAB_METADATA
from triframe.writers.building.columns import Column
from triframe.writers.building.features import Features
from triframe.writers.ogr.rewriting import rewritten

_FONT_PER_BOX = 0.69
"""GDAL's ratio of a font's size to its box's height."""
_ANGLE, _SIZE = r"[(,]a:(-?[\d.]+)", r",s:([\d.]+)g"


def finish_tab(path: Path, layer: str, extras: Extras) -> None:
    for extra in extras.of_layer(layer, ExtraKind.METADATA):
        if extra.name == TAB_METADATA and isinstance(extra.value, bytes):
            with path.open("ab") as file:
                file.write(extra.value + b"\n")
            extras.carried([extra])


def finish_mif(
    path: Path,
    layer: str,
    columns: Sequence[Column],
    all_features: Iterable[Features],
    extras: Extras,
) -> None:
    """Name the indexed columns, and mend the boxes of rotated text."""
    numbers = {column.source.name: at + 1 for at, column in enumerate(columns)}
    indexes = {
        extra: numbers[extra.value.fields[0]]
        for extra in extras.of_layer(layer, ExtraKind.INDEX)
        if isinstance(extra.value, Index)
        and not extra.value.unique
        and len(extra.value.fields) == 1
        and extra.value.fields[0] in numbers
    }
    style = next((column for column in columns if column.name == "OGR_STYLE"), None)
    if not indexes and not style:
        return
    labels = _labels(style, all_features) if style else iter(())
    with rewritten(path) as (old, new):
        for line in old:
            new.write(line)
            if line.startswith(b"Delimiter") and indexes:
                new.write(f"Index {','.join(map(str, sorted(set(indexes.values()))))}\n".encode())
            elif line.startswith(b'Text "') and (label := next(labels, None)):
                new.write(_mended_box(next(old), *label))
    extras.carried(indexes)


def _labels(style: Column, all_features: Iterable[Features]) -> Iterator[tuple[float, float, str]]:
    for features in all_features:
        for row, text in enumerate(style.values(features).to_pylist()):
            if isinstance(text, str) and "LABEL(" in text and features.kinds[row] == POINT:
                east, north = features.points[features.starts[row], :2].tolist()
                yield east, north, text


def _mended_box(line: bytes, east: float, north: float, style: str) -> bytes:
    """GDAL writes the box around the turned text, but reads its height as the text's own."""
    angles, sizes = re.findall(_ANGLE, style), re.findall(_SIZE, style)
    if not angles or not sizes or not (angle := math.radians(float(angles[-1]) % 360)):
        return line
    left, _, right, _ = map(float, line.split())
    sine, cosine, width = math.sin(angle), math.cos(angle), right - left
    height = float(sizes[-1]) / _FONT_PER_BOX
    if sine > 0:
        left = east - height * sine if cosine > 0 else east - width
        bottom = north if cosine > 0 else north + height * cosine
    else:
        left = east - height * sine - width if cosine < 0 else east
        bottom = north - height if cosine < 0 else north + height * cosine - height
    sides = (left, bottom, left + width, bottom + height)
    return f"    {' '.join(f'{side:.15g}' for side in sides)}\n".encode()
