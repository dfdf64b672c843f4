"""`check` and `--keep-contacts` at two sizes: time has to grow in step, and memory hardly."""

from pathlib import Path

from benchmarks.harness import process, row, scaled, triframe
from benchmarks.polygons import write_polygons


def run(folder: Path) -> None:
    for count in (scaled(30_000), scaled(300_000)):
        source, target = folder / "before.shp", folder / "after.shp"
        write_polygons(source, count)
        convert = triframe("convert", source, target, "--overwrite")
        plain = process(convert, repeats=1)
        commands = {
            "`--keep-contacts`": [*convert, "--keep-contacts"],
            "`check`": triframe("check", source, target),
        }
        for name, command in commands.items():
            ours = process(command, repeats=1)
            pace = f"{ours.seconds / count * 1e6:.0f} µs a polygon"
            row(f"{name}, {count} polygons", ours, "plain `convert`", plain, pace)
