"""The peer for files: the faster of the system's GDAL and the one in pyogrio's wheel."""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pyogrio

from benchmarks import wheel_gdal
from benchmarks.harness import Measure, clear, process
from benchmarks.peers import tinshift_pipeline


def fastest(tool: str, source: Path, target: Path, *options: object) -> tuple[str, Measure]:
    """Convert to LV95 by PROJ's tinshift. The faster one's result is left at `target`.

    The target needs a folder of its own, which is emptied.
    """
    options = ("-t_srs", "EPSG:2056", "-ct", tinshift_pipeline(), *options)
    files = (source, target) if tool == "gdalwarp" else (target, source)
    commands = {}
    if shutil.which(tool):
        commands[system_version()] = [tool, *options, *files]
    if wheel_gdal.library():
        script = [sys.executable, "-P", wheel_gdal.__file__]
        commands[pyogrio.__gdal_version_string__] = [*script, tool, target, source, *options]
    if not commands:
        sys.exit(f"the benchmark needs GDAL's {tool}")
    measures, folder = {}, target.parent
    for version, command in commands.items():
        measures[version] = process(command, before=lambda: clear(folder))
        folder.rename(f"{folder} {version}")
    best = min(measures, key=measures.get)
    Path(f"{folder} {best}").rename(folder)
    for version in measures.keys() - {best}:
        shutil.rmtree(f"{folder} {version}")
    return f"{tool} {best}", measures[best]


@cache
def system_version() -> str:
    told = subprocess.run(["ogr2ogr", "--version"], capture_output=True, text=True, check=True)
    return told.stdout.split()[1].rstrip(",")
