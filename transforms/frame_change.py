"""The step `frame`: the official way from one frame to another."""

from triframe.pipeline.model.frames import LV95, Frame, frame_named
from triframe.pipeline.model.transformation import Chain, Transformation
from triframe.pipeline.options import Options
from triframe.pipeline.stages import CoordinateStep
from triframe.transforms.geodesy.heights import heights_between
from triframe.transforms.geodesy.paths import official_path


class FrameChange(CoordinateStep):
    """The official change of frame and heights, to `to` or else to `--to`."""

    handles_heights = True

    def __init__(self, *, to: str | None = None) -> None:
        self.to = frame_named(to) if to else None

    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        target = self.to or wanted or LV95
        if source == target and not options.to_height:
            return Chain([], source, target)
        return official_path(source, target, heights_between(source, target, options))
