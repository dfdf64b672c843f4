"""CSV to CSV, against ogr2ogr with PROJ's tinshift."""

from pathlib import Path

import numpy as np

from benchmarks import gdal
from benchmarks.harness import process, row, scaled, triframe

_OPENING = ("X_POSSIBLE_NAMES=Y", "Y_POSSIBLE_NAMES=X", "KEEP_GEOM_COLUMNS=NO")


def run(folder: Path) -> None:
    source, ours, theirs = (folder / f"{name}.csv" for name in ("points", "ours", "theirs/points"))
    options = ["-s_srs", "EPSG:21781", "-lco", "GEOMETRY=AS_XY"]
    options += [word for option in _OPENING for word in ("-oo", option)]
    for count in (scaled(100_000), scaled(1_000_000)):
        points = np.random.default_rng(1).uniform((6e5, 2e5, 400), (6.1e5, 2.1e5, 900), (count, 3))
        table = np.column_stack([np.arange(count), points])
        np.savetxt(source, table, "P%d,%.3f,%.3f,%.3f", header="Nr,Y,X,H", comments="")
        our_time = process(triframe("convert", source, ours, "--overwrite"))
        peer, their_time = gdal.fastest("ogr2ogr", source, theirs, *options)
        distance = np.abs(_columns(ours, (1, 2)) - _columns(theirs, (0, 1))).max()
        if distance > 0.000501:
            raise RuntimeError(f"the results differ by {distance} m")
        speed = source.stat().st_size / 1e6 / our_time.seconds
        notes = f"{speed:.0f} MB/s; equal to the millimetre"
        row(f"CSV, {count} points", our_time, peer, their_time, notes)


def _columns(path: Path, columns: tuple[int, int]) -> np.ndarray:
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns)
