"""One point, taken through the same stages as a file."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from triframe.pipeline.flow import Flow
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import FrameError, TriframeError, UsageError
from triframe.pipeline.model.findings import Finding
from triframe.pipeline.model.frames import frame_of_points
from triframe.pipeline.model.geometry.shapes import START
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.model.transformation import already_in
from triframe.pipeline.options import Options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.stages import Reader, Run
from triframe.transforms.mesh.fineltra import Fineltra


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


class _PointReader(Reader):
    format = "point"

    def __init__(self, coordinates: list[float], options: Options) -> None:
        super().__init__(Path(), options)
        self.points = np.array([coordinates])

    def layers(self) -> Sequence[Layer]:
        has_z = self.points.shape[1] > 2
        return [Layer(name="", sample=self.points, count=1, geometry="Point", has_z=has_z)]

    def batches(self, run: Run) -> Iterator[Batch]:
        segment_types = np.array([START], np.uint8)
        yield Batch(
            layer="",
            points=self.points,
            starts=np.array([0, 1]),
            segment_types=segment_types,
            ids=[1],
        )


def move_point(coordinates: list[float], options: Options) -> MovedPoint:
    reader = _PointReader(coordinates, options)
    steps = arrange_steps(options)
    if steps.has_other_work:
        raise UsageError("only coordinate steps apply to a point")
    if options.to_height and len(coordinates) < 3:
        raise UsageError("--to-height needs a height", remedy="Give it as the third number.")
    run = Run(reader, options)
    try:
        with closing(run.rejects):
            flow = Flow(steps)
            flow.plan(run)
            (route,) = run.routes.values()
            if not route.moves:
                raise already_in(route.target)
            (batch,) = flow.apply(reader.batches(run), run)
    except TriframeError as error:
        if error.path is None:
            error.place = None
        if isinstance(error, FrameError) and _looks_swapped(*coordinates[:2]):
            error.remedy = "East or longitude comes first; these two look swapped."
        raise
    moved = batch.points[0].tolist() if len(batch) else None
    return MovedPoint(coordinates, moved, route, list(run.findings))


def _looks_swapped(east: float, north: float) -> bool:
    in_degrees = 45 < east < 49 and 5 < north < 12
    return in_degrees or frame_of_points(np.array([[north, east]])) is not None
