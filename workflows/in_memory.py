"""Takes data that is in memory through the same stages as a file."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from triframe.pipeline.flow import Flow
from triframe.pipeline.guards import refuse_idle_run, refuse_on_findings
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import FrameError, UsageError
from triframe.pipeline.model.frames import Frame, frame_of_points
from triframe.pipeline.model.geometry.shapes import START
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.plan import arrange_steps
from triframe.pipeline.stages import Reader, Run
from triframe.pipeline.support.arrays import Floats

_SAMPLE_SIZE = 1000


class _BatchReader(Reader):
    format = "memory"

    def __init__(self, layer: Layer, batch: Batch, options: Options) -> None:
        super().__init__(Path(), options)
        self._layer, self._batch = layer, batch

    def layers(self) -> Sequence[Layer]:
        return [self._layer]

    def batches(self, run: Run) -> Iterator[Batch]:
        yield self._batch


def batch_of_points(points: Floats) -> Batch:
    """Each row is a feature, named by its index."""
    return Batch(
        layer="",
        points=points,
        starts=np.arange(len(points) + 1),
        segment_types=np.full(len(points), START, np.uint8),
        ids=np.arange(len(points)),
    )


def move_batch(
    batch: Batch,
    options: Options,
    *,
    declared: Frame | None = None,
    load_numbers: Callable[[], Mapping[str, Floats]] | None = None,
) -> tuple[Batch, Run]:
    """Give the batch without its rejected features, and the run with its route and findings."""
    steps, points = arrange_steps(options), batch.points
    if steps.has_other_work:
        raise UsageError("only coordinate steps apply to points and geometries")
    if options.to_height and len(points) and points.shape[1] < 3:
        raise UsageError("--to-height needs a height", remedy="Give it as the third number.")
    layer = Layer(
        name=batch.layer,
        declared=declared,
        sample=points[:: max(len(points) // _SAMPLE_SIZE, 1)],
        count=len(batch),
        geometry="Geometry" if batch.shapes else "Point",
        has_z=points.shape[1] > 2,
        load_numbers=load_numbers,
    )
    run, flow = Run(_BatchReader(layer, batch, options), options), Flow(steps)
    with closing(run.rejects), _hinting_at_axes(points):
        flow.plan(run)
        refuse_idle_run(run, ())
        (moved,) = flow.apply(run.reader.batches(run), run)
        flow.finish(run)
    refuse_on_findings(run)
    return moved, run


@contextmanager
def _hinting_at_axes(points: Floats) -> Iterator[None]:
    try:
        yield
    except FrameError as error:
        if len(points) and _looks_swapped(*points[0, :2]):
            error.remedy = "East or longitude comes first; these two look swapped."
        raise


def _looks_swapped(east: float, north: float) -> bool:
    in_degrees = 45 < east < 49 and 5 < north < 12
    return in_degrees or frame_of_points(np.array([[north, east]])) is not None
