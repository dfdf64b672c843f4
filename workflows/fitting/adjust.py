"""Adjusts plan sheets or GNSS sessions jointly, and saves a fit for each."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.errors import FrameError, OutputError, UsageError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LV03, LV95, Frame, frame_named, lies_in
from triframe.pipeline.options import Options
from triframe.pipeline.replacing import OutputFiles, check_ending
from triframe.pipeline.staging import Staging, refuse_replacing
from triframe.pipeline.support.arrays import Floats
from triframe.transforms.fits.block.study import BlockStudy
from triframe.transforms.fits.files import fit_text
from triframe.transforms.fits.recipe import Recipe
from triframe.transforms.fits.roles import chosen_by
from triframe.workflows.fitting.block_record import block_record
from triframe.workflows.fitting.options import ADJUST_OPTIONS, SHARED, checked_options, split_names
from triframe.workflows.fitting.record import file_record
from triframe.workflows.fitting.sheets import read_lists
from triframe.workflows.patterns import is_pattern, matches_of, one_match
from triframe.workflows.reports.language import in_language


def adjust(control: str, sheets: Sequence[str], options: Mapping[str, Any]) -> dict[str, Any]:
    """Write the fits and the reports, and give the record that these show."""
    given = checked_options(options, ADJUST_OPTIONS)
    shared = Options.of({name: given[name] for name in SHARED if name in given})
    control_path = Path(one_match(control))
    paths = _sheet_paths(sheets, control_path)
    outputs = _Outputs(given["output"], given["report"], [control_path, *paths], shared.overwrite)
    findings = Findings()
    known, read, columns = read_lists(control_path, paths, given, shared, findings)
    points = np.reshape(list(known.values()), (-1, 2))
    checks = split_names(given["check"], known)
    chosen_by("--check", checks, list(known))
    check_points = {name: known.pop(name) for name in dict.fromkeys(checks)}
    recipe = Recipe(robust=given["robust"], mirror=given["mirror"], method=given["interpolate"])
    source = _frame("--from", shared.from_frame, read[0].points, paths[0])
    target = _frame("--to", shared.to_frame, points, control_path)
    study = BlockStudy(read, known, recipe, source, target)
    with in_language(given["language"]):
        return outputs.save(
            study, block_record(study, check_points, findings) | {"columns": columns}
        )


def _sheet_paths(sheets: Sequence[str], control: Path) -> list[Path]:
    """A pattern may well match the control list too, or a file that another has matched."""
    found = (name for each in sheets for name in (matches_of(each) if is_pattern(each) else [each]))
    paths = {os.path.normcase(Path(name).resolve()): Path(name) for name in found}
    paths.pop(os.path.normcase(control.resolve()), None)
    if not paths:
        raise UsageError("name at least one sheet after the control list")
    return list(paths.values())


def _frame(flag: str, name: str | None, points: Floats, path: Path) -> Frame | None:
    frame = frame_named(name) if name else None
    if frame in (LV03, LV95) and len(points) and not lies_in(points, frame).any():
        raise FrameError(f"{flag} says {frame}, but the points do not lie there", path=path)
    return frame


class _Outputs:
    """The fits appear together or not at all. What would be refused is refused at once."""

    def __init__(
        self, folder: Path | None, reports: Sequence[Path], inputs: list[Path], overwrite: bool
    ) -> None:
        self.inputs, self.overwrite = inputs, overwrite
        self.fits = [folder / f"{path.stem}.json" for path in inputs[1:]] if folder else []
        if folder and folder.is_file():
            raise OutputError("it is a file", path=folder, remedy="--output names a folder.")
        for path in reports:
            check_ending(path, "a report", ".json", ".html")
        self.reports = OutputFiles(inputs=inputs, overwrite=overwrite, reports=reports)
        self.reports.check(self.fits)
        self._protected = [path for path in inputs if path.suffix.lower() == ".json"]
        existing = [path for path in self.fits if path.exists()]
        refuse_replacing(existing, overwrite=overwrite, protected=self._protected)

    def save(self, study: BlockStudy, record: dict[str, Any]) -> dict[str, Any]:
        texts = (fit_text(fitted).encode(errors="backslashreplace") for fitted in study.fits)
        fits = dict(zip(self.fits, texts, strict=False))
        record["made"] = datetime.now().astimezone().isoformat(timespec="seconds")
        record["inputs"] = [file_record(path) for path in self.inputs]
        record["outputs"] = [file_record(path, data) for path, data in fits.items()]
        with ExitStack() as stack:
            for path in self.reports.reports:
                staged = stack.enter_context(self.reports.staged(path))
                staged.write_bytes(_report(path, study, record).encode(errors="backslashreplace"))
            if fits:
                with error_context(None, self.fits[0].parent), Staging(self.fits[0]) as staging:
                    for path, data in fits.items():
                        staging.staged.with_name(path.name).write_bytes(data)
                    staging.publish([], overwrite=self.overwrite, protected=self._protected)
        return record


def _report(path: Path, study: BlockStudy, record: dict[str, Any]) -> str:
    if path.suffix.lower() == ".json":
        members = (f"  {json.dumps(key)}: {_in_rows(value)}" for key, value in record.items())
        return "{\n" + ",\n".join(members) + "\n}\n"
    from triframe.workflows.reports.html.adjust_report import adjust_page

    return adjust_page(record, study)


def _in_rows(value: Any) -> str:
    """A line for each item is as readable as an indent, and several times quicker."""
    if not (isinstance(value, list) and value):
        return json.dumps(value)
    return "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]"
