"""Kills folder runs at seeded random moments, and checks what each leaves behind.

    python -m tools.kill_runs [COUNT [SEED]]

Whatever has a final name must be a whole output, of this run or of the one before. The next run
must then finish, and leave exactly what an undisturbed one does.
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
# The two give different bytes, so that each run has to replace the other's outputs.
VARIANTS = ((), ("--step", "offset"))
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
            started = time.perf_counter()
            finish(source, target, variant)
            seconds = time.perf_counter() - started
            expected.append(contents(target))
        for number in range(count):
            index = number % len(VARIANTS)
            kill_after(command(source, target, VARIANTS[index]), rng.uniform(0.1, 1) * seconds)
            left = contents(target)
            check_whole(left, expected, f"run {number}")
            done = sum(
                digest == expected[index][name] != expected[1 - index][name]
                for name, digest in left.items()
            )
            seen[
                "before any output"
                if not done
                else "after all"
                if left == expected[index]
                else "midway"
            ] += 1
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


def kill_after(arguments: list[str], seconds: float) -> None:
    """The run and its workers die at once, as in a power cut."""
    run = psutil.Popen(arguments, stderr=subprocess.DEVNULL)
    time.sleep(seconds)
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
