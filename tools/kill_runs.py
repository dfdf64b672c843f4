"""Kills folder runs at seeded random moments, and checks what each leaves behind.

    python -m tools.kill_runs [COUNT [SEED]]

Whatever has a final name must be a whole output, of this run or of an earlier one. After every
few kills a run must finish, and leave exactly what an undisturbed one does.
"""

import contextlib
import hashlib
import random
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

SAMPLES = Path(__file__).parent.parent / "sample_data" / "village"
NAMES = (
    "parcels.*",
    "pipes.*",
    "village.gpkg",
    "points.csv",
    "plan.dxf",
    "ortho.tif",
    "*.?tf",
    "*.ili",
)
# They give different bytes, so that each run has to replace the others' outputs.
VARIANTS = ((), ("--step", "offset"), ("--step", "helmert:east=1", "--step", "frame"))
KILLS_IN_A_ROW = 10
MOST_CHANGES = 24
MAIN_FILES = {".shp": (".shx", ".dbf", ".prj", ".cpg")}


def main(count: int = 200, seed: int = 1) -> None:
    rng, seen = random.Random(seed), Counter[str]()
    with tempfile.TemporaryDirectory(prefix="triframe-kills") as scratch:
        source, target = Path(scratch, "in"), Path(scratch, "out")
        source.mkdir()
        for path in (path for name in NAMES for path in SAMPLES.glob(name)):
            shutil.copy(path, source)
        sources, expected = contents(source), []
        for variant in VARIANTS:
            finish(source, target, variant)
            expected.append(contents(target))
        for number in range(count):
            index = number % len(VARIANTS)
            kill_at_work(command(source, target, VARIANTS[index]), target, rng)
            left = contents(target)
            check_whole(left, expected, f"run {number}")
            seen["finished" if left == expected[index] else "killed midway"] += 1
            if (number + 1) % KILLS_IN_A_ROW and number + 1 < count:
                continue
            finish(source, target, VARIANTS[index])
            leftovers = [path.name for path in target.glob(".*") if path.name != ".triframe"]
            if contents(target) != expected[index] or leftovers or contents(source) != sources:
                sys.exit(f"run {number}: the next run did not put everything right {leftovers}")
    print(f"{count} runs killed, with no partial output: {dict(seen)}")


def command(source: Path, target: Path, variant: tuple[str, ...]) -> list[str]:
    arguments = ["convert", source, target, "--others", "copy", "--jobs", "2", "-q", *variant]
    return [sys.executable, "-m", "triframe.cli", *map(str, arguments)]


def finish(source: Path, target: Path, variant: tuple[str, ...]) -> None:
    result = subprocess.run(command(source, target, variant), capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"an undisturbed run failed:\n{result.stderr}")


def kill_at_work(arguments: list[str], target: Path, rng: random.Random) -> None:
    """The run and its workers die at once, as in a power cut.

    Most of a short run is its start, so the moment counts from one of the target's changes.
    """
    changes, last = rng.randint(1, MOST_CHANGES), target.stat().st_mtime_ns
    run = psutil.Popen(arguments, stderr=subprocess.DEVNULL)
    while changes and run.poll() is None:
        time.sleep(0.0005)
        if (now := target.stat().st_mtime_ns) != last:
            changes, last = changes - 1, now
    time.sleep(rng.uniform(0, 0.005))
    processes = [run]
    with contextlib.suppress(psutil.NoSuchProcess):
        run.suspend()
        processes += run.children(recursive=True)
    for process in reversed(processes):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    run.wait()


def check_whole(left: dict[str, str], expected: list[dict[str, str]], when: str) -> None:
    """A data set may be away while it is replaced, but its main file stands only with all parts."""
    for name in left:
        parts = [
            name,
            *(str(Path(name).with_suffix(end)) for end in MAIN_FILES.get(Path(name).suffix, ())),
        ]
        if not any(all(left.get(part) == whole.get(part) for part in parts) for whole in expected):
            sys.exit(f"{when}: {name} is partial, or its parts come from two runs")


def contents(folder: Path) -> dict[str, str]:
    files = (path for path in folder.iterdir() if not path.name.startswith("."))
    return {path.name: hashlib.sha256(comparable(path)).hexdigest() for path in files}


def comparable(path: Path) -> bytes:
    """A GeoPackage notes when it was changed."""
    if path.suffix != ".gpkg":
        return path.read_bytes()
    with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        lines = [line for line in database.iterdump() if 'INTO "gpkg_contents"' not in line]
    return "\n".join(lines).encode()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
