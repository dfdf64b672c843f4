"""Chooses the models that a converted transfer names, and says where it will not fit them."""

from dataclasses import replace

from triframe.pipeline.model.frames import LV03, LV95
from triframe.pipeline.model.route import Route
from triframe.pipeline.stages import Run
from triframe.readers.interlis import twins
from triframe.readers.itf.layouts import Layouts
from triframe.readers.itf.model import Coding, Model, ModelError, Table


class TargetModels:
    def __init__(self, layouts: Layouts, route: Route) -> None:
        self._layouts, self._route = layouts, route
        self.names: dict[str, str] = {}
        """Each source model's name in the target."""
        self._known: dict[str, Model | None] = {}

    def add(self, name: str, run: Run) -> None:
        if name in self.names:
            return
        route, layouts = self._route, self._layouts
        twin = None
        # Rejected rows stay where they were, and so does their model.
        if route.chains:
            twin = twins.twin_of(
                name, route.source, route.target, layouts.catalogue, run.options, 1
            )
        self.names[name] = twin or name
        source = layouts.model(name)
        if twin:
            twins.report_renaming(run.findings, name, twin)
            self._known[name] = target = self._readable(twin, run)
            if source and target:
                self._compare(source, target, run)
        elif route.source == route.target or (source and self._suits_target(source)):
            self._known[name] = source
        else:
            twins.warn_no_twin(run.findings, name, route.target)

    def coding(self, name: str) -> Coding:
        """The source's characters, which all untouched bytes use, and the target's line size."""
        coding, target = self._layouts.coding(name), self._known.get(name)
        if target and target.coding.line_size:
            return replace(coding, line_size=target.coding.line_size)
        return coding

    def finish(self, run: Run) -> None:
        twins.warn_unused_renamings(run.findings, run.options, self.names)
        if len(self.names) != 1 or run.tally.extent is None:
            return
        model = next(iter(self._known.values()), None)
        if model is None or not model.geometries:
            return
        west, south, east, north = (round(value, 3) for value in run.tally.extent)
        if not any(
            item.lows[0] <= west <= east <= item.highs[0]
            and item.lows[1] <= south <= north <= item.highs[1]
            for item in model.geometries
        ):
            message = f"coordinates lie outside the ranges of model {model.name}"
            run.findings.add("outside-model-range", f"{message}; a validator will refuse them")

    def _suits_target(self, model: Model) -> bool:
        target = self._route.target
        is_swiss = target in (LV03, LV95)
        return not model.geometries or (
            is_swiss and any(domain.reaches(target) for domain in model.geometries)
        )

    def _readable(self, name: str, run: Run) -> Model | None:
        """The twin's file only serves for checks, so the run can do without it."""
        try:
            return self._layouts.model(name)
        except ModelError as error:
            run.findings.add("model-unusable", f"{error.path}, {error.place}: {error.cause}")
            return None

    def _compare(self, source: Model, target: Model, run: Run) -> None:
        differing = [
            ".".join(key)
            for key, table in source.tables.items()
            if key not in target.tables or _shape(table) != _shape(target.tables[key])
        ]
        if replace(source.coding, line_size=None) != replace(target.coding, line_size=None):
            differing.insert(0, "its CODE clause")
        if differing:
            more = f" and {len(differing) - 3} more tables" if len(differing) > 3 else ""
            run.findings.add(
                "model-twin-differs",
                f"model {target.name} differs from {source.name} in {', '.join(differing[:3])}"
                f"{more}; rows are not adapted, so validate the result",
            )


def _shape(table: Table) -> list[object]:
    return [(item.domain.kind, item.domain.values) for item in table.attributes] + [table.width]
