"""The files that `triframe fit` writes: all are made before the first one appears."""

import hashlib
import json
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from triframe.cli.terminal import progress_bar
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.options import Options
from triframe.pipeline.staging import refuse_replacing, whole_file
from triframe.transforms.fits.files import fit_text
from triframe.transforms.fits.fit import FittedTransformation
from triframe.transforms.fits.ntv2 import ntv2_file
from triframe.transforms.fits.sampling import Bounds, Sampler, gridded
from triframe.transforms.fits.study import Study
from triframe.workflows.fitting.record import record_of, to_jsonable


@dataclass(frozen=True, kw_only=True)
class Outputs:
    output: Path | None
    reports: tuple[Path, ...]
    ntv2: Path | None
    cell: float | None
    bounds: Bounds | None
    inputs: list[Path]
    options: Options
    quiet: bool

    def check(self, *, has_interpolator: bool) -> None:
        """Refuse now what would be refused after the work."""
        if self.cell is not None and not 0.001 <= self.cell <= 1e6:
            raise UsageError(f"--grid must be a cell size from 0.001 m, not {self.cell:g}")
        if self.cell and not (has_interpolator or self.ntv2):
            raise UsageError("--grid needs --interpolate or --ntv2")
        if self.bounds and not (self.cell or self.ntv2):
            raise UsageError("--bounds needs --grid or --ntv2")
        wanted = [(self.output, "a saved fit", [".json"]), (self.ntv2, "an NTv2 grid", [".gsb"])]
        wanted += [(path, "a report", [".json", ".html", ".htm"]) for path in self.reports]
        taken = set()
        for path, what, suffixes in wanted:
            if path is None:
                continue
            if path.suffix.lower() not in suffixes:
                endings = " or ".join(suffixes[:2])
                raise UsageError(f"the name of {what} has to end in {endings}", path=path)
            if (name := str(path.resolve()).casefold()) in taken:
                raise UsageError("two outputs have this name", path=path)
            taken.add(name)
            if path.is_file():
                refuse_replacing([path], overwrite=self._may_replace(path), protected=self.inputs)

    def _may_replace(self, path: Path) -> bool:
        """A report replaces an earlier one, but never a saved fit, which others may rely on."""
        if path not in self.reports or self.options.overwrite or not path.is_file():
            return self.options.overwrite
        with path.open("rb") as file:
            return b'"triframe fit"' not in file.read(100)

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
        self._write(files)
        return record

    def save_fitted(self, fitted: FittedTransformation) -> dict[str, Any]:
        _, files, exported = self._exported(fitted)
        self._write(files)
        return exported

    def _exported(
        self, fitted: FittedTransformation
    ) -> tuple[FittedTransformation, dict[Path, bytes], dict[str, Any]]:
        files, ntv2_error, grid_error = {}, None, None
        with progress_bar("grid", quiet=self.quiet or not (self.cell or self.ntv2)) as progress:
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
            to_jsonable({"grid": grid_error, "ntv2": ntv2_error, "outputs": outputs}),
        )

    def _write(self, files: dict[Path, bytes]) -> None:
        with ExitStack() as stack:
            for path, data in files.items():
                file = whole_file(path, overwrite=self._may_replace(path), protected=self.inputs)
                stack.enter_context(file).write_bytes(data)


def _file_record(path: Path, data: bytes | None = None) -> dict[str, Any]:
    if data is None and path.is_file():
        data = path.read_bytes()
    return {"path": str(path), "sha256": data and hashlib.sha256(data).hexdigest()}
