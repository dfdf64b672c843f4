"""ITF to ITF, against a plain copy. GDAL is no peer: it rebuilds the transfer and strokes arcs."""

import random
import re
import shutil
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.peers import proj_move
from sample_data import make_itf

_POINT = re.compile(r"(\d{6,7}\.\d{3}) (\d{6,7}\.\d{3})")
_VILLAGES = 1000


def write_transfer(path: Path, megabytes: float) -> int:
    """A thousand villages around Olten, in topics that repeat. Returns the points of one round."""
    rng = random.Random(0)
    shifts = [(rng.uniform(-8e3, 8e3), rng.uniform(116e3, 126e3)) for _ in range(_VILLAGES)]
    content = {
        topic: {
            table: [_shifted(line, *shift) for shift in shifts for line in lines]
            for table, lines in tables.items()
        }
        for topic, tables in make_itf.topics().items()
    }
    text = make_itf.transfer(content)
    start, end = text.index(b"TOPI"), text.index(b"EMOD")
    with path.open("wb") as file:
        file.write(text[:start])
        for _ in range(max(round(megabytes * 1e6 / len(text)), 1)):
            file.write(text[start:end])
        file.write(text[end:])
    return len(_points(text))


def run(folder: Path) -> None:
    make_itf.write_models(folder)
    source, target = folder / "villages.itf", folder / "converted.itf"
    for megabytes in (harness.scaled(50), harness.scaled(500)):
        count = write_transfer(source, megabytes)
        size = source.stat().st_size / 1e6
        command = harness.triframe("convert", source, target, "--overwrite")
        ours = harness.process(command)
        _check(source, target, count)
        copy = harness.call(lambda: shutil.copyfile(source, target), repeats=1)
        notes = f"{size / ours.seconds:.0f} MB/s"
        harness.row(f"ITF, {size:.0f} MB", ours, "plain copy", copy, notes)
    source.unlink()
    target.unlink()


def _shifted(line: str, east: float, north: float) -> str:
    return _POINT.sub(lambda at: f"{float(at[1]) + east:.3f} {float(at[2]) + north:.3f}", line)


def _points(text: bytes) -> np.ndarray:
    return np.array(_POINT.findall(text.decode("latin-1")), dtype=float)


def _check(source: Path, target: Path, count: int) -> None:
    """The last round of points, against PROJ."""
    tails = []
    for path in (source, target):
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 10_000_000, 0))
            tails.append(_points(file.read())[-count:])
    np.testing.assert_allclose(tails[1], proj_move(tails[0]), rtol=0, atol=0.000501)
