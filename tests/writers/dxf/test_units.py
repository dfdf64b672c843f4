"""Drawings in millimetres and centimetres."""

import ezdxf
import numpy as np
import pyogrio
import pytest
import shapely
from ezdxf.math import Matrix44, Vec3

import triframe
from tests.drawings import HOME, VILLAGE_CORNER, catalogue, codes_of, converted, outlines, tags_of
from tests.support import proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import FrameError


def scaled(*points, factor=1000, units=4):
    drawing = ezdxf.new(units=units)
    for point in points:
        drawing.modelspace().add_point(Vec3(point) * factor)
    return drawing


def first_point(drawing):
    return np.array(drawing.modelspace()[0].dxf.location.xyz)


@pytest.mark.parametrize(("factor", "units"), [(1000, 4), (100, 5), (1, 4)])
def test_drawing_stays_in_its_unit_and_the_guess_is_shown(tmp_path, factor, units):
    point = HOME + Vec3(0, 0, 412.3)
    _, new, report = converted(scaled(point, factor=factor, units=units), tmp_path)
    assert first_point(new) / factor == pytest.approx(proj_move(point.xyz)[0], abs=1e-6)
    assert (new.units, first_point(new)[2]) == (units, 412.3 * factor)
    assert report.details["unit"].startswith({1000: "milli", 100: "centi", 1: "metres"}[factor])
    assert triframe.info(tmp_path / "out.dxf").frame == "lv95"
    assert not triframe.check(tmp_path / "plan.dxf", tmp_path / "out.dxf").findings


def test_every_entity_in_millimetres_is_the_one_in_metres(tmp_path):
    names = ["arc", "light polyline", "mirrored polyline", "tilted arc", "circle", "ellipse"]
    names += ["text", "insert", "hatch of edges", "image", "spline"]
    drawing = catalogue(VILLAGE_CORNER, only=names)
    _, metres, expected = converted(drawing, tmp_path, densify=True)
    for entity in drawing.modelspace():
        entity.transform(Matrix44.scale(1000))
    drawing.units = 4
    _, millimetres, report = converted(drawing, tmp_path, densify=True)
    for small, large in zip(metres.modelspace(), millimetres.modelspace(), strict=True):
        large.transform(Matrix44.scale(0.001))
        for a, b in zip(outlines(small), outlines(large), strict=True):
            assert shapely.hausdorff_distance(*map(shapely.linestrings, (a, b))) < 2e-4, small
    assert report.finding_counts == expected.finding_counts | {"drawing-unit": 1}


def test_options_reports_and_features_are_in_metres(tmp_path):
    drawing = scaled(HOME, (30, 20))
    drawing.modelspace().add_text("Bach", height=1500).set_placement(HOME * 1000)
    _, new, report = converted(drawing, tmp_path, precision=2, outside="reject")
    assert first_point(new)[:2].tolist() == (proj_move(HOME.vec2)[0] * 1000).round(-1).tolist()
    assert [f.position for f in report.findings if f.code == "rejected"] == [(30, 20)]
    assert first_point(ezdxf.readfile(tmp_path / "out_rejected.dxf")).tolist() == [30e3, 20e3, 0]
    convert(tmp_path / "plan.dxf", tmp_path / "out.gpkg", outside="reject")
    rows = pyogrio.read_dataframe(tmp_path / "out.gpkg")
    assert shapely.get_coordinates(rows.geometry)[1] == pytest.approx(
        proj_move(HOME.vec2)[0], abs=1e-6
    )
    assert rows["size"][1] == 1.5


@pytest.mark.parametrize(
    ("drawing", "cause"),
    [
        (lambda: scaled(HOME, units=6), "only as millimetres, but .INSUNITS says metres"),
        (lambda: scaled(HOME, HOME / 1000), "as metres, and others as millimetres"),
    ],
)
def test_a_close_guess_is_refused_until_the_unit_is_named(tmp_path, drawing, cause):
    with pytest.raises(FrameError, match=f"{cause}.*\n.*drawing_unit"):
        converted(drawing(), tmp_path)
    assert "drawing-unit" in codes_of(triframe.info(tmp_path / "plan.dxf"))
    new = converted(drawing(), tmp_path, drawing_unit="mm", outside="keep")[1]
    assert first_point(new) / 1000 == pytest.approx(proj_move(HOME.xyz)[0], abs=1e-6)


@pytest.mark.parametrize("source", ["local", None])
def test_a_step_that_changes_the_unit_says_what_stays(tmp_path, source):
    steps = ["helmert:scale=0.001", "frame"]
    _, new, report = converted(scaled(HOME), tmp_path, from_frame=source, steps=steps)
    assert first_point(new) == pytest.approx(proj_move(HOME.xyz)[0], abs=1e-6)
    (finding,) = report.findings
    assert "heights" in finding.message
    assert "$INSUNITS (millimetres)" in finding.message


def test_a_step_in_metres_applies_to_a_drawing_in_millimetres(tmp_path):
    converted(scaled(HOME), tmp_path, steps=["helmert:east=2000000,north=1000000"])
    assert (10, b"2611500000.0") in tags_of(tmp_path / "out.dxf")
