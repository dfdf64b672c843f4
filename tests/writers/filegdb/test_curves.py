"""Arcs, Bézier curves and ellipses, with GDAL's reading and their formulas as witnesses."""

import math
import struct

import numpy as np
import pyogrio
import pytest
import shapely

from tests.geodatabases import LINE, POLYGON, add_class, curved, set_geometry, stored
from triframe import check, transform
from triframe.pipeline import TriframeError, convert

CENTRE = np.array([640_300.0, 190_300.0])
START, END = CENTRE + np.array([100, 0]), CENTRE + np.array([0, 100])
SHARES = np.linspace(0, 1, 4001)[:, None]


def on_ellipse(angles, ratio=1.0, rotation=0.0):
    points = 100 * (np.cos(angles) + 1j * ratio * np.sin(angles)) * np.exp(1j * rotation)
    return CENTRE + np.column_stack([points.real, points.imag])


CONTROLS = CENTRE + np.array([[180, 60], [70, 20]])
BEZIER = sum(
    math.comb(3, power) * SHARES**power * (1 - SHARES) ** (3 - power) * point
    for power, point in enumerate([START, *CONTROLS, END])
)
QUARTER = SHARES * math.pi / 2
# The true course, and how the curve is stored: its kind, numbers and flags.
CURVES = {
    "arc by a point": (on_ellipse(QUARTER), 1, CENTRE + np.array([60, 80]), 0x80),
    "arc by its centre": (on_ellipse(QUARTER), 1, CENTRE, 0x8 | 0x10),
    "clockwise major arc": (on_ellipse(-3 * QUARTER), 1, CENTRE, 0),
    "Bézier": (BEZIER, 4, CONTROLS.ravel(), None),
    "ellipse": (on_ellipse(QUARTER + 0.2, 0.5, 0.3), 5, [*CENTRE, 0.3, 100, 0.5], 0x800 | 0x1000),
    "major ellipse": (on_ellipse(-3 * QUARTER, 0.5, 0.3), 5, [*CENTRE, 0.3, 100, 0.5], 0),
}


def with_curve(folder, name, shape=LINE):
    course, *curve = CURVES[name]
    kind, vertices = "MultiLineString", [course[0], course[-1]]
    if shape == POLYGON:
        kind, vertices = "MultiPolygon", [*vertices, course[0]]
    stand_in = shapely.box(*CENTRE, *CENTRE + 1)
    stand_in = stand_in if shape == POLYGON else stand_in.exterior
    path = add_class(
        folder / "a.gdb", "a", [stand_in.wkb], kind, CREATE_SHAPE_AREA_AND_LENGTH_FIELDS="YES"
    )
    set_geometry(path, "a", curved(shape, vertices, [(0, *curve)]))
    return path, course


def as_gdal_strokes(path):
    return shapely.from_wkb(pyogrio.raw.read(path)[2][0])


def farthest(geometry, course):
    vertices = shapely.points(shapely.get_coordinates(geometry))
    return shapely.distance(vertices, shapely.LineString(course)).max()


@pytest.mark.parametrize("name", CURVES)
def test_a_copy_keeps_each_kind_of_curve(tmp_path, name):
    source, course = with_curve(tmp_path, name, POLYGON)
    assert farthest(as_gdal_strokes(source), course) < 0.001
    convert(source, tmp_path / "b.gdb")
    image = transform(course)
    # The mesh shears a little, so the image of a circle of 100 m is not quite a circle.
    assert farthest(as_gdal_strokes(tmp_path / "b.gdb"), image) < 0.002
    ((old,), (new,)) = stored(source, "a"), stored(tmp_path / "b.gdb", "a")
    assert len(new["SHAPE"]) <= len(old["SHAPE"]) + 4
    assert new["Shape_Length"] == pytest.approx(shapely.Polygon(image).length, abs=0.005)
    assert new["Shape_Area"] == pytest.approx(shapely.Polygon(image).area, abs=0.5)
    box = pyogrio.read_info(tmp_path / "b.gdb")["total_bounds"]
    assert box == pytest.approx(shapely.Polygon(image).bounds, abs=0.002, rel=0)
    assert not check(source, tmp_path / "b.gdb").violations


def test_an_ellipse_turns_and_grows_with_its_ends(tmp_path):
    source, _ = with_curve(tmp_path, "ellipse")
    step = "affine:a=0,b=-2,c=2,d=0,about=640300,190300"
    convert(source, tmp_path / "b.gdb", steps=[step])
    numbers = struct.unpack("<5d", stored(tmp_path / "b.gdb", "a")[0]["SHAPE"][-44:-4])
    assert numbers == pytest.approx([*CENTRE, 0.3 + math.pi / 2, 200, 0.5], abs=1e-7, rel=0)


@pytest.mark.parametrize("shape", [LINE, POLYGON])
@pytest.mark.parametrize("name", ["Bézier", "major ellipse"])
def test_as_features_free_curves_become_chords_within_the_tolerance(tmp_path, name, shape):
    source, course = with_curve(tmp_path, name, shape)
    report = convert(source, tmp_path / "b.gpkg")
    assert "arcs-stroked" in {finding.code for finding in report.findings}
    found = as_gdal_strokes(tmp_path / "b.gpkg")
    line = found.boundary if shape == POLYGON else found
    assert shapely.distance(shapely.points(transform(course)[::10]), line).max() < 0.0011


def test_in_degrees_an_arc_becomes_chords(tmp_path):
    source, course = with_curve(tmp_path, "arc by a point")
    report = convert(source, tmp_path / "b.gdb", to_frame="wgs84")
    assert "arcs-stroked" in {finding.code for finding in report.findings}
    assert pyogrio.read_info(tmp_path / "b.gdb")["crs"] == "EPSG:4326"
    assert farthest(as_gdal_strokes(tmp_path / "b.gdb"), transform(course, to_frame="wgs84")) < 3e-9


@pytest.mark.parametrize("shape", [LINE, POLYGON])
@pytest.mark.parametrize("name", ["arc by its centre", "Bézier", "major ellipse"])
def test_a_mirrored_curve_keeps_its_course_and_a_ring_its_sense(tmp_path, name, shape):
    source, course = with_curve(tmp_path, name, shape)
    convert(source, tmp_path / "b.gdb", steps=["affine:a=-1,about=640300,190300"])
    before, after = as_gdal_strokes(source), as_gdal_strokes(tmp_path / "b.gdb")
    assert farthest(after, (course - CENTRE) * (-1, 1) + CENTRE) < 0.001
    assert stored(tmp_path / "b.gdb", "a")[0]["Shape_Length"] == pytest.approx(before.length, 1e-3)
    if shape == POLYGON:
        assert after.geoms[0].exterior.is_ccw == before.geoms[0].exterior.is_ccw


def test_a_curve_that_cannot_be_read_is_refused_by_name(tmp_path):
    source, _ = with_curve(tmp_path, "ellipse")
    set_geometry(source, "a", curved(LINE, [START, END], [(0, 5, [1, 2, 3, 4, 5], 0x200)]))
    with pytest.raises(TriframeError, match=r"curve.*feature 1"):
        convert(source, tmp_path / "b.gdb")
