"""The rim of a local mesh. It is closed if it stays still, so that nothing tears along it."""

from functools import lru_cache

import numpy as np

from triframe.pipeline.model.control_pairs import listed
from triframe.pipeline.model.frames import LOCAL
from triframe.pipeline.model.mesh import Mesh

_STILL = 1e-6


@lru_cache(maxsize=32)
def rim_shifts(mesh: Mesh) -> dict[str, float]:
    """Name the nodes on the rim that move, each with its shift, the greatest first."""
    names, nodes, triangles = mesh.node_table()
    ends = np.roll(triangles, -1, axis=1)
    is_rim = ~np.isin(ends * len(nodes) + triangles, triangles * len(nodes) + ends)
    rim = np.union1d(triangles[is_rim], ends[is_rim])
    lengths = np.hypot(*(nodes[rim, 2:] - nodes[rim, :2]).T).round(7)
    order = np.argsort(-lengths, kind="stable")
    return {names[rim[index]]: float(lengths[index]) for index in order if lengths[index] > _STILL}


def is_closed(mesh: Mesh) -> bool:
    return mesh.source_frame == mesh.target_frame and not rim_shifts(mesh)


def open_rim_message(mesh: Mesh) -> str | None:
    """Only a mesh within one frame has neighbours that stay where they are."""
    if mesh.source_frame != mesh.target_frame or mesh.source_frame == LOCAL or is_closed(mesh):
        return None
    shifts = rim_shifts(mesh)
    return (
        f"the rim moves by up to {max(shifts.values()):.3f} m, at {listed(list(shifts))}, so data "
        "tears or overlaps along it; 'triframe mesh build --perimeter' closes it"
    )
