"""Everything that `mesh check` has to say of a mesh."""

from collections.abc import Iterator

import numpy as np
import shapely

from triframe.pipeline.model.findings import Finding, position_text
from triframe.pipeline.model.mesh import Mesh
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.mesh.rim import open_rim_message
from triframe.transforms.mesh.validation import OVERLAP, faults, slenderness, triangle_heights

SLIVER = 0.01
"""A triangle is a sliver if its least height is under this share of its longest edge."""
_WIDEST_CRACK = 1.0
"""In metres. A wider opening to the outside is part of the outline, and no gap."""


def inspect_mesh(mesh: Mesh) -> list[Finding]:
    """Faults and gaps, which are errors, and then an open rim and slivers, the thinnest first."""
    findings = [
        Finding(
            code="faulty-triangle", message=f"{mesh.place(triangle)}: {cause}", severity="error"
        )
        for triangle, cause in faults(mesh)
    ]
    if not (np.abs([mesh.source, mesh.target]) < 1e9).all():
        return findings
    # Without faults, a gap in the target alone is a seam that the mesh tears open.
    gaps = list(_gaps(mesh.source, "source"))
    findings += gaps if gaps or findings else _gaps(mesh.target, "target")
    if message := open_rim_message(mesh):
        findings.append(Finding(code="open-rim", message=message))
    shares, heights = slenderness(mesh.source), triangle_heights(mesh.source)
    for triangle in np.argsort(shares, kind="stable"):
        if 0 < shares[triangle] < SLIVER:
            size = f"{heights[triangle] / shares[triangle]:.1f} m long"
            message = f"it is a sliver, {size} and {heights[triangle]:.3g} m high"
            findings.append(Finding(code="sliver", message=f"{mesh.place(triangle)}: {message}"))
    return findings


def _gaps(corners: Floats, side: str) -> Iterator[Finding]:
    origin = corners[0, 0]
    triangles = shapely.polygons(corners - origin)
    covered = shapely.union_all(triangles[shapely.is_valid(triangles)])
    reach = _WIDEST_CRACK / 2
    closed = covered.buffer(reach, join_style="mitre").buffer(-reach, join_style="mitre")
    filled = shapely.union_all(
        shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(closed)))
    )
    if filled.is_empty:
        return
    # The margin swallows the noise that the buffers leave along the outline.
    for gap in shapely.get_parts(filled.difference(covered.buffer(OVERLAP, join_style="mitre"))):
        if gap.area > OVERLAP:
            inside = gap.representative_point()
            where = position_text(inside.x + origin[0], inside.y + origin[1])
            message = f"at {where}: a gap of {gap.area:.6g} m², in the {side} frame"
            yield Finding(code="gap", message=message, severity="error")
