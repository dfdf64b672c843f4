"""Writes a mesh for other programs."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.model.frames import Frame, plain_offset
from triframe.pipeline.model.mesh import Mesh
from triframe.pipeline.support.arrays import Floats
from triframe.writers.ogr.paths import plain_path


def write_tinshift(mesh: Mesh, path: Path) -> None:
    """The file that PROJ's `+proj=tinshift +file=…` reads."""
    _, nodes, triangles = mesh.node_table()
    frames = {"input_crs": _crs(mesh.source_frame), "output_crs": _crs(mesh.target_frame)}
    content = {
        "file_type": "triangulation_file",
        "format_version": "1.0",
        "name": mesh.name,
        **{key: crs for key, crs in frames.items() if crs},
        "transformed_components": ["horizontal"],
        "vertices_columns": ["source_x", "source_y", "target_x", "target_y"],
        "triangles_columns": ["idx_vertex1", "idx_vertex2", "idx_vertex3"],
        "vertices": nodes.tolist(),
        "triangles": triangles.tolist(),
    }
    path.write_text(json.dumps(content) + "\n", encoding="utf-8", newline="\n")


def write_geopackage(mesh: Mesh, path: Path, distortion: dict[str, Floats]) -> None:
    """The layers `triangles` and `nodes` in the source frame, and `target_triangles`."""
    import shapely

    names, nodes, _ = mesh.node_table()
    corners = np.array(mesh.nodes[:], dtype=object)
    labels = {"name": np.array(mesh.ids[:], dtype=object)}
    labels |= {f"node_{corner + 1}": corners[:, corner] for corner in range(3)}
    shifts = nodes[:, 2:] - nodes[:, :2] - plain_offset(mesh.source_frame, mesh.target_frame)
    node_fields = {
        "name": np.array(names, dtype=object),
        "target_east": nodes[:, 2],
        "target_north": nodes[:, 3],
        "shift_east": shifts[:, 0].round(6),
        "shift_north": shifts[:, 1].round(6),
    }
    source, target = shapely.polygons(mesh.source), shapely.polygons(mesh.target)
    with plain_path(path) as plain:
        _write_layer(plain, "triangles", source, mesh.source_frame, labels | distortion)
        _write_layer(plain, "nodes", shapely.points(nodes[:, :2]), mesh.source_frame, node_fields)
        _write_layer(plain, "target_triangles", target, mesh.target_frame, labels)


def _write_layer(
    path: Path, name: str, geometries: Any, frame: Frame, fields: dict[str, Any]
) -> None:
    import pyogrio.raw
    import shapely

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            str(path),
            shapely.to_wkb(geometries),
            [np.ascontiguousarray(column) for column in fields.values()],
            list(fields),
            layer=name,
            driver="GPKG",
            geometry_type=geometries[0].geom_type,
            crs=_crs(frame),
            # Older GDALs warn of later versions, of which nothing is used here.
            dataset_options={"VERSION": "1.2"},
        )


def _crs(frame: Frame) -> str | None:
    return f"EPSG:{frame.epsg}" if frame.epsg else None
