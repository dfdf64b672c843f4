"""A folder of drawings, with one worker and with two."""

import shutil
from pathlib import Path

from benchmarks.bench_dxf import write_drawing
from benchmarks.harness import process, row, scaled, triframe


def run(folder: Path) -> None:
    source, target, count = folder / "lv03", folder / "lv95", scaled(200)
    source.mkdir()
    for number in range(count):
        write_drawing(source / f"plan{number}.dxf", 1, seed=number)

    def clear() -> None:
        shutil.rmtree(target, ignore_errors=True)

    one, two = (triframe("convert", source, target, "--jobs", jobs) for jobs in (1, 2))
    alone, together = (process(command, before=clear, repeats=1) for command in (one, two))
    if len(list(target.glob("*.dxf"))) != count:
        raise RuntimeError("drawings are missing")
    row(f"{count} drawings of 1 MB, two workers", together, "one worker", alone)
    row("the same again, unchanged", process(two), "the first run", together)
