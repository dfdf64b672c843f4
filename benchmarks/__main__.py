"""`python -m benchmarks [NAME ...]` runs each bench_NAME.py, or all, and prints one table."""

import compileall
import sys
import time
import traceback
from importlib import import_module
from pathlib import Path

from benchmarks.harness import heading, scratch

_FIRST = ["startup", "vectors", "formats", "point_lists", "raster", "dxf", "itf", "xtf"]

found = {path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")}
names = _FIRST + sorted(found - set(_FIRST))
if unknown := set(sys.argv[1:]) - found:
    sys.exit(f"unknown benchmark {', '.join(sorted(unknown))}; there are {', '.join(names)}")
# As pip does on installing; a checkout may not be allowed to write them by itself.
for package in ("api", "cli", "pipeline", "readers", "transforms", "workflows", "writers"):
    compileall.compile_dir(Path(__file__).parent.parent / package, quiet=1)
heading()
failed = []
for name in sys.argv[1:] or names:
    started = time.perf_counter()
    try:
        with scratch() as folder:
            import_module(f"benchmarks.bench_{name}").run(Path(folder))
    except Exception:  # the others' figures are still wanted
        traceback.print_exc()
        failed.append(name)
    print(f"{name} took {time.perf_counter() - started:.0f} s", file=sys.stderr)
if failed:
    sys.exit(f"failed: {', '.join(failed)}")
