"""What a target's label can say."""

from collections.abc import Sequence

from triframe.pipeline.model.crs import HeightSystem
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import DataSetWriter, Run


def height_label(layer: Layer, run: Run) -> HeightSystem | None:
    """Only a source that names its heights gets a compound label, which has no EPSG code."""
    if layer.height_system is None:
        return None
    return run.extras.carry_height_system(layer.name, run.routes[layer.name])


def refuse_other_frames(writer: DataSetWriter, layers: Sequence[Layer], run: Run) -> None:
    for layer in layers:
        frame = run.routes[layer.name].target
        if layer.geometry and writer.only_frame not in (None, frame):
            raise OutputError(
                f"{writer.format.upper()} holds only {writer.only_frame}, not {frame}",
                place=f"layer {layer.name}",
                remedy="Leave out --to, or write another format.",
            )
