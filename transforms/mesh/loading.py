"""Loads a mesh that is safe to use."""

from functools import lru_cache
from pathlib import Path

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.mesh import Mesh
from triframe.readers.mesh.files import read_mesh


def load_mesh(path: Path, year: int | None = None) -> Mesh:
    return _checked(read_mesh(path, year), path)


# Cached, because a worker converts many files with one mesh.
@lru_cache(maxsize=8)
def _checked(mesh: Mesh, path: Path) -> Mesh:
    from triframe.transforms.mesh.validation import faults

    for triangle, cause in faults(mesh):
        raise InputError(
            cause,
            path=path,
            place=mesh.place(triangle),
            remedy="'triframe mesh check' lists every fault.",
        )
    return mesh
