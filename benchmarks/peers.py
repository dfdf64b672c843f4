"""PROJ's tinshift on the official mesh: the peer of benchmarks and the witness of tests."""

import atexit
import json
import shutil
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from triframe.readers.mesh.files import official_mesh


def write_tinshift(path: Path, vertices, triangles) -> Path:
    """A vertex is east, north, new east and new north."""
    content = {
        "file_type": "triangulation_file",
        "format_version": "1.0",
        "transformed_components": ["horizontal"],
        "vertices_columns": ["source_x", "source_y", "target_x", "target_y"],
        "triangles_columns": ["idx_vertex1", "idx_vertex2", "idx_vertex3"],
        "vertices": np.asarray(vertices, float).tolist(),
        "triangles": np.asarray(triangles).tolist(),
    }
    path.write_text(json.dumps(content))
    return path


@cache
def tinshift_file() -> Path:
    mesh = official_mesh()
    corners = np.concatenate([mesh.source, mesh.target], axis=2).reshape(-1, 4)
    vertices, triangles = np.unique(corners, axis=0, return_inverse=True)
    folder = tempfile.mkdtemp(prefix="tinshift")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return write_tinshift(Path(folder) / "chenyx06.json", vertices, triangles.reshape(-1, 3))


def tinshift_pipeline() -> str:
    """What ogr2ogr and gdalwarp take as -ct."""
    return f"+proj=pipeline +step +proj=tinshift +file={tinshift_file()}"


@cache
def _transformer():
    from pyproj import Transformer

    return Transformer.from_pipeline(tinshift_pipeline())


def proj_move(points, *, inverse=False):
    """LV03 to LV95, or back, by PROJ. Further columns pass through; outside is infinite."""
    moved = np.array(points, dtype=float, ndmin=2)
    direction = "INVERSE" if inverse else "FORWARD"
    east, north = moved[:, 0].tolist(), moved[:, 1].tolist()
    moved[:, 0], moved[:, 1] = _transformer().transform(east, north, direction=direction)
    return moved


def proj_grid(grid: Path):
    """PROJ's transformer from LV03 to LV95 through an NTv2 grid."""
    from pyproj import Transformer

    swiss = "+proj=somerc +lat_0=46.95240555555556 +lon_0=7.439583333333333 +ellps=bessel"
    return Transformer.from_pipeline(
        f"+proj=pipeline +step +inv {swiss} +x_0=600000 +y_0=200000 "
        f"+step +proj=hgridshift +grids={grid} +step {swiss} +x_0=2600000 +y_0=1200000"
    )
