"""One point, taken through the same stages as a file."""

from dataclasses import dataclass

import numpy as np

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.model.route import Route
from triframe.pipeline.model.transformation import already_in
from triframe.pipeline.options import Options
from triframe.transforms.mesh.fineltra import Fineltra
from triframe.workflows.in_memory import batch_of_points, move_batch


@dataclass(frozen=True)
class MovedPoint:
    given: list[float]
    coordinates: list[float] | None
    """None if the point was rejected."""
    route: Route
    findings: list[Finding]

    def triangle(self) -> str | None:
        """Its triangle in the first mesh on its way."""
        points = np.array([self.given])
        for operation in self.route.transformation.operations:
            if isinstance(operation, Fineltra):
                return operation.triangle_names(points)[0]
            points = operation.forward_or_shift(points)
        return None


def move_point(coordinates: list[float], options: Options) -> MovedPoint:
    try:
        batch, run = move_batch(batch_of_points(np.array([coordinates])), options)
    except TriframeError as error:
        if error.path is None:
            error.place = None
        raise
    (route,) = run.routes.values()
    if not route.moves:
        raise already_in(route.target)
    moved = batch.points[0].tolist() if len(batch) else None
    return MovedPoint(coordinates, moved, route, list(run.findings))
