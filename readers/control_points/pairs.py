"""Reads control points: two lists that are matched by name, or one file of pairs."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.control_pairs import FARTHEST, ControlPairs, listed, with_heights
from triframe.pipeline.model.crs import frame_of_wkt
from triframe.pipeline.model.errors import FrameError, InputError
from triframe.pipeline.model.findings import position_text
from triframe.pipeline.model.frames import LV03, LV95, Frame, frame_named, frame_of_points, lies_in
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.text import decode_file, text_lines
from triframe.readers.control_points.columns import PairColumns, find_pair_columns, role_of
from triframe.readers.points.declarations import COLUMNS
from triframe.readers.points.dialect import Dialect
from triframe.readers.points.named import Cells, read_cells, read_named_points

_QGIS_HEADER = ["mapX", "mapY", "sourceX", "sourceY", "enable", "dX", "dY", "residual"]
_SWITCHED_OFF = ("0", "false", "no")


def read_pairs(local: Path, global_: Path | None, options: Options) -> ControlPairs:
    """The pairs in the order of `local`. Without `global_`, that file holds both ends."""
    with error_context(local, None):
        pairs = _matched(local, global_, options) if global_ else _paired(local, options)
    source, target = pairs.source_frame, pairs.target_frame
    return replace(
        pairs,
        source_frame=_named_frame("--from", options.from_frame, source, pairs.source, local),
        target_frame=_named_frame("--to", options.to_frame, target, pairs.target, global_ or local),
    )


def _named_frame(flag: str, name: str | None, found: Frame, points: Floats, path: Path) -> Frame:
    frame = frame_named(name) if name else found
    if frame in (LV03, LV95) and not lies_in(points, frame).any():
        position = position_text(*points[0, :2])
        raise FrameError(f"{flag} says {frame}, but {position} does not lie there", path=path)
    return frame


def _matched(local: Path, global_: Path, options: Options) -> ControlPairs:
    source = read_named_points(local, options)
    target = read_named_points(global_, replace(options, from_frame=options.to_frame))
    source_names, target_names = ([_tidy(name) for name in each.names] for each in (source, target))
    common = (set(source_names) & set(target_names)) - {""}
    indices = []
    for path, points, names in ((local, source, source_names), (global_, target, target_names)):
        with error_context(path, None):
            if not any(names):
                raise InputError(
                    "it holds no named points", remedy="Points are matched by their names."
                )
            _check_range(points.points, points.lines)
            indices.append(_indices(names, points.lines, common))
    if not common:
        raise InputError(
            f"no point has the same name in {global_.name}",
            path=local,
            remedy=f"Here are {listed(source_names[:3])}; there are {listed(target_names[:3])}.",
        )
    names = list(indices[0])
    is_new = np.array([name not in common for name in source_names])
    pairs = ControlPairs.of(
        names,
        source.points[[indices[0][name] for name in names]],
        target.points[[indices[1][name] for name in names]],
    )
    return replace(
        pairs,
        new_names=[name for name in source_names if name not in common],
        new_points=with_heights(source.points[is_new]),
        unmatched=[name for name in target_names if name and name not in common],
    )


def _paired(path: Path, options: Options) -> ControlPairs:
    cells = _without_qgis_head(read_cells(path, options), path)
    if not cells.rows:
        raise InputError("it holds no pairs of points")
    columns = find_pair_columns(cells, options[COLUMNS])
    names = [_tidy(_cell(row, columns.name)) or str(n) for n, row in enumerate(cells.rows, 1)]
    _indices(names, cells.lines, set(names))
    ends = []
    for chosen in (columns.source, columns.target):
        points = np.column_stack(
            [_numbers(cells, column, required=axis < 2) for axis, column in enumerate(chosen)]
        )
        _check_range(points, cells.lines)
        # In LV03 and LV95 east is always the larger, whatever the headings call it.
        if not frame_of_points(points) and frame_of_points(points[:, 1::-1]):
            points[:, :2] = points[:, [1, 0]]
        ends.append(points)
    pairs = ControlPairs.of(names, *ends)
    switches = [_cell(row, columns.enable).lower() for row in cells.rows]
    return replace(
        _weighted(pairs, cells, columns, list(range(len(names)))),
        enabled=np.array([switch not in _SWITCHED_OFF for switch in switches]),
        target_frame=_declared_frame(path, pairs.target_frame),
    )


def with_weights(pairs: ControlPairs, path: Path, options: Options) -> ControlPairs:
    """Apply a list of names and weights, or of standard deviations under the heading `sigma`."""
    with error_context(path, None):
        cells = _weight_cells(path, options)
        header = cells.header or []
        roles = {role_of(heading): column for column, heading in enumerate(header)}
        if "weight" not in roles and "sigma" not in roles:
            if header or {len(row) for row in cells.rows} != {2}:
                raise InputError(
                    "no column can be told to hold the weights",
                    remedy="Head the columns 'name' and 'weight', or 'name' and 'sigma'.",
                )
            roles["weight"] = 1
        names = [_tidy(_cell(row, roles.get("name", 0))) for row in cells.rows]
        _indices(names, cells.lines, set(names))
        indices = {name: index for index, name in enumerate(pairs.names)}
        if unknown := [name for name in names if name not in indices]:
            raise InputError(f"no control point is named {listed(unknown)}")
        columns = PairColumns((), (), weight=roles.get("weight"), sigma=roles.get("sigma"))
        return _weighted(pairs, cells, columns, [indices[name] for name in names])


def _weight_cells(path: Path, options: Options) -> Cells:
    """Unlike a point list, it has a single number in a row, too few to sniff its dialect by."""
    lines = enumerate(text_lines(decode_file(path.read_bytes(), options[ENCODING])), 1)
    texts = {n: text for n, text in lines if text.strip(" \t;,") and text.lstrip()[0] != "#"}
    heads = [n for n, text in texts.items() if _heads_weights(text)]
    texts = {n: text for n, text in texts.items() if n >= max(heads, default=0)}
    dialect = Dialect(next((s for s in ";\t," if all(s in text for text in texts.values())), " "))
    rows = [[cell.text for cell in dialect.split(text)] for text in texts.values()]
    header = rows.pop(0) if rows and any(map(role_of, rows[0][1:])) else None
    return Cells(header, rows, list(texts)[bool(header) :], dialect.number)


def _heads_weights(line: str) -> bool:
    """Whatever stands above such a line is a title."""
    return role_of(line) in ("weight", "sigma") and not any(map(str.isdigit, line))


def _weighted(
    pairs: ControlPairs, cells: Cells, columns: PairColumns, indices: list[int]
) -> ControlPairs:
    weights, sigmas = pairs.weights.copy(), pairs.sigmas.copy()
    for values, column in ((weights, columns.weight), (sigmas, columns.sigma)):
        if column is None:
            continue
        given = _numbers(cells, column, required=False)
        for index, value, line in zip(indices, given, cells.lines, strict=True):
            if not (math.isnan(value) or 1e-9 <= value <= 1e9):
                raise InputError(
                    f"a weight or standard deviation must lie in 1e-9 to 1e9, not {value:g}",
                    place=f"line {line}",
                    remedy="To leave a point out, use --exclude.",
                )
            values[index] = values[index] if math.isnan(value) else value
    return replace(pairs, weights=weights, sigmas=sigmas)


def _without_qgis_head(cells: Cells, path: Path) -> Cells:
    """QGIS writes a line with the CRS, whose numbers can pass for a row of data."""
    header, first = cells.header, 0
    for index, row in enumerate(cells.rows[:5]):
        if row[0].lower() == "mapx":
            header, first = row, index + 1
        elif row[0].upper().startswith("#CRS"):
            first = index + 1
    if not header and path.suffix.lower() == ".points":
        header = _QGIS_HEADER
    return cells._replace(header=header, rows=cells.rows[first:], lines=cells.lines[first:])


def _declared_frame(path: Path, found: Frame) -> Frame:
    with path.open("rb") as file:
        first = next(iter(text_lines(decode_file(file.read(40_000)))), "")
    declared = frame_of_wkt(first[5:]) if first.upper().startswith("#CRS:") else None
    if declared in (LV03, LV95) and declared != found:
        raise InputError(f"it declares {declared}, but the map coordinates do not lie there")
    return declared or found


def _tidy(name: str) -> str:
    return " ".join(name.split())


def _cell(row: list[str], column: int | None) -> str:
    return row[column] if column is not None and column < len(row) else ""


def _numbers(cells: Cells, column: int, *, required: bool) -> Floats:
    values = []
    for row, line in zip(cells.rows, cells.lines, strict=True):
        text = _cell(row, column)
        value = cells.number(text)
        if value is None and (required or text):
            raise InputError(
                f"expected a number in column {column + 1}, but found '{text[:40]}'",
                place=f"line {line}",
            )
        values.append(math.nan if value is None else value)
    return np.array(values, dtype=np.float64)


def _check_range(points: Floats, lines: list[int]) -> None:
    if (absurd := (np.abs(points) >= FARTHEST).any(axis=1)).any():
        raise InputError("a coordinate is out of range", place=f"line {lines[absurd.argmax()]}")


def _indices(names: list[str], lines: list[int], wanted: set[str]) -> dict[str, int]:
    indices: dict[str, int] = {}
    for index, name in enumerate(names):
        if name in wanted and indices.setdefault(name, index) != index:
            raise InputError(
                f"duplicate name: point {name} is in line {lines[indices[name]]} as well",
                place=f"line {lines[index]}",
                remedy="Remove or rename one of them.",
            )
    return indices
