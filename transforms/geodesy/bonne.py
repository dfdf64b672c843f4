"""The equal-area projection of Swiss plans before 1903."""

from triframe.pipeline.model.errors import FrameError
from triframe.pipeline.model.frames import BONNE, LOCAL, LV03, Frame
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.options import Options
from triframe.pipeline.stages import CoordinateStep
from triframe.transforms.geodesy.heights import heights_between
from triframe.transforms.geodesy.paths import official_path


class BonneStep(CoordinateStep):
    """Bonne coordinates to LV03 or to `--to`; `inverse` leads to Bonne. Plans deviate by metres."""

    handles_heights = True

    def __init__(self, *, inverse: bool = False) -> None:
        self.inverse = inverse

    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        if self.inverse or wanted == BONNE:
            target = BONNE
        elif source in (BONNE, LOCAL):
            source, target = BONNE, wanted or LV03
        else:
            raise FrameError(
                f"the step bonne starts from Bonne coordinates, but the data is in {source}",
                remedy="For the other direction, add --to bonne.",
            )
        return official_path(source, target, heights_between(source, target, options))
