"""The saved fit: JSON with a version, laid out for reading. docs/fits.md describes it."""

import hashlib
import json
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.control_pairs import FARTHEST, ControlPairs
from triframe.pipeline.model.crs import frame_of_wkt
from triframe.pipeline.model.errors import InputError, UsageError
from triframe.pipeline.model.frames import Frame, frame_named
from triframe.pipeline.support.arrays import Floats
from triframe.pipeline.support.text import decode_file
from triframe.transforms.fits.fit import Fit, FittedTransformation
from triframe.transforms.fits.interpolators.base import Interpolation, Interpolator
from triframe.transforms.fits.interpolators.grid import Grid
from triframe.transforms.fits.interpolators.methods import INTERPOLATIONS
from triframe.transforms.fits.interpolators.triangles import FRAME, Triangles
from triframe.transforms.fits.models import Trend, model_named, trend_of
from triframe.transforms.fits.polynomial import Polynomial, exponents
from triframe.transforms.fits.recipe import HIGHEST_DEGREE, METHODS, MODELS, SETTINGS

FORMAT, VERSION = "triframe fit", 1
_MOST_BYTES = 256 << 20
_REMEDY = "Save it again with 'triframe fit --output'."


def fit_text(fitted: FittedTransformation) -> str:
    pairs, trend = fitted.pairs, fitted.trend
    linear = trend.linear if isinstance(trend, Polynomial) else trend
    axes = len(linear.matrix)
    model: dict[str, Any] = {"name": trend.name}
    matrix = linear.matrix
    if isinstance(trend, Polynomial):
        model["degree"], matrix = trend.degree, np.hstack([matrix, trend.higher])
    model |= {"origin": linear.origin, "image": linear.image, "matrix": matrix}
    record = {
        "format": FORMAT,
        "version": VERSION,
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
    return _laid_out(record, "") + "\n"


def _frame_record(frame: Frame) -> Any:
    return {"label": frame.label, "wkt": frame.definition} if frame.definition else frame.name


def _interpolator_record(interpolator: Interpolator | None) -> dict[str, Any] | None:
    if interpolator is None:
        return None
    record: dict[str, Any] = {"method": interpolator.method, "settings": interpolator.settings}
    if isinstance(interpolator, Grid):
        rows = interpolator.shifts.reshape(len(interpolator.shifts), -1)
        return record | {"corner": interpolator.corner, "cell": interpolator.cell, "rows": rows}
    assert isinstance(interpolator, Interpolation)
    record |= {"nodes": interpolator.nodes, "shifts": interpolator.shifts}
    return record | (
        {"triangles": interpolator.triangles} if isinstance(interpolator, Triangles) else {}
    )


def _laid_out(value: Any, indent: str) -> str:
    """As `json.dumps` with an indent, but a row of numbers stays on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        items = [f"{inner}{json.dumps(key)}: {_laid_out(value[key], inner)}" for key in value]
        return "{\n" + ",\n".join(items) + f"\n{indent}}}"
    if isinstance(value, list | np.ndarray) and len(value) and isinstance(value[0], np.ndarray):
        return "[\n" + ",\n".join(inner + _laid_out(row, inner) for row in value) + f"\n{indent}]"
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    return json.dumps(plain, ensure_ascii=False, allow_nan=False)


def load_fit(path: Path) -> Fit:
    with error_context(path, None):
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"it is larger than a fit can be, {_MOST_BYTES >> 20} MB")
        data = path.read_bytes()
        return Fit(_parsed(data), path.name, hashlib.sha256(data).hexdigest())


@lru_cache(maxsize=2)
def _parsed(data: bytes) -> FittedTransformation:
    """Cached, since every layer and every file of a folder asks anew."""
    try:
        record = json.loads(decode_file(data))
    except json.JSONDecodeError as error:
        cause, place = f"it is not a saved fit: {error.msg}", f"line {error.lineno}"
        raise InputError(cause, place=place, remedy=_REMEDY) from None
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError("it is not a saved fit", remedy="'triframe fit --output' saves one.")
    if record.get("version") != VERSION:
        raise InputError(
            f"it is a fit of version {record.get('version')!s:.20}, and we read version {VERSION}",
            remedy="Update triframe.",
        )
    try:
        return _fitted(_Section(record, ""))
    except UsageError as error:  # no fault of the command line
        raise InputError(error.cause, remedy=_REMEDY) from None


class _Section:
    """An object in the file, whose members are checked as they are taken."""

    def __init__(self, members: dict[str, Any], prefix: str) -> None:
        self.members, self._prefix = members, prefix

    def fault(self, key: str, demand: str) -> InputError:
        return InputError(f"'{self._prefix}{key:.40}' must be {demand}", remedy=_REMEDY)

    def get(self, key: str, kind: Any, demand: str) -> Any:
        if key not in self.members or not isinstance(self.members[key], kind):
            raise self.fault(key, demand)
        return self.members[key]

    def section(self, key: str) -> "_Section":
        return _Section(self.get(key, dict, "an object"), f"{self._prefix}{key}.")

    def choice(self, key: str, choices: Any) -> Any:
        if self.members.get(key) not in list(choices):
            raise self.fault(key, f"one of {', '.join(map(str, choices))}")
        return self.members[key]

    def numbers(self, key: str, *shape: int | None) -> Floats:
        """None in the shape is any length but zero."""
        try:
            values = np.array(self.members.get(key))
        except ValueError:
            values = np.empty(0)
        if (
            values.dtype.kind not in "if"
            or values.ndim != len(shape)
            or not values.size
            or any(
                size not in (None, found) for size, found in zip(shape, values.shape, strict=True)
            )
            or not (np.abs(values) < 100 * FARTHEST).all()
        ):
            raise self.fault(
                key, f"{' x '.join(str(size or 'n') for size in shape)} finite numbers"
            )
        return values.astype(np.float64)


def _fitted(record: _Section) -> FittedTransformation:
    trend, axes = _trend(record.section("model"))
    points = record.section("control_points")
    names = [str(name) for name in points.get("names", list, "a list")]
    ends = (points.numbers(key, len(names), axes) for key in ("source", "target"))
    pairs = replace(
        ControlPairs.of(names, *ends),
        source_frame=_frame(record, "from"),
        target_frame=_frame(record, "to"),
    )
    listed = record.get("perimeter", list, "a list of rings")
    rings = tuple(
        _Section({"perimeter": ring}, "").numbers("perimeter", None, 2) for ring in listed
    )
    if record.get("interpolation", dict | None, "an object or null") is None:
        return FittedTransformation(pairs, trend)
    return FittedTransformation(
        pairs, trend, _interpolator(record.section("interpolation"), axes), rings
    )


def _frame(record: _Section, key: str) -> Frame:
    if isinstance(name := record.get(key, str | dict, "a frame"), str):
        return frame_named(name)
    label, wkt = (record.section(key).get(part, str, "text") for part in ("label", "wkt"))
    if frame_of_wkt(wkt) is None:
        raise record.fault(key, "a frame that PROJ reads")
    return Frame("custom", label, definition=wkt)


def _trend(model: _Section) -> tuple[Trend, int]:
    name = model.choice("name", MODELS)
    degree = (
        int(model.choice("degree", range(2, HIGHEST_DEGREE + 1))) if name == "polynomial" else 1
    )
    axes = model_named(name).axes
    matrix = model.numbers("matrix", axes, axes if degree == 1 else len(exponents(degree)))
    origin, image = (model.numbers(key, axes) for key in ("origin", "image"))
    return trend_of(name, degree, matrix, origin, image), axes


def _interpolator(record: _Section, axes: int) -> Interpolator:
    method = record.choice("method", [*METHODS, "grid"])
    settings = record.section("settings")
    if method == "grid":
        rows, cell = record.numbers("rows", None, None), record.numbers("cell", 2)
        if len(rows) < 2 or rows.shape[1] < 2 * axes or rows.shape[1] % axes:
            raise record.fault("rows", f"at least 2 x 2 nodes of {axes} numbers each")
        if not (cell > 1e-6).all():
            raise record.fault("cell", "positive")
        shifts = rows.reshape(len(rows), -1, axes)
        return Grid(record.numbers("corner", 2), cell, shifts, settings.members)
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
    if method != "mesh":
        return INTERPOLATIONS[method](nodes, shifts, **settings.members)
    triangles = record.numbers("triangles", None, 3)
    if (triangles % 1).any() or triangles.min() < 0 or triangles.max() >= len(nodes) + len(FRAME):
        raise record.fault("triangles", "numbers of nodes")
    mesh = Triangles(nodes, shifts, triangles.astype(np.int64))
    if mesh.folded().any() or not mesh.is_whole():
        raise record.fault("triangles", "counter-clockwise, without gaps or overlaps")
    return mesh
