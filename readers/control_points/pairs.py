"""Reads control points: two lists that are matched by name, or one file of pairs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from triframe.pipeline.declarations import ENCODING
from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.control_pairs import FARTHEST, ControlPairs, listed, with_heights
from triframe.pipeline.model.crs import frame_of_wkt
from triframe.pipeline.model.errors import FrameError, InputError, UsageError
from triframe.pipeline.model.findings import Findings, position_text
from triframe.pipeline.model.frames import LV03, LV95, Frame, frame_named, lies_in
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.text import decode_file, text_lines
from triframe.readers.control_points.columns import find_pair_columns
from triframe.readers.control_points.names import averaged, matching_names, spelt_as
from triframe.readers.points.declarations import COLUMNS, GLOBAL_COLUMNS
from triframe.readers.points.dialect import Dialect
from triframe.readers.points.headings import role_of
from triframe.readers.points.named import Cells, read_cells, read_named_points, tidy
from triframe.readers.points.sample import Sample

_QGIS_HEADER = ["mapX", "mapY", "sourceX", "sourceY", "enable", "dX", "dY", "residual"]
_SWITCHED_OFF = ("0", "false", "no")


def read_pairs(
    local: Path,
    global_: Path | None,
    options: Options,
    columns: tuple[str | None, str | None] = (None, None),
) -> ControlPairs:
    """The pairs in the order of `local`. Without `global_`, that file holds both ends.

    `columns` stand in for --columns in either list.
    """
    if columns[1] and not global_:
        raise UsageError(f"{GLOBAL_COLUMNS.flag} needs a second list")
    first, second = (options.updated({COLUMNS.name: own or options[COLUMNS]}) for own in columns)
    with error_context(local, None):
        pairs = _matched(local, global_, first, second) if global_ else _paired(local, first)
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


def _matched(local: Path, global_: Path, first: Options, second: Options) -> ControlPairs:
    second = replace(second, from_frame=second.to_frame, from_height=second.to_height)
    source, target = read_named_points(local, first), read_named_points(global_, second)
    for path, points in ((local, source), (global_, target)):
        with error_context(path, None):
            check_range(points.points, points.lines)
    findings = Findings()
    source, target = matching_names(source, target)
    target = target._replace(names=spelt_as(target.names, source.names, findings))
    common, means = (set(source.names) & set(target.names)) - {""}, []
    for path, points in ((local, source), (global_, target)):
        with error_context(path, None):
            if not any(points.names):
                raise InputError(
                    "it holds no named points", remedy="Points are matched by their names."
                )
            if points.doubt:
                findings.add("reading-assumed", f"in {path.name}, {points.doubt}")
            means.append(
                averaged(points.names, points.points, points.lines, common, findings, path.name)
            )
    if not common:
        raise InputError(
            f"no point has the same name in {global_.name}",
            path=local,
            remedy=f"Here are {listed(source.names[:3])}; there are {listed(target.names[:3])}.",
        )
    names = list(means[0])
    is_new = np.array([name not in common for name in source.names])
    return replace(
        ControlPairs.of(names, *(np.array([side[name] for name in names]) for side in means)),
        new_names=[name for name in source.names if name not in common],
        new_points=with_heights(source.points[is_new]),
        unmatched=[name for name in target.names if name and name not in common],
        columns=[f"{local.name}: {source.description}", f"{global_.name}: {target.description}"],
        findings=list(findings),
    )


def _paired(path: Path, options: Options) -> ControlPairs:
    cells = _without_qgis_head(read_cells(path, options), path)
    if not cells.rows:
        raise InputError("it holds no pairs of points")
    sample, findings = Sample.of(cells.header or [], cells.rows, cells.number), Findings()
    columns = find_pair_columns(sample, options)
    if columns.doubt:
        findings.add("reading-assumed", columns.doubt)
    names = [tidy(_cell(row, columns.name)) or str(n) for n, row in enumerate(cells.rows, 1)]
    switches = [_cell(row, columns.enable).lower() for row in cells.rows]
    enabled = np.array([switch not in _SWITCHED_OFF for switch in switches])
    # A row that is switched off is no measurement of a point that has others.
    live = {name for name, is_on in zip(names, enabled, strict=True) if is_on}
    counted = [n if on or n not in live else "" for n, on in zip(names, enabled, strict=True)]
    firsts = {name: row for row, name in reversed(list(enumerate(counted))) if name}
    rows, ends = sorted(firsts.values()), []
    for place in (columns.source, columns.target):
        points = np.column_stack(
            [
                _numbers(cells, column, required=axis < 2)
                for axis, column in enumerate(place.columns)
            ]
        )
        check_range(points, cells.lines)
        where = f"{path.name} ({', '.join(map(sample.label, place[:2]))})"
        means = averaged(counted, points, cells.lines, firsts, findings, where)
        ends.append(np.array(list(means.values())))
    pairs = ControlPairs.of([names[row] for row in rows], *ends)
    cells = cells._replace(rows=[cells.rows[r] for r in rows], lines=[cells.lines[r] for r in rows])
    return replace(
        _weighted(pairs, cells, columns.weight, columns.sigma, range(len(rows))),
        enabled=enabled[rows],
        target_frame=_declared_frame(path, pairs.target_frame),
        columns=[f"{path.name}: {columns.describe(sample)}"],
        findings=list(findings),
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
        findings = Findings()
        names = [tidy(_cell(row, roles.get("name", 0))) for row in cells.rows]
        _refuse_repeats(names, cells.lines)
        names = spelt_as(names, pairs.names, findings)
        indices = {name: index for index, name in enumerate(pairs.names)}
        if unknown := [name for name in names if name not in indices]:
            raise InputError(f"no control point is named {listed(unknown)}")
        pairs = replace(pairs, findings=[*pairs.findings, *findings])
        rows = [indices[name] for name in names]
        return _weighted(pairs, cells, roles.get("weight"), roles.get("sigma"), rows)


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
    pairs: ControlPairs, cells: Cells, weight: int | None, sigma: int | None, indices: Sequence[int]
) -> ControlPairs:
    weights, sigmas = pairs.weights.copy(), pairs.sigmas.copy()
    for values, column in ((weights, weight), (sigmas, sigma)):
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


def check_range(points: Floats, lines: list[int]) -> None:
    if (absurd := (np.abs(points) >= FARTHEST).any(axis=1)).any():
        raise InputError("a coordinate is out of range", place=f"line {lines[absurd.argmax()]}")


def _refuse_repeats(names: list[str], lines: list[int]) -> None:
    indices: dict[str, int] = {}
    for index, name in enumerate(names):
        if indices.setdefault(name, index) != index:
            raise InputError(
                f"duplicate name: point {name} is in line {lines[indices[name]]} as well",
                place=f"line {lines[index]}",
                remedy="Remove or rename one of them.",
            )
