"""The saved fit: JSON with a version, laid out for reading. docs/saved-fits.md describes it."""

import hashlib
import json
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.control_pairs import ControlPairs
from triframe.pipeline.model.crs import frame_of_wkt
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.frames import Frame, frame_named
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.text import decode_file
from triframe.transforms.fits.fit import Fit, FittedTransformation
from triframe.transforms.fits.height_shift import HeightShift
from triframe.transforms.fits.interpolators.base import Interpolation, Interpolator
from triframe.transforms.fits.interpolators.grid import MOST_LEVELS, Grid
from triframe.transforms.fits.interpolators.methods import INTERPOLATIONS
from triframe.transforms.fits.interpolators.shepard import UnboundedShepard
from triframe.transforms.fits.interpolators.triangles import FRAME, Triangles
from triframe.transforms.fits.json_layout import REMEDY, Section, laid_out
from triframe.transforms.fits.models import Trend, model_named, trend_of
from triframe.transforms.fits.plausibility import warnings_of
from triframe.transforms.fits.polynomial import Polynomial, exponents
from triframe.transforms.fits.recipe import HEIGHT_MODELS, HIGHEST_DEGREE, METHODS, MODELS, SETTINGS

FORMAT, VERSIONS = "triframe fit", (1, 2)
_MOST_BYTES = 256 << 20


def fit_text(fitted: FittedTransformation) -> str:
    pairs, trend, linear = fitted.pairs, fitted.trend, fitted.linear
    axes = len(linear.matrix)
    model: dict[str, Any] = {"name": trend.name}
    matrix = linear.matrix
    if isinstance(trend, Polynomial):
        model["degree"], matrix = trend.degree, np.hstack([matrix, trend.higher])
    model |= {"origin": linear.origin, "image": linear.image, "matrix": matrix}
    record = {
        "format": FORMAT,
        "version": _version(fitted),
        "warnings": [{"code": code, "message": text} for code, text in warnings_of(fitted)],
        "from": _frame_record(pairs.source_frame),
        "to": _frame_record(pairs.target_frame),
        "model": model,
        "control_points": {
            "names": pairs.names,
            "source": pairs.source[:, :axes],
            "target": pairs.target[:, :axes],
        },
        "perimeter": list(fitted.rings),
        "interpolation": _interpolator_record(fitted.interpolator),
    }
    if fitted.heights:
        record["heights"] = fitted.heights._asdict()
    if fitted.sector:
        record["sector"] = list(fitted.sector)
    return laid_out(record, "") + "\n"


def _version(fitted: FittedTransformation) -> int:
    """The lowest that holds the fit, so that older releases read all that they can."""
    if fitted.heights or fitted.sector:
        return 2
    return fitted.interpolator.file_version if fitted.interpolator else 1


def _frame_record(frame: Frame) -> Any:
    return {"label": frame.label, "wkt": frame.definition} if frame.definition else frame.name


def _interpolator_record(interpolator: Interpolator | None) -> dict[str, Any] | None:
    if interpolator is None:
        return None
    record: dict[str, Any] = {"method": interpolator.method, "settings": interpolator.settings}
    if isinstance(interpolator, Grid):
        record |= {"corner": interpolator.corner, "cell": interpolator.cell}
        return record | _grid_record(interpolator)
    assert isinstance(interpolator, Interpolation)
    record |= {"nodes": interpolator.nodes, "shifts": interpolator.shifts}
    return record | (
        {"triangles": interpolator.triangles} if isinstance(interpolator, Triangles) else {}
    )


def _grid_record(grid: Grid) -> dict[str, Any]:
    record: dict[str, Any] = {"rows": grid.shifts.reshape(len(grid.shifts), -1)}
    if grid.subgrids:
        record["subgrids"] = [{"start": at, **_grid_record(each)} for at, each in grid.subgrids]
    return record


def load_fit(path: Path) -> Fit:
    with error_context(path, None):
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"it is larger than a fit can be, {_MOST_BYTES >> 20} MB")
        data = path.read_bytes()
        return Fit(_parsed(data), path.name, hashlib.sha256(data).hexdigest())


@lru_cache(maxsize=16)
def _parsed(data: bytes) -> FittedTransformation:
    """Cached, since every layer and every file of a folder asks anew."""
    try:
        record = json.loads(decode_file(data))
    except json.JSONDecodeError as error:
        cause, place = f"it is not a saved fit: {error.msg}", f"line {error.lineno}"
        raise InputError(cause, place=place, remedy=REMEDY) from None
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError("it is not a saved fit", remedy="'triframe fit --output' saves one.")
    if record.get("version") not in VERSIONS:
        raise InputError(
            f"it is a fit of version {record.get('version')!s:.20}, "
            f"and we read up to version {VERSIONS[-1]}",
            remedy="Update triframe.",
        )
    try:
        return _fitted(Section(record, ""))
    except UsageError as error:  # no fault of the command line
        raise InputError(error.cause, remedy=REMEDY) from None


