"""Steps that replace the official way between the Swiss datums and WGS84."""

from abc import abstractmethod
from typing import ClassVar

from triframe.pipeline.model.errors import FrameError
from triframe.pipeline.model.frames import WGS84, Frame
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.options import Options
from triframe.pipeline.stages import CoordinateStep
from triframe.transforms.geodesy.heights import heights_between
from triframe.transforms.geodesy.operation import Carry, Operation
from triframe.transforms.geodesy.paths import path_over
from triframe.transforms.geodesy.systems import system_of


class BridgeStep(CoordinateStep):
    """The direction follows from the data's frame."""

    handles_heights = True
    home: ClassVar[Frame]
    """Where global coordinates go without `--to`."""

    @abstractmethod
    def operation(self, swiss: Frame, carry: Carry) -> Operation:
        """The operation to WGS84, for a way that starts or ends in the frame `swiss`."""

    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        outwards = system_of(source).is_swiss
        target = wanted or (WGS84 if outwards else self.home)
        if system_of(target).is_swiss == outwards:
            raise FrameError(
                f"{self.operation(self.home, Carry.KEEP).method} "
                "leads between a Swiss frame and WGS84, "
                f"not from {source} to {target}"
            )
        heights = heights_between(source, target, options)
        if outwards:
            operation, between = self.operation(source, heights.target_carry), heights.target
        else:
            operation, between = (
                self.operation(target, heights.source_carry).inverted(),
                heights.source,
            )
        return path_over(operation, source, target, heights, between)
