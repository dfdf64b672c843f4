"""Projects that QGIS has saved are converted, and QGIS opens them again."""

import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest

from tests.jobs import copy_shapefile, write_points
from tests.support import ROOT, VILLAGE, proj_move
from triframe import convert

PYTHON = "/usr/bin/python3"
PROJECTS = ("{}/a.qgs", "{}/b.qgz", "geopackage:{}/village.gpkg?projectName=plan")

pytestmark = pytest.mark.skipif(
    os.name != "posix" or not Path("/usr/lib/python3/dist-packages/qgis").is_dir(),
    reason="needs QGIS for the system's Python (Debian's python3-qgis)",
)


def qgis(home, *arguments):
    environment = {"QT_QPA_PLATFORM": "offscreen", "HOME": str(home), "LC_ALL": "C.UTF-8"}
    command = [PYTHON, "-I", ROOT / "tests" / "qgis_script.py", *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """What QGIS finds in each project, by its folder's name and its form."""
    home = tmp_path_factory.mktemp("qgis")
    source = home / "in"
    copy_shapefile("pipes", source / "Water" / "pipes.shp")
    write_points(source / "Höhen fix.csv")
    for name in ("village.gpkg", "ortho.tif"):
        shutil.copyfile(VILLAGE / name, source / name)
    with zipfile.ZipFile(source / "labels.zip", "w") as archive:
        for part in VILLAGE.glob("labels.*"):
            archive.write(part, part.name)
    qgis(home, "make", source)
    for name, extension in (("same", None), ("gpkg", "gpkg"), ("shp", "shp")):
        convert(source, home / name, format=extension, jobs=1)
    convert(ROOT / "sample_data" / "archive", home / "sample", jobs=1)
    keys = [(name, form) for name in ("in", "same", "gpkg") for form in PROJECTS]
    keys += [("shp", PROJECTS[0]), ("sample", "{}/village.qgz")]
    found = qgis(home, "read", *(form.format(home / name) for name, form in keys))
    return dict(zip(keys, found, strict=True))


@pytest.mark.parametrize(
    ("folder", "form"),
    [*((name, form) for name in ("same", "gpkg") for form in PROJECTS), ("shp", PROJECTS[0])],
)
def test_everything_is_drawn_where_it_was(opened, folder, form):
    before, after = opened["in", form], opened[folder, form]
    assert (before["crs"], after["crs"]) == ("EPSG:21781", "EPSG:2056")
    assert len(after["layers"]) == 5
    for name, layer in after["layers"].items():
        assert layer and layer["crs"] == "EPSG:2056" and f"/{folder}/" in layer["source"], name
        # Without the grid, QGIS places LV03 to a metre or two.
        assert layer["drawn"] == pytest.approx(before["layers"][name]["drawn"], abs=3e-5)
    assert "subset=angle >= 0" in after["layers"]["geopackage"]["source"]
    assert after["places"].keys() == {"view", "bookmark", "map", "note", "marker"}
    for name, (crs, *position) in after["places"].items():
        assert crs == "EPSG:2056", name
        assert position == pytest.approx(proj_move((636_000, 121_800))[0], abs=0.01, rel=0), name
    assert after["scale"] == pytest.approx(before["scale"], rel=1e-9)


def test_the_sample_archives_project(opened):
    project = opened["sample", "{}/village.qgz"]
    assert project["crs"] == project["places"]["bookmark"][0] == "EPSG:2056"
    assert len(project["layers"]) == 4
    for layer in project["layers"].values():
        assert layer["drawn"] == pytest.approx((7.912, 46.248), abs=0.003)
