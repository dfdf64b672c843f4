"""XTF to XTF, against a plain copy and against expat with nothing to do; and XTF to GeoPackage."""

import random
import re
import sqlite3
from contextlib import closing
from pathlib import Path
from xml.parsers import expat

import numpy as np

from benchmarks import harness
from benchmarks.peers import proj_move
from sample_data import make_xtf

_POINT = re.compile(r"(<[CA]1>)([\d.]+)(</[CA]1><[CA]2>)([\d.]+)")
_ID = re.compile(r'(?<=TID="|REF=")')
_VILLAGES = 1000


def write_transfer(path: Path, megabytes: float) -> int:
    """Rounds of a thousand villages around Olten. Returns the number of villages."""
    rng, village, villages = random.Random(0), "".join(make_xtf.objects()), []
    for index in range(_VILLAGES):
        shifted = _shifted(village, rng.uniform(-8e3, 8e3), rng.uniform(116e3, 126e3))
        villages.append(_ID.sub(f"ROUNDv{index}", shifted))
    text = "".join(villages).encode()
    rounds = max(round(megabytes * 1e6 / len(text)), 1)
    with path.open("wb") as file:
        file.write(make_xtf.OPENING.encode())
        for number in range(rounds):
            file.write(text.replace(b"ROUND", b"r%04d" % number))
        file.write(make_xtf.ENDING.encode())
    return rounds * _VILLAGES


def run(folder: Path) -> None:
    make_xtf.write_models(folder)
    source, target, layers = folder / "villages.xtf", folder / "moved.xtf", folder / "moved.gpkg"
    for megabytes in (harness.scaled(50), harness.scaled(500)):
        villages = write_transfer(source, megabytes)
        size = source.stat().st_size / 1e6
        command = harness.triframe("convert", source, target, "--overwrite")
        ours = harness.process(command)
        _check_points(source, target)
        work, speed = f"XTF, {size:.0f} MB", f"{size / ours.seconds:.0f} MB/s"
        parse = harness.call(lambda: _parse(source), repeats=1)
        harness.row(work, ours, "bare expat parse", parse, speed)
        target.unlink()
        ours = harness.process(harness.triframe("convert", source, layers, "--overwrite"))
        _check_count(layers, villages)
        harness.row(f"{work}, to GeoPackage", ours, notes=f"{size / ours.seconds:.0f} MB/s")
        layers.unlink()
    source.unlink()


def _shifted(text: str, east: float, north: float) -> str:
    return _POINT.sub(
        lambda at: f"{at[1]}{float(at[2]) + east:.3f}{at[3]}{float(at[4]) + north:.3f}", text
    )


def _parse(path: Path) -> None:
    parser = expat.ParserCreate()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            parser.Parse(block)
    parser.Parse(b"", True)


def _check_points(source: Path, target: Path) -> None:
    """The last points, against PROJ."""
    tails = []
    for path in (source, target):
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 3_000_000, 0))
            found = _POINT.findall(file.read().decode("latin-1"))[-10_000:]
        tails.append(np.array([(east, north) for _, east, _, north in found], dtype=float))
    np.testing.assert_allclose(tails[1], proj_move(tails[0]), rtol=0, atol=0.000501)


def _check_count(path: Path, villages: int) -> None:
    with closing(sqlite3.connect(path)) as connection:
        (valves,) = connection.execute('SELECT count(*) FROM "Wasser.Schieber"').fetchone()
    assert valves == 2 * villages, valves
