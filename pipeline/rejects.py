"""Features that a run sets aside, and why."""

import csv
import shutil
import tempfile
from pathlib import Path
from typing import IO

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.registry import WRITERS, extension_of
from triframe.pipeline.support.arrays import Ints


def spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running users' text as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


class Rejects:
    """Remembers rejected features by their place in the stream, for a second pass to fetch."""

    def __init__(self) -> None:
        self.count = 0
        self.batch_number = 0
        self.rows: dict[int, Ints] = {}
        self._reasons: IO[str] | None = None

    def set_aside(self, batch: Batch, features: Ints, points: Ints | None, reason: str) -> Batch:
        """Reject these features, each for its point if there is one, and return the rest."""
        earlier = self.rows.get(self.batch_number, features[:0])
        self.rows[self.batch_number] = np.union1d(earlier, batch.reader_rows()[features])
        self.count += len(features)
        if self._reasons is None:
            self._reasons = tempfile.TemporaryFile(  # noqa: SIM115
                "w+", encoding="utf-8", errors="replace", newline=""
            )
        table = csv.writer(self._reasons)
        for index, feature in enumerate(features.tolist()):
            point = None if points is None else int(points[index])
            layer, name, position = batch.place_of_feature(feature, point)
            table.writerow(
                [spreadsheet_text(layer), spreadsheet_text(name), *(position or ("", "")), reason]
            )
        return batch.take(np.setdiff1d(np.arange(len(batch)), features))

    def write_reasons(self, path: Path) -> None:
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            csv.writer(file).writerow(["layer", "feature", "east", "north", "reason"])
            if self._reasons:
                self._reasons.seek(0)
                shutil.copyfileobj(self._reasons, file)

    def close(self) -> None:
        if self._reasons:
            self._reasons.close()


def rejects_paths(target: Path) -> tuple[Path, Path]:
    """Where a target's rejected features go, and where their reasons."""
    return beside(target, "rejected"), target.with_name(f"{target.name}_rejected.csv")


def beside(target: Path, label: str) -> Path:
    """NAME_LABEL.EXT for NAME.EXT."""
    extension = extension_of(target, *WRITERS) or target.suffix[1:]  # it may be "gdb.zip"
    cut = len(target.name) - len(extension) - 1 if extension else len(target.name)
    return target.with_name(f"{target.name[:cut]}_{label}{target.name[cut:]}")
