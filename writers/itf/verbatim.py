"""ITF to ITF: only coordinates and model names change."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Run, Writer
from triframe.readers.interlis.declarations import RENAME_MODELS
from triframe.readers.itf.model import Attribute, Coding, Kind
from triframe.readers.itf.reader import ItfReader
from triframe.readers.itf.source import Origin
from triframe.readers.itf.transfer import read_header
from triframe.writers.itf.models import TargetModels
from triframe.writers.itf.patching import patched

# Half of the last digit that the cadastral models give to an orientation.
_NOTICEABLE_GON = 0.05
_ORIENTATION = re.compile(r"Ori$|Ori[_A-Z]|(?i:orient)")


class VerbatimItfWriter(Writer):
    format = "itf"
    accepts = (RENAME_MODELS,)
    absorbs = Need.DROP_FEATURES | Need.INSERT_VERTICES
    writes_behind = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._file: IO[bytes] | None = None
        self._dropped: dict[str, int] = {}
        self._has_warned_of_rotation = False

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        reader = run.reader_as(ItfReader)
        self._route = run.routes[reader.layers()[0].name]
        self._models = TargetModels(reader.source.layouts, self._route)
        for name in reader.source.model_names:
            self._models.add(name, run)
        if read_header(reader.path).model and self._route.source != self._route.target:
            message = "the model within the transfer (MOTR) keeps its old name and ranges"
            run.findings.add("embedded-model", message)
        if run.options.to_height:
            message = "only third coordinates change; heights in attributes of their own stay"
            run.findings.add("height-attributes-stay", message)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        self._file = staged.open("wb")

    def write(self, batch: Batch, run: Run) -> None:
        assert self._file is not None
        section = batch.origin_as(Origin).section
        for word in section.models:
            self._models.add(section.model_name(word), run)
        coding = self._models.coding(section.name.model) if section.name else Coding()
        self._file.write(patched(batch, self._models.names, coding))
        if dropped := len(section) - len(batch):
            self._dropped[str(section.name)] = self._dropped.get(str(section.name), 0) + dropped
        self._has_warned_of_rotation = self._has_warned_of_rotation or self._warn_if_rotated(
            batch, run
        )

    def finish(self, run: Run) -> None:
        self._models.finish(run)
        for table, count in self._dropped.items():
            message = (
                f"{count} {'row is' if count == 1 else 'rows are'} left out, which may break "
                "references, surfaces and areas; validate the result"
            )
            run.findings.add("rows-dropped", message, layer=table)

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _warn_if_rotated(self, batch: Batch, run: Run) -> bool:
        origin = batch.origin_as(Origin)
        table, route = origin.table, self._route
        names = [item.name for item in table.attributes if _is_orientation(item)]
        if table.is_inferred and table.point_columns:
            names = ["any orientation"]
        if not names or not len(origin.points.values):
            return False
        local = route.transformation.ground_jacobian(origin.points.values[:1, :2])
        gon = -local.rotation_of(np.array([math.pi / 2]))[0] * 200 / math.pi  # north's, clockwise
        if not abs(gon) > _NOTICEABLE_GON:
            return False
        message = (
            f"the data turns by {gon:.2f} gon, but {names[0]} here and orientations in other "
            "tables stay, so labels and symbols keep their old direction"
        )
        run.findings.add("orientations-stay", message, layer=str(origin.section.name))
        return True


def _is_orientation(attribute: Attribute) -> bool:
    kind = attribute.domain.kind
    return kind == Kind.ANGLE or (kind == Kind.NUMBER and bool(_ORIENTATION.search(attribute.name)))
