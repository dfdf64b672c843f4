"""A transfer's sections with their tables and points, from which both readers start."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from triframe.pipeline.mixed import EditedOrigin
from triframe.pipeline.model.frames import millimetre_decimals
from triframe.pipeline.model.route import Route
from triframe.pipeline.options import Options
from triframe.pipeline.support.arrays import Floats, runs_of
from triframe.readers.interlis.declared import sibling_of
from triframe.readers.itf.layouts import Layouts
from triframe.readers.itf.model import Domain, Kind, Table
from triframe.readers.itf.points import Points
from triframe.readers.itf.transfer import Section, read_sections

_SAMPLE_POINTS = 1000


@dataclass(frozen=True)
class Origin(EditedOrigin):
    section: Section
    table: Table
    points: Points
    siblings: Mapping[int, int] = field(default_factory=dict)
    """For a point attribute that is bound to the source frame, the one for the target frame."""
    doubled: tuple[int, ...] = ()
    """Those of them for which some row has a point in both."""

    def with_siblings(self, route: Route) -> "Origin":
        """Leave out the points of siblings, and those whose sibling has one already."""
        table, siblings = self.table, {}
        indices = {table.attributes[index].name: index for index in table.indices(Kind.POINT)}
        for name, index in indices.items():
            found = sibling_of(name, table.declared, route.source, route.target)
            if found and found.type_text == table.declared[name].type_text:
                siblings[index] = indices[found.name]
        if not siblings:
            return self
        owners = self.points.indices
        rows = runs_of(self.points.starts, np.arange(len(owners)))
        staying, doubled = np.isin(owners, list(siblings.values())), []
        for index, sibling in siblings.items():
            is_doubled = (owners == index) & np.isin(rows, rows[owners == sibling])
            staying |= is_doubled
            doubled += [index] if is_doubled.any() else []
        points = self.points.only(~staying)
        return replace(self, points=points, siblings=siblings, doubled=tuple(doubled))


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
