"""Tells what a folder or a zipped delivery holds, and what its conversion will ask."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import TriframeError
from triframe.pipeline.options import Options
from triframe.pipeline.report import to_jsonable
from triframe.pipeline.sources import FileSource, reader_for
from triframe.pipeline.stages import RasterReader
from triframe.readers.qgis.files import check_project
from triframe.workflows.caller import caller
from triframe.workflows.data_set_inventory import inventory_of
from triframe.workflows.decisions import Decision, decision_on_failure, rehearse
from triframe.workflows.jobs.conversion import Conversion
from triframe.workflows.jobs.outcome import JobReport, error_text, is_stop
from triframe.workflows.jobs.plan import NO_DATA, plan_folder
from triframe.workflows.jobs.task import absolute
from triframe.workflows.jobs.zips import refuse_deep_nesting, scratch_folder, unpacked


@dataclass(kw_only=True)
class FolderInventory:
    """What `info` found. The attributes are the keys of its JSON; paths count from the source."""

    source: str
    data_sets: list[dict[str, Any]] = field(default_factory=list, repr=False)
    """Each has the keys of a single data set, and its `action`: convert, copy or fail."""
    decisions: list[Decision] = field(default_factory=list, repr=False)
    others: list[str] = field(default_factory=list, repr=False)
    """The files that are no geodata."""
    excluded: list[str] = field(default_factory=list, repr=False)
    findings: list[dict[str, str]] = field(default_factory=list, repr=False)

    def to_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = to_jsonable(asdict(self))
        return values


def folder_inventory(source: Path, options: Options, exclude: Any) -> FolderInventory:
    found = FolderInventory(source=str(source))
    with caller().progress(str(source)) as show:
        walk = _Walk(found, options, exclude)
        if source.is_dir():
            walk.add_folder(source, Path(), show)
        else:
            with unpacked(source) as folder:
                walk.add_folder(folder, Path(), show, depth=1)
    found.data_sets.sort(key=lambda item: item["source"])
    found.decisions.sort(key=lambda item: (not item.is_required, item.option, item.path))
    found.others.sort()
    return found


@dataclass
class _Walk:
    found: FolderInventory
    options: Options
    exclude: Any

    def add_folder(
        self, folder: Path, label: Path, show: Callable[[float], None], depth: int = 0
    ) -> None:
        def name(path: str | Path) -> str:
            return (label / Path(path).relative_to(root)).as_posix()

        def add_decision(decision: Decision) -> None:
            problem = decision.problem.replace(f"{root}{os.sep}", "")
            self.found.decisions.append(
                replace(decision, path=name(decision.path), problem=problem)
            )

        root, rest = absolute(folder), JobReport(title="")
        with scratch_folder() as nowhere:
            plan = plan_folder(root, nowhere, self.options, exclude=self.exclude)
        plan.note_in(rest)
        self.found.others += map(name, rest.unrecognised)
        self.found.excluded += map(name, rest.excluded)
        self.found.findings += [
            {"path": name(path), "code": finding.code, "message": finding.message}
            for path, finding in rest.findings
        ]
        for outcome in plan.failures:
            if Path(outcome.source) != root or not outcome.cause.startswith(NO_DATA):
                self.found.data_sets.append(_entry(name(outcome.source), "fail"))
                add_decision(decision_on_failure(outcome.source, outcome.cause))
        for done, conversion in enumerate(plan.conversions):
            show(done / len(plan.conversions))
            caller().started(Path(name(conversion.source)))
            for decision in self._add(conversion, name(conversion.source), depth):
                add_decision(decision)

    def _add(self, conversion: Conversion, name: str, depth: int) -> list[Decision]:
        source = conversion.source
        try:
            if conversion.kind == "zip":
                refuse_deep_nesting(depth + 1)
                with unpacked(source) as folder:
                    self.add_folder(folder, Path(name), lambda share: None, depth + 1)
                return []
            if conversion.kind == "project":
                check_project(source)
                self.found.data_sets.append(_entry(name, "convert") | {"format": "qgis"})
                return []
            kind = reader_for(source, self.options)
            is_raster = kind is not None and issubclass(kind, RasterReader)
            report, decisions = rehearse(conversion, is_raster=is_raster)
        except Exception as error:  # one data set must not hide the others
            if is_stop(error):
                raise KeyboardInterrupt from error
            text = error_text(error).removeprefix(str(source)).lstrip(":, ")
            self.found.data_sets.append(_entry(name, "fail"))
            return [decision_on_failure(str(source), text)]
        fails = report is None or any(decision.is_required for decision in decisions)
        action = "fail" if fails else "copy" if report and "copied" in report.details else "convert"
        entry = _entry(name, action)
        with suppress(TriframeError):  # the rehearsal has said why
            entry |= inventory_of(FileSource(source), self.options).to_dict() | {"source": name}
        self.found.data_sets.append(entry | {"unit": "cell" if is_raster else "feature"})
        return decisions


def _entry(name: str, action: str) -> dict[str, Any]:
    """All that is known of a data set that does not open."""
    unknown = dict.fromkeys(("frame", "features", "vertices", "extent", "unit"))
    known = {"source": name, "action": action, "format": Path(name).suffix[1:].lower()}
    return {**known, **unknown, "details": {}, "layers": []}
