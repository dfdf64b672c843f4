"""Runs PROJ, always on one fixed pipeline, so that it chooses nothing while data moves."""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from triframe.pipeline.support.arrays import Floats

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

_SWITZERLAND = (5.9, 45.8, 10.5, 47.8)


class Operation(NamedTuple):
    pipeline: str
    description: str
    accuracy: str


class ProjPipeline:
    def __init__(self, text: str) -> None:
        from pyproj import Transformer

        self._transformer = Transformer.from_pipeline(text)

    def run(
        self, points: Floats, heights: Floats, backwards: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The three columns that come out. Angles are degrees; failures are infinite."""
        columns, count = (points[:, 0], points[:, 1], heights), len(points)
        if count == 1:  # pyproj would take arrays of one for scalars, with a warning
            columns = (points[[0, 0], 0], points[[0, 0], 1], heights[[0, 0]])
        direction = "INVERSE" if backwards else "FORWARD"
        east, north, height = self._transformer.transform(*columns, direction=direction)
        return east[:count], north[:count], height[:count]


def best_operation(source: "CRS", target: "CRS") -> Operation | None:
    """The best one for Switzerland's surroundings that needs no download and is no guess."""
    from pyproj.exceptions import ProjError
    from pyproj.transformer import TransformerGroup

    # pyproj's stubs hide these documented names.
    network, aoi = import_module("pyproj.network"), import_module("pyproj.aoi")
    was_online = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        for area in (aoi.AreaOfInterest(*_SWITZERLAND), None):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about better grids that could be downloaded
                group = TransformerGroup(
                    source, target, always_xy=True, area_of_interest=area, allow_ballpark=False
                )
            for best in group.transformers:
                return Operation(best.definition, best.description, _accuracy(best))
    except ProjError:
        pass
    finally:
        network.set_network_enabled(was_online)
    return None


def _accuracy(operation: "Transformer") -> str:
    if "t_epoch" in operation.definition:
        return "about 1 m, since no epoch is applied"
    if operation.accuracy < 0:
        return "of unknown accuracy"
    return f"about {operation.accuracy:g} m" if operation.accuracy else "exact"
