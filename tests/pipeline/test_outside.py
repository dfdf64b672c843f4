"""`--outside` means the same for geometries and for coordinates in fields."""

import sqlite3
from contextlib import closing

import numpy as np
import pyogrio.raw
import pytest
import shapely

from triframe.pipeline import TriframeError, convert

BERN, ABROAD, CONVERTED = (600_000.0, 200_000.0), (200_030.0, 600_030.0), (2_600_020.0, 1_200_020.0)
STEP = "coordinates:east=e,north=n"


@pytest.fixture(params=["geometry", "fields", "table"])
def run(request, tmp_path):
    """Converts points that are held in one way, and gives them back with the report."""
    holder, source, target = request.param, tmp_path / "in.gpkg", tmp_path / "out.gpkg"

    def call(points, policy):
        places = points if holder == "geometry" else [BERN] * len(points)
        values = list(np.array([BERN] * len(points) if holder == "geometry" else points).T.copy())
        blobs, spatial = (
            shapely.to_wkb(shapely.points(places)),
            {"geometry_type": "Point", "crs": "EPSG:21781"},
        )
        if holder == "table":
            pyogrio.raw.write(source, blobs, [], [], layer="places", **spatial)
            pyogrio.raw.write(source, None, values, ["e", "n"], layer="held")
        else:
            pyogrio.raw.write(source, blobs, values, ["e", "n"], layer="held", **spatial)
        report = convert(source, target, steps=[STEP], outside=policy)
        if holder == "geometry":
            return shapely.get_coordinates(shapely.from_wkb(pyogrio.raw.read(target)[2])), report
        with closing(sqlite3.connect(target)) as database:
            return np.array(database.execute("SELECT e, n FROM held").fetchall()), report

    return call


@pytest.mark.parametrize(
    ("policy", "code", "expected"),
    [
        ("shift", "outside-shift", [(2_200_030, 1_600_030)]),
        ("keep", "outside-keep", [ABROAD]),
        ("reject", "rejected", []),
    ],
)
def test_a_point_abroad_follows_the_policy_and_is_reported(run, policy, code, expected):
    points, report = run([BERN, ABROAD], policy)
    assert points == pytest.approx(np.array([(2_600_000, 1_200_000), *expected]), abs=1e-3)
    assert [each.feature for each in report.findings if each.code == code] == ["2"]
    assert report.outside_points == 1


def test_by_default_it_fails(run):
    with pytest.raises(TriframeError, match=r"feature 2.*is outside the area"):
        run([BERN, ABROAD], "fail")


def test_a_point_in_the_target_frame_is_never_shifted_again(run):
    with pytest.raises(TriframeError, match=r"feature 3.*already in LV95"):
        run([BERN, ABROAD, CONVERTED], "shift")
