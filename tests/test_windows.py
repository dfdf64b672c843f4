"""Linux and Windows CPython give equal bytes. `make compare-windows` runs this file, on Linux."""

import json
import os
import re
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import pytest
import rasterio

from tests.support import ROOT, VILLAGE

pytestmark = pytest.mark.skipif(
    not os.environ.get("TRIFRAME_COMPARE_WINDOWS"), reason="`make compare-windows` runs it"
)

TIME = r"\d{4}-\d\d-\d\dT[\d:.]+(Z|\+00:00)"
DXF_VARIABLES = rb"(\$(TDU?CREATE|TDU?UPDATE|FINGERPRINTGUID|VERSIONGUID)\s+\d+\s+)\S+"


def results_of_both(kind, sources, folder):
    from tools import windows
    from tools.wine import windows_path

    # ezdxf lists a new drawing's classes in the order of a set.
    seed = {"PYTHONHASHSEED": "0"}
    script = ["-m", "tests.windows", kind]
    on_linux = [sys.executable, *script, sources, folder / "linux"]
    subprocess.run(on_linux, cwd=ROOT, env=os.environ | seed, check=True, timeout=280)
    on_windows = [*script, windows_path(sources), windows_path(folder / "windows")]
    assert windows.run("python", on_windows, 280, seed) == 0
    return folder / "linux", folder / "windows"


def files_in(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def content(path):
    """This gives a file's bytes, less time stamps and what a library fills as it likes."""
    data, suffix = path.read_bytes(), path.suffix.lower()
    if suffix == ".gpkg":
        return len(data), database_rows(path)  # SQLite leaves old bytes in free space
    if suffix in (".tif", ".tiff"):
        return raster_content(path)  # the builds of GDAL deflate differently
    if suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            return [(name, unstamped(name, archive.read(name))) for name in archive.namelist()]
    return unstamped(path.name, data)


def unstamped(name, data):
    name = name.lower()
    if name.endswith(".dbf"):
        return data[:1] + data[4:]
    if name.endswith(".dxf"):
        return re.sub(DXF_VARIABLES + b"|" + TIME.encode(), rb"\1", data)
    if name.endswith((".gml", ".xsd")):  # GDAL takes the system's line ends, and pads the extent
        return [line.rstrip() for line in data.splitlines()]
    if name.endswith(".gml.layers.json"):  # so the files' fingerprints differ
        return re.sub(rb'"fingerprint": ".*"', b"", data)
    if name.endswith(".dat"):  # GDAL does not clear the room behind a MapInfo field's name
        end = int.from_bytes(data[8:10], "little")
        fields = [data[at : at + 32] for at in range(32, end - 1, 32)]
        return data[:32], [(field[:11].split(b"\0")[0], field[11:]) for field in fields], data[end:]
    if name in ("a00000004.gdbtable", "a00000006.gdbtable"):  # catalogues with random UUIDs
        return len(data), re.findall(rb"<DE\w+Info.*?</DE\w+Info>", data, re.DOTALL)
    return data


def database_rows(path):
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)], path
        schema = database.execute("SELECT type, name, sql FROM sqlite_master").fetchall()
        rows = {
            name: database.execute('SELECT * FROM "{}"'.format(name.replace('"', '""'))).fetchall()
            for kind, name, sql in schema
            if kind == "table" and "VIRTUAL TABLE" not in sql.upper()
        }
    for name in ("gpkg_contents", "gpkg_metadata_reference"):
        rows[name] = re.sub(TIME, "", repr(rows.get(name)))
    return schema, rows


def raster_content(path):
    with rasterio.open(path) as raster:
        levels = range(len(raster.overviews(1)))
        found = [repr(raster.profile), raster.tags(), raster.read_masks().tobytes()]
        found.append(raster.read().tobytes())
    for level in levels:
        with rasterio.open(path, overview_level=level) as overview:
            found.append(overview.read().tobytes())
    return found


def assert_equal_results(linux, windows):
    outcomes = json.loads((linux / "outcomes.json").read_bytes())
    assert json.loads((windows / "outcomes.json").read_bytes()) == outcomes
    names = files_in(linux)
    assert files_in(windows) == names
    assert [str(name) for name in names if content(linux / name) != content(windows / name)] == []
    return outcomes


def test_every_sample_format_gives_the_same_bytes(tmp_path):
    outcomes = assert_equal_results(*results_of_both("village", VILLAGE, tmp_path))
    assert [name for name, outcome in outcomes.items() if "refused" in outcome] == []


def test_real_files_give_the_same_bytes(corpus, tmp_path):
    outcomes = assert_equal_results(*results_of_both("corpus", corpus, tmp_path))
    assert sum("refused" not in outcome for outcome in outcomes.values()) >= 80
