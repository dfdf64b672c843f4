"""A transfer's sections with their tables and points, from which both readers start."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from triframe.pipeline.mixed import EditedOrigin
from triframe.pipeline.model.frames import millimetre_decimals
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats
from triframe.readers.itf.layouts import Layouts
from triframe.readers.itf.model import Domain, Table
from triframe.readers.itf.points import Points
from triframe.readers.itf.transfer import Section, read_sections

_SAMPLE_POINTS = 1000


@dataclass(frozen=True)
class Origin(EditedOrigin):
    section: Section
    table: Table
    points: Points


class Source:
    def __init__(self, path: Path, options: Options) -> None:
        self.path = path
        self.layouts = Layouts(path, options)
        self.model_names: list[str] = []
        """Those met so far."""

    def origins(self) -> Iterator[Origin]:
        for section in read_sections(self.path):
            names = map(section.model_name, section.models)
            self.model_names += [name for name in names if name not in self.model_names]
            yield Origin(section, *self.layouts.read(section))

    @cached_property
    def sample(self) -> Floats:
        found: list[Floats] = [np.empty((0, 2))]
        count = 0
        for origin in self.origins():
            values = origin.points.values
            if len(values):
                # A few from each table, so that one full of placeholders does not decide.
                found.append(values[:: len(values) // 100 + 1, :2])
                count += len(found[-1])
            if count >= _SAMPLE_POINTS:
                break
        return np.concatenate(found)


def decimals_for(domain: Domain, route: Route | None) -> int | None:
    """The domain's precision, unless the unit changes. What does not move is not rounded."""
    if route is None or not route.moves:
        return None
    if route.source.geographic != route.target.geographic:
        return millimetre_decimals(route.target)
    return domain.plane_decimals
