"""File Geodatabase to File Geodatabase: a copy in which only geometry and frame change."""

import math
import shutil
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.frames import metres_per_unit
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Need, Run, Writer
from triframe.readers.filegdb import catalogue
from triframe.readers.filegdb.catalogue import Catalogue
from triframe.readers.filegdb.folder import usual_name
from triframe.readers.filegdb.reader import GeodatabaseReader
from triframe.writers.filegdb import target
from triframe.writers.filegdb.catalogue import update_catalogue
from triframe.writers.filegdb.class_copy import ClassCopy
from triframe.writers.filegdb.labels import Label
from triframe.writers.filegdb.omissions import Omissions
from triframe.writers.ogr.paths import pack


class VerbatimGeodatabaseWriter(Writer):
    format = "filegdb"
    absorbs = (
        Need.READ_ATTRIBUTES
        | Need.DROP_FEATURES
        | Need.INSERT_VERTICES
        | Need.CHANGE_VALUES
        | Need.DROP_LAYERS
    )
    writes_behind = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._copies: dict[str, ClassCopy] = {}
        self._current: ClassCopy | None = None

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        target.refuse_other_folder(self.path)
        self._source = source = run.reader_as(GeodatabaseReader).source
        self._gone = Omissions(source.catalogue, {layer.name for layer in layers})
        self._labels = {layer.name: self._label(layer, run) for layer in layers}
        for layer in layers:
            if layer.is_multipatch and run.routes[layer.name].mirrors(layer.sample):
                raise OutputError(
                    "the transformation mirrors, which would turn a MultiPatch inside out",
                    place=f"layer {layer.name}",
                    remedy="Write a .gpkg.",
                )
        for item in self._gone.dependants:
            message = f"the target lacks the {item.kind.lower()} {item.name}, which loses a member"
            run.findings.add("not-carried", message)
        if others := source.foreign_files:
            message = (
                f"the target lacks files that are no part of a geodatabase: {', '.join(others)}"
            )
            run.findings.add("not-carried", message)
        self._report_rounding(run)

    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        source, self._staged = self._source, staged
        is_zipped = staged.suffix.lower() == ".zip"
        self._folder = staged.with_name(f"{staged.name}.parts") if is_zipped else staged
        self._folder.mkdir()
        for name in (layer.name for layer in layers if layer.name not in self._gone.layers):
            entry, label = source.entries[name], self._labels[name]
            self._copies[name] = ClassCopy(entry, source.table(name), label, self._folder)
        skipped = tuple(f"a{number:08x}." for number in self._gone.tables)
        skipped += tuple(source.table(name).path.name for name in self._copies)
        for file in source.catalogue.folder.iterdir():
            if (usual := usual_name(file.name)) and not usual.startswith(skipped):
                shutil.copyfile(file, self._folder / usual)

    def write(self, batch: Batch, run: Run) -> None:
        if (copy := self._copies.get(batch.layer)) is None:
            return
        if self._current and self._current is not copy:
            self._current.finish(run)
        self._current = copy
        copy.write(batch, run)

    def finish(self, run: Run) -> None:
        copies, book = list(self._copies.values()), self._source.catalogue
        for copy in copies:
            copy.finish(run)
        update_catalogue(book, Catalogue(self._folder), copies, self._gone, run)
        thinned = {copy.entry.name.lower() for copy in copies if copy.deleted}
        for item in book.items_of(catalogue.RELATIONSHIP):
            parent, child = (
                item.text(f"{end}ClassNames/Name") for end in ("Origin", "Destination")
            )
            ends = [parent, child] if item.name in self._copies else [parent]
            for name in (
                end for end in ends if end.lower() in thinned and item not in self._gone.items
            ):
                message = f"its rows may refer to features of {name} that were left out"
                holder = item.name if item.name in self._copies else child
                run.findings.add("dangling-references", message, layer=holder)
        if self._folder != self._staged:
            pack(self._folder, self._staged)
            shutil.rmtree(self._folder)

    def close(self) -> None:
        for copy in self._copies.values():
            copy.close()

    def _label(self, layer: Layer, run: Run) -> Label | None:
        geometry = self._source.table(layer.name).description.geometry
        if geometry is None:
            return None
        route = run.routes[layer.name]
        run.extras.carry_height_system(layer.name, route)
        return Label.after(geometry.wkt, geometry.grid, route, run.options.precision)

    def _report_rounding(self, run: Run) -> None:
        by_step: dict[tuple[str, float], list[str]] = defaultdict(list)
        for layer in run.reader.layers():
            label = self._labels.get(layer.name)
            if label and label.route.moves and len(layer.sample):
                metres = max(metres_per_unit(label.route.target))
                by_step["coordinates", metres / label.grid.xy_scale].append(layer.name)
                if layer.has_z and run.options.to_height and label.grid.z_scale:
                    by_step["heights", 1 / label.grid.z_scale].append(layer.name)
        for (what, step), names in by_step.items():
            is_coarse = step / math.sqrt(2) > run.options.tolerance
            whose = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more classes"
            message = f"{what} are rounded to {step * 1000:.3g} mm, the resolution of {whose}"
            if is_coarse and what == "coordinates":
                message += "; --precision 4 makes it finer"
            run.findings.add("coordinates-rounded", message, severity=None if is_coarse else "info")
