"""The height system in a target's label."""

from triframe.pipeline.model.crs import HeightSystem
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run


def height_label(layer: Layer, run: Run) -> HeightSystem | None:
    """Only a source that names its heights gets a compound label, which has no EPSG code."""
    if layer.height_system is None:
        return None
    return run.extras.carry_height_system(layer.name, run.routes[layer.name])
