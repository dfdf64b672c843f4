"""The files that `triframe fit` writes: all are made before the first one appears."""

import json
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.options import Options
from triframe.pipeline.replacing import OutputFiles, check_ending
from triframe.transforms.fits.files import fit_text
from triframe.transforms.fits.fit import FittedTransformation
from triframe.transforms.fits.ntv2 import ntv2_file
from triframe.transforms.fits.sampling import GridRequest, Sampler, gridded
from triframe.transforms.fits.study import Study
from triframe.workflows.caller import caller
from triframe.workflows.fitting.findings import findings_of
from triframe.workflows.fitting.record import file_record, findings_record, record_of, with_nulls
from triframe.workflows.jobs.discovery import members_of
from triframe.workflows.reports.language import in_language


@dataclass(frozen=True, kw_only=True)
class Outputs:
    output: Path | None
    reports: tuple[Path, ...]
    language: str
    ntv2: Path | None
    grid: GridRequest
    inputs: list[Path]
    options: Options

    @property
    def wants_grid(self) -> bool:
        return bool(self.grid.cell or self.grid.tolerance)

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
        if self.wants_grid and not (has_interpolator or self.ntv2):
            flag = "--grid" if self.grid.cell else "--grid-tolerance"
            raise UsageError(f"{flag} needs --interpolate or --ntv2")
        if self.grid.bounds and not (self.wants_grid or self.ntv2):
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
        findings = findings_of(study)
        self._look_at_grids(exported, findings)
        record = record_of(study, findings) | exported
        record["made"] = datetime.now().astimezone().isoformat(timespec="seconds")
        record["inputs"] = [file_record(path) for path in self.inputs]
        for path in self.reports:
            if path.suffix.lower() == ".json":
                text = json.dumps(record, indent=2) + "\n"
            else:
                from triframe.workflows.reports.html.fit_report import fit_page

                with in_language(self.language):
                    text = fit_page(record, study.fitted)
            files[path] = text.encode(errors="backslashreplace")
        self._files.write(files)
        return record

    def save_fitted(
        self, fitted: FittedTransformation
    ) -> tuple[FittedTransformation, dict[str, Any]]:
        fitted, files, exported = self._exported(fitted)
        findings = Findings()
        for code, message in fitted.warnings or ():
            findings.add(code, message)
        self._look_at_grids(exported, findings)
        self._files.write(files)
        return fitted, exported | findings_record(findings)

    def _look_at_grids(self, exported: dict[str, Any], findings: Findings) -> None:
        for error in filter(None, (exported["grid"], exported["ntv2"])):
            if self.grid.tolerance and error["greatest"] > self.grid.tolerance:
                findings.add(
                    "grid-tolerance",
                    f"with cells down to {error['finest_cell']:g} m and {error['nodes']} nodes, "
                    f"the grid is still up to {error['greatest'] * 1000:.2f} mm off the fit",
                )

    def _exported(
        self, fitted: FittedTransformation
    ) -> tuple[FittedTransformation, dict[Path, bytes], dict[str, Any]]:
        files, ntv2_error, grid_error = {}, None, None
        is_slow = self.wants_grid or self.ntv2
        with caller().progress("grid") if is_slow else nullcontext(lambda _: None) as progress:
            sampler = Sampler(self.options.cores, progress)
            if self.ntv2:
                files[self.ntv2], ntv2_error = ntv2_file(fitted, self.grid, sampler)
            if self.wants_grid and fitted.interpolator and (self.output or not self.ntv2):
                fitted, grid_error = gridded(fitted, self.grid, sampler)
        if self.output:
            files[self.output] = fit_text(fitted).encode(errors="backslashreplace")
        outputs = [file_record(path, data) for path, data in files.items()]
        return (
            fitted,
            files,
            with_nulls({"grid": grid_error, "ntv2": ntv2_error, "outputs": outputs}),
        )
