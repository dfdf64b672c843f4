"""Loads meshes: the official one, FINELTRA text, compiled files and PROJ's tinshift JSON."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from triframe.pipeline.model.crs import frame_of_wkt
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.pipeline.model.mesh import Mesh, signed_areas
from triframe.pipeline.support.text import decode_file
from triframe.readers.mesh.dat import parse_dat
from triframe.readers.official import CHECKSUMS, official_data

LARGEST_FILE = 200_000_000
"""In bytes: over a hundred times the official mesh."""
_COMPILED = b"COMPILED FILE"
_HEADER_BYTES = 4 * 80 + 4
_RECORD = np.dtype([("id", "S6"), ("nodes", "S14", 3), ("defined", "<i4"), ("eliminated", "<i4")])


@cache
def official_mesh() -> Mesh:
    """CHENyx06. Its checksum stands in for the checks."""
    mesh = _parse_compiled(official_data("CHENyx06.bin"), "CHENyx06", None)
    return replace(mesh, sha256=CHECKSUMS["CHENyx06.bin"])


def read_mesh(path: Path, year: int | None = None) -> Mesh:
    """A mesh as its file has it, whatever its triangles' shapes."""
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"the file is too large for a mesh: over {LARGEST_FILE // 10**6} MB")
        return _parsed(path.read_bytes(), path.name, year)
    except OSError as error:
        raise InputError(f"cannot read the mesh: {error.strerror}", path=path) from error
    except InputError as error:
        error.path = str(path)
        raise


# Cached, because a worker converts many files with one mesh.
@lru_cache(maxsize=8)
def _parsed(data: bytes, name: str, year: int | None) -> Mesh:
    if data.startswith(_COMPILED):
        mesh = _parse_compiled(data, name, year)
    elif (text := decode_file(data)).lstrip().startswith("{"):
        mesh = _parse_tinshift(text, name)
    else:
        mesh = parse_dat(text, name, year)
    return replace(mesh, sha256=hashlib.sha256(data).hexdigest())


class _Names(Sequence[Any]):
    """Decodes a compiled mesh's names when asked, which a conversion hardly ever does."""

    def __init__(self, raw: NDArray[np.bytes_]) -> None:
        self._raw = raw

    def __len__(self) -> int:
        return len(self._raw)

    def __getitem__(self, index: Any) -> Any:
        return np.char.strip(np.char.decode(self._raw[index], "latin-1")).tolist()


def _parse_compiled(data: bytes, name: str, year: int | None) -> Mesh:
    count = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    corners_at = _HEADER_BYTES + count * _RECORD.itemsize
    if len(data) < corners_at + count * 96:
        raise InputError(
            f"the file ends before the {count} triangles that it declares",
            place=f"byte {len(data)}",
        )
    records = np.frombuffer(data, _RECORD, count, _HEADER_BYTES)
    source, target = np.frombuffer(data, "<f8", count * 12, corners_at).reshape(2, count, 3, 2)
    valid = records["eliminated"] == 0
    if year is not None:
        valid = (valid | (records["eliminated"] > year)) & (records["defined"] <= year)
    if not valid.any():
        raise InputError("the mesh has no triangle" + (f" in {year}" if year is not None else ""))
    ids, nodes = _Names(records["id"][valid]), _Names(records["nodes"][valid])
    return Mesh(name=name, ids=ids, nodes=nodes, source=source[valid], target=target[valid])


def _parse_tinshift(text: str, name: str) -> Mesh:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"invalid JSON: {error.msg}", place=f"line {error.lineno}") from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or a number is too long") from None
    if content.get("transformed_components", ["horizontal"]) != ["horizontal"]:
        raise InputError("only tinshift meshes that are horizontal, and no more, are supported")
    vertices = _columns(content, "vertices", ("source_x", "source_y", "target_x", "target_y"))
    corners = _columns(content, "triangles", ("idx_vertex1", "idx_vertex2", "idx_vertex3"))
    unknown = ~((corners >= 0) & (corners < len(vertices)) & (corners == np.floor(corners)))
    if unknown.any():
        triangle, corner = np.argwhere(unknown)[0]
        raise InputError(
            f"unknown node {corners[triangle, corner]:g}", place=f"triangle {triangle}"
        )
    nodes = corners.astype(np.int64)
    # PROJ accepts either sense of rotation.
    with np.errstate(all="ignore"):
        clockwise = signed_areas(vertices[nodes, :2]) < 0
    nodes[clockwise] = nodes[clockwise, ::-1]
    return Mesh(
        name=name,
        ids=[str(number) for number in range(len(nodes))],
        nodes=nodes.astype(str).tolist(),
        source=np.ascontiguousarray(vertices[nodes, :2]),
        target=np.ascontiguousarray(vertices[nodes, 2:]),
        foreign_frames=(
            _foreign_frame(content, "input_crs"),
            _foreign_frame(content, "output_crs"),
        ),
    )


def _foreign_frame(content: dict[str, Any], key: str) -> Frame | None:
    text = content.get(key)
    frame = frame_of_wkt(text) if isinstance(text, str) and text.isascii() else None
    if frame and frame.geographic:
        raise InputError(f"its {key} is {frame}, but a mesh must be in metres, not in degrees")
    return None if frame in (LV03, LV95) else frame


def _columns(content: dict[str, Any], key: str, wanted: tuple[str, ...]) -> NDArray[np.float64]:
    try:
        indices = [content[f"{key}_columns"].index(column) for column in wanted]
        table = np.array([[row[index] for index in indices] for row in content[key]], dtype=float)
        if table.ndim == 2:
            return table
    except (LookupError, AttributeError, TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"a tinshift mesh needs '{key}' with numbers for {', '.join(wanted)}")