def _fitted(record: Section) -> FittedTransformation:
    trend, axes = _trend(record.section("model"))
    points = record.section("control_points")
    names = [str(name) for name in points.get("names", list, "a list")]
    ends = (points.numbers(key, len(names), axes) for key in ("source", "target"))
    pairs = replace(
        ControlPairs.of(names, *ends),
        source_frame=_frame(record, "from"),
        target_frame=_frame(record, "to"),
    )
    fitted, rings = FittedTransformation(pairs, trend), record.rings("perimeter")
    if record.get("interpolation", dict | None, "an object or null") is not None:
        version = record.members["version"]
        interpolator = _interpolator(record.section("interpolation"), axes, version)
        fitted = replace(fitted, interpolator=interpolator, rings=rings)
    if "heights" in record.members:
        fitted = replace(fitted, heights=_heights(record.section("heights")))
    if "sector" in record.members:
        fitted = replace(fitted, sector=record.rings("sector"))
    if "warnings" not in record.members:  # the first release saved none
        return replace(fitted, warnings=warnings_of(fitted))
    warnings = (
        (each.get("code", str, "text"), each.get("message", str, "text"))
        for each in record.sections("warnings")
    )
    return replace(fitted, warnings=tuple(warnings))


def _heights(record: Section) -> HeightShift:
    return HeightShift(
        record.choice("model", HEIGHT_MODELS),
        record.numbers("origin", 2),
        float(record.numbers("shift")),
        record.numbers("slopes", 2),
    )


def _frame(record: Section, key: str) -> Frame:
    if isinstance(name := record.get(key, str | dict, "a frame"), str):
        return frame_named(name)
    label, wkt = (record.section(key).get(part, str, "text") for part in ("label", "wkt"))
    if frame_of_wkt(wkt) is None:
        raise record.fault(key, "a frame that PROJ reads")
    return Frame("custom", label, definition=wkt)


def _trend(model: Section) -> tuple[Trend, int]:
    name = model.choice("name", MODELS)
    degree = (
        int(model.choice("degree", range(2, HIGHEST_DEGREE + 1))) if name == "polynomial" else 1
    )
    axes = model_named(name).axes
    matrix = model.numbers("matrix", axes, axes if degree == 1 else len(exponents(degree)))
    origin, image = (model.numbers(key, axes) for key in ("origin", "image"))
    return trend_of(name, degree, matrix, origin, image), axes


def _interpolator(record: Section, axes: int, version: int) -> Interpolator:
    method = record.choice("method", [*METHODS, "grid"])
    settings = record.section("settings")
    if method == "grid":
        if not ((cell := record.numbers("cell", 2)) > 1e-6).all():
            raise record.fault("cell", "positive")
        grid = Grid(record.numbers("corner", 2), cell, _shifts(record, axes), settings.members)
        _nest(grid, record, MOST_LEVELS)
        return grid
    # Defaults may change between releases, so a file states everything.
    for name in sorted({*METHODS[method]} - {"radius"} | {*settings.members}):
        if name not in METHODS[method]:
            raise settings.fault(name, f"left out: {method} has no such setting")
        try:
            value = SETTINGS[name].typed(settings.members.get(name))
        except ValueError as error:
            demand = str(error).removeprefix("must be ").partition(", not ")[0]
            raise settings.fault(name, demand) from None
        if SETTINGS[name].choices:
            settings.members[name] = value
    nodes = record.numbers("nodes", None, 2)
    if len(np.unique(nodes, axis=0)) < max(len(nodes), 2):
        raise record.fault("nodes", "two or more different places")
    shifts = record.numbers("shifts", len(nodes), axes)
    if method == "shepard" and version == 1:
        return UnboundedShepard(nodes, shifts, **settings.members)
    if method != "mesh":
        return INTERPOLATIONS[method](nodes, shifts, **settings.members)
    triangles = record.numbers("triangles", None, 3)
    if (triangles % 1).any() or triangles.min() < 0 or triangles.max() >= len(nodes) + len(FRAME):
        raise record.fault("triangles", "numbers of nodes")
    mesh = Triangles(nodes, shifts, triangles.astype(np.int64))
    if mesh.folded().any() or not mesh.is_whole():
        raise record.fault("triangles", "counter-clockwise, without gaps or overlaps")
    return mesh


def _shifts(record: Section, axes: int) -> Floats:
    rows = record.numbers("rows", None, None)
    if len(rows) < 2 or rows.shape[1] < 2 * axes or rows.shape[1] % axes:
        raise record.fault("rows", f"at least 2 x 2 nodes of {axes} numbers each")
    return rows.reshape(len(rows), -1, axes)


def _nest(grid: Grid, record: Section, levels: int) -> None:
    for each in record.sections("subgrids"):
        if not levels:
            raise record.fault("subgrids", f"nested at most {MOST_LEVELS} deep")
        start = each.numbers("start", 2)
        if (start % 1).any() or start.min() < 0:
            raise each.fault("start", "a column and a row")
        try:
            subgrid = grid.nest(int(start[0]), int(start[1]), _shifts(each, grid.axes))
        except ValueError:
            raise each.fault("rows", "whole cells of the parent that no other grid has") from None
        _nest(subgrid, each, levels - 1)
