"""`python -m benchmarks [NAME ...]` runs each bench_NAME.py, or all."""

import compileall
import sys
import time
from importlib import import_module
from pathlib import Path

from benchmarks.harness import heading, scratch

names = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"unknown benchmark {', '.join(sorted(unknown))}; there are {', '.join(names)}")
# As pip does on installing; a checkout may not be allowed to write them by itself.
for package in ("api", "cli", "pipeline", "readers", "transforms", "workflows", "writers"):
    compileall.compile_dir(Path(__file__).parent.parent / package, quiet=1)
heading()
for name in sys.argv[1:] or names:
    started = time.perf_counter()
    with scratch() as folder:
        import_module(f"benchmarks.bench_{name}").run(Path(folder))
    print(f"{name} took {time.perf_counter() - started:.0f} s", file=sys.stderr)
