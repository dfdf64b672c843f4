"""Builds a drawing from features: a layer for each layer, and fields as extended data."""

import io
import re
from collections import OrderedDict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.model.extras import DESCRIPTION, ExtraKind
from triframe.pipeline.model.geometry.extent import Extent
from triframe.pipeline.model.geometry.shapes import HAS_M
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.readers.dxf.values import APPLICATION
from triframe.writers.building import geometries
from triframe.writers.building.columns import plan_columns
from triframe.writers.building.features import Features
from triframe.writers.building.names import Naming
from triframe.writers.building.spool import SpooledLayer, SpoolingWriter
from triframe.writers.dxf.drafting import EntityEncoder, escaped, field_data

_HOLDS = ("int64", "float64", "text")
_LAYER_NAMES = Naming(forbidden=r'[\x00-\x1f<>/\\":;?*|,=`^]|^ | $', longest=255)
_FIRST_HANDLE = 0x100000
_METRES = 6


class DxfWriter(SpoolingWriter):
    # ezdxf makes the tables and objects; the entities are streamed, so that memory stays flat.
    format = "dxf"

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        drawn = [layer for layer in layers if layer.geometry]
        for layer in layers:
            if not layer.geometry:
                message = "a drawing cannot hold a table without geometries"
                run.findings.add("table-left-out", message, layer=layer.name)
        names = [layer.name for layer in drawn]
        self._names = dict(zip(names, _LAYER_NAMES.fit(names), strict=True))
        for old, new in self._names.items():
            if new != old:
                run.findings.add("layer-renamed", f"it is written as {new}", layer=old)
        naming = Naming(case_matters=True)
        self._columns = {
            layer.name: plan_columns(
                layer, run.findings, holds=_HOLDS, naming=naming, with_ids=True
            )
            for layer in drawn
        }
        if any(self._columns.values()):
            message = f"fields are written as extended data of the application {APPLICATION}"
            run.findings.add("fields-as-xdata", message)
        for layer in drawn:
            if layer.id_column:
                run.extras.carried(run.extras.of_layer(layer.name, ExtraKind.IDS))
        self._extent = Extent()

    def prepare(self, features: Features, run: Run) -> Features:
        is_broken = ~np.isfinite(features.points[:, :2]).all(axis=1) | np.isinf(
            features.points[:, -1]
        )
        features.refuse(features.having(is_broken), "a coordinate is not a finite number")
        features = geometries.without_dimension(features, HAS_M, self.losses)
        if geometries.bends_arcs(features.layer, run):
            features = geometries.stroked(features, run, self.losses)
        self._extent.add_points(features.points)
        return geometries.with_all_heights(features, self.losses)

    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
        head, tail, owner = self._skeleton(run)
        encoder = EntityEncoder(owner, _FIRST_HANDLE, run.options.tolerance, self.losses)
        before, after = re.split(r"(?<=\$HANDSEED\n  5\n)\w+", head, maxsplit=1)
        with staged.open("w", encoding="utf-8", newline="\r\n") as file:
            file.write(before)
            seed_at = file.tell()
            file.write("0" * 16 + after)
            for source in layers:
                for features in source if source.layer.geometry else ():
                    columns = self._columns[features.layer]
                    values = {
                        column.name: column.values(features).to_pylist() for column in columns
                    }
                    labels = values if run.reader.format == "dxf" else {}
                    layer, data = self._names[features.layer], field_data(features, values)
                    file.writelines(encoder.entities(features, layer, data, labels))
            file.write(tail)
            file.seek(seed_at)
            file.write(f"{encoder.next_handle:016X}")

    def _describe(self, drawing: Any, run: Run) -> None:
        """A drawing has properties, and its layers have descriptions, of one short line each."""
        for extra in run.extras.of_kind(ExtraKind.METADATA):
            text = extra.value
            if extra.field or not isinstance(text, str) or not _is_short_line(extra.name + text):
                continue
            if extra.layer is None:
                drawing.header.custom_vars.append(extra.name, text)
            elif extra.name == DESCRIPTION and extra.layer in self._names:
                drawing.layers.get(self._names[extra.layer]).description = text
            else:
                continue
            run.extras.carried([extra])

    def _skeleton(self, run: Run) -> tuple[str, str, str]:
        """An empty drawing's text before and after its entities, and model space's handle."""
        from ezdxf.filemanagement import new

        is_in_degrees = any(route.target.geographic for route in run.routes.values())
        drawing = new("R2010", units=0 if is_in_degrees else _METRES)
        drawing.appids.add(APPLICATION)
        for name in self._names.values():
            if name not in drawing.layers:
                drawing.layers.add(name)
        self._describe(drawing, run)
        model: Any = drawing.modelspace()
        if self._extent.box:
            low, high = np.reshape(self._extent.box, (2, 2))
            model.reset_extents((*low, 0), (*high, 0))
            drawing.header["$EXTMIN"], drawing.header["$EXTMAX"] = (
                model.dxf.extmin,
                model.dxf.extmax,
            )
            size = float((high - low).max()) or 10.0
            drawing.set_modelspace_vport(1.1 * size, tuple((low + high) / 2))
        # ezdxf would add the classes in the order of a set, which differs from run to run.
        drawing.classes.add_required_classes(drawing.dxfversion)
        drawing.classes.classes = OrderedDict(sorted(drawing.classes.classes.items()))
        text = io.StringIO()
        drawing.write(text)
        head, mark, tail = text.getvalue().partition("SECTION\n  2\nENTITIES\n")
        return head + mark, tail, model.layout_key


def _is_short_line(text: str) -> bool:
    return len(text.encode()) < 255 and escaped(text) == text
