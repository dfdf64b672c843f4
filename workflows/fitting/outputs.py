"""The files that `triframe fit` writes: all are made before the first one appears."""

import hashlib
import json
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.options import Options
from triframe.pipeline.replacing import OutputFiles, check_ending
from triframe.transforms.fits.files import fit_text
from triframe.transforms.fits.fit import FittedTransformation
from triframe.transforms.fits.ntv2 import ntv2_file
from triframe.transforms.fits.sampling import Bounds, Sampler, gridded
from triframe.transforms.fits.study import Study
from triframe.workflows.caller import caller
from triframe.workflows.fitting.record import record_of, with_nulls
from triframe.workflows.jobs.discovery import members_of


@dataclass(frozen=True, kw_only=True)
class Outputs:
    output: Path | None
    reports: tuple[Path, ...]
    ntv2: Path | None
    cell: float | None
    bounds: Bounds | None
    inputs: list[Path]
    options: Options

    @cached_property
    def _files(self) -> OutputFiles:
        return OutputFiles(
            inputs=[part for path in self.inputs for part in members_of(path)],
            overwrite=self.options.overwrite,
            results=[path for path in (self.output, self.ntv2) if path],
            reports=self.reports,
        )

    def check(self, *, has_interpolator: bool) -> None:
        """Refuse now what would be refused after the work."""
        if self.cell and not (has_interpolator or self.ntv2):
            raise UsageError("--grid needs --interpolate or --ntv2")
        if self.bounds and not (self.cell or self.ntv2):
            raise UsageError("--bounds needs --grid or --ntv2")
        if self.output:
            check_ending(self.output, "a saved fit", ".json")
        if self.ntv2:
            check_ending(self.ntv2, "an NTv2 grid", ".gsb")
        for path in self.reports:
            check_ending(path, "a report", ".json", ".html")
        self._files.check()

    def save_study(self, study: Study) -> dict[str, Any]:
        """Write the fit and its reports, and give the record that these show."""
        study.fitted, files, exported = self._exported(study.exact)
        record = record_of(study) | exported
        record["made"] = datetime.now().astimezone().isoformat(timespec="seconds")
        record["inputs"] = [_file_record(path) for path in self.inputs]
        for path in self.reports:
            if path.suffix.lower() == ".json":
                text = json.dumps(record, indent=2) + "\n"
            else:
                from triframe.workflows.reports.html.fit_report import fit_page

                text = fit_page(record, study.fitted)
            files[path] = text.encode(errors="backslashreplace")
        self._files.write(files)
        return record

    def save_fitted(
        self, fitted: FittedTransformation
    ) -> tuple[FittedTransformation, dict[str, Any]]:
        fitted, files, exported = self._exported(fitted)
        self._files.write(files)
        return fitted, exported

    def _exported(
        self, fitted: FittedTransformation
    ) -> tuple[FittedTransformation, dict[Path, bytes], dict[str, Any]]:
        files, ntv2_error, grid_error = {}, None, None
        is_slow = self.cell or self.ntv2
        with caller().progress("grid") if is_slow else nullcontext(lambda _: None) as progress:
            sampler = Sampler(self.options.cores, progress)
            if self.ntv2:
                files[self.ntv2], ntv2_error = ntv2_file(fitted, self.cell, self.bounds, sampler)
            if self.cell and fitted.interpolator and (self.output or not self.ntv2):
                fitted, grid_error = gridded(fitted, self.cell, self.bounds, sampler)
        if self.output:
            files[self.output] = fit_text(fitted).encode(errors="backslashreplace")
        outputs = [_file_record(path, data) for path, data in files.items()]
        return (
            fitted,
            files,
            with_nulls({"grid": grid_error, "ntv2": ntv2_error, "outputs": outputs}),
        )


def _file_record(path: Path, data: bytes | None = None) -> dict[str, Any]:
    if data is None and path.is_file():
        data = path.read_bytes()
    return {"path": str(path), "sha256": data and hashlib.sha256(data).hexdigest()}
