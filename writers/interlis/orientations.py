"""Warns when the data turns and the orientations in its attributes do not."""

import math
from collections.abc import Iterable

import numpy as np

from triframe.pipeline.mixed import MixedReader
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.pipeline.support.arrays import Floats

# Half of the last digit that the cadastral models give to an orientation.
_NOTICEABLE_GON = 0.05


class Orientations:
    def __init__(self, reader: MixedReader, route: Route) -> None:
        self._route = route
        self._changed = {
            (layer, field.rpartition(".")[2]) for layer, field in reader.changed_fields
        }
        self._staying: dict[str, dict[str, None]] = {}
        """By attribute, the classes that have it."""
        self._gon = 0.0

    def turns_at(self, points: Floats) -> bool:
        """Tell whether the data turns noticeably at the first of these points."""
        if not len(points) or not self._route.moves:
            return False
        local = self._route.transformation.ground_jacobian(points[:1, :2].copy())
        gon = -local.rotation_of(np.array([math.pi / 2]))[0] * 200 / math.pi  # north's, clockwise
        if abs(gon) > abs(self._gon):
            self._gon = float(gon)
        return bool(abs(gon) > _NOTICEABLE_GON)

    def note(self, title: str, names: Iterable[str]) -> None:
        for name in names:
            if not any(
                f"{layer}.".startswith(f"{title}.")
                for layer, field in self._changed
                if field == name
            ):
                self._staying.setdefault(name, {})[title] = None

    def report(self, run: Run) -> None:
        if not self._staying:
            return
        name, titles = next(iter(self._staying.items()))
        step = f"; --step orientation:field={name},unit=… turns one" if name.isidentifier() else ""
        run.findings.add(
            "orientations-stay",
            f"the data turns by {self._gon:.2f} gon, but not {', '.join(self._staying)}, so "
            f"labels and symbols keep their old direction{step}",
            layer=next(iter(titles)),
        )
