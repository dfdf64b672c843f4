"""Images and external drawings still fit after both have moved."""

import ezdxf
import numpy as np
import pytest
import rasterio
from ezdxf.math import Vec3

import triframe
from tests.drawings import HOME, helmert
from tests.support import proj_move

DOT = HOME + Vec3(5.05, 4.95)


def write_sheet(path, corner, *, is_placed=True):
    """Ten metres square, white with a black dot."""
    cells = np.full((1, 100, 100), 255, np.uint8)
    cells[0, 49:52, 49:52] = 0
    path.parent.mkdir(parents=True, exist_ok=True)
    grid = rasterio.Affine(0.1, 0, corner.x, 0, -0.1, corner.y + 10) if is_placed else None
    with rasterio.open(path, "w", "GTiff", 100, 100, 1, dtype="uint8", transform=grid) as file:
        file.write(cells)


def write_plan(path, written, unit=1, corner=HOME):
    drawing = ezdxf.new(units=4 if unit == 1000 else 6)
    definition = drawing.add_image_def(written, (100, 100))
    drawing.modelspace().add_image(definition, corner * unit, (10 * unit, 10 * unit))
    drawing.modelspace().add_point((DOT - HOME + corner) * unit)
    path.parent.mkdir(parents=True, exist_ok=True)
    drawing.saveas(path)


def gap(plan, sheet, unit=1):
    """From the POINT to the dot as the IMAGE shows it, in metres."""
    image, point = ezdxf.readfile(plan).modelspace()
    with rasterio.open(sheet) as file:
        darkness = (255 - file.read(1)) * (file.read_masks(1) > 0)
    assert image.dxf.image_size.vec2 == image.image_def.dxf.image_size.vec2 == darkness.shape[::-1]
    row, column = (np.average(each + 0.5, weights=darkness) for each in np.indices(darkness.shape))
    dot = image.dxf.insert + image.dxf.u_pixel * column + image.dxf.v_pixel * (len(darkness) - row)
    return dot.distance(point.dxf.location) / unit


@pytest.mark.parametrize(
    ("sheets", "unit", "corner", "options"),
    [
        (2, 1, HOME, {}),
        (1, 1, HOME, {}),
        (2, 1000, HOME, {}),
        (2, 1, HOME + Vec3(300, 0), {}),
        (2, 1, HOME, {"raster_method": "shift"}),
        (2, 1, HOME, {"resolution": 0.05}),
    ],
)
def test_an_image_that_is_converted_too_moves_once(tmp_path, sheets, unit, corner, options):
    source, target = tmp_path / "in", tmp_path / "out"
    for number in range(sheets):
        write_sheet(source / "images" / f"s{number}.tif", HOME + Vec3(10 * number, 0))
    write_plan(source / "cad" / "plan.dxf", r"..\Images\S0.TIF", unit, corner)
    # A line map would get nearest, which moves the dot by up to half a cell.
    resampling = None if "raster_method" in options else "bilinear"
    triframe.convert(source, target, jobs=1, resampling=resampling, **options)
    assert gap(target / "cad" / "plan.dxf", target / "images" / "s0.tif", unit) < 0.01


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(("is_placed", "severity"), [(True, "warning"), (False, "info")])
def test_alone_an_image_moves_with_the_drawing_and_is_named(tmp_path, is_placed, severity):
    write_sheet(tmp_path / "s0.tif", HOME, is_placed=is_placed)
    write_plan(tmp_path / "plan.dxf", "s0.tif")
    report = triframe.convert(tmp_path / "plan.dxf", tmp_path / "out.dxf")
    assert gap(tmp_path / "out.dxf", tmp_path / "s0.tif") < 0.001
    assert [(f.code, f.severity) for f in report.findings] == [("image-reference", severity)]
    assert str(tmp_path / "s0.tif") in report.inputs


def test_an_absolute_path_comes_to_lead_to_the_converted_file(tmp_path):
    sheet, plan, out = tmp_path / "in" / "s0.tif", tmp_path / "in" / "plan.dxf", tmp_path / "out"
    write_sheet(sheet, HOME)
    write_plan(plan, r"Q:\Projekte\s0.tif")
    triframe.convert(sheet, out / "s0.tif", resampling="bilinear")
    triframe.convert(plan, out / "plan.dxf", converted_with=[sheet])
    assert ezdxf.readfile(out / "plan.dxf").modelspace()[0].image_def.dxf.filename == r".\s0.tif"
    assert gap(out / "plan.dxf", out / "s0.tif") < 0.01
    assert not triframe.check(plan, out / "plan.dxf", converted_with=[sheet]).findings


def test_a_clipping_boundary_stays_on_the_picture(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    write_sheet(source / "s0.tif", HOME)
    write_plan(source / "plan.dxf", "s0.tif")
    drawing = ezdxf.readfile(source / "plan.dxf")
    drawing.modelspace()[0].set_boundary_path([(20, 20), (80, 30), (60, 80)])
    drawing.save()
    triframe.convert(source, target, jobs=1)
    old, new = (
        np.array(ezdxf.readfile(each / "plan.dxf").modelspace()[0].boundary_path_wcs())
        for each in (source, target)
    )
    assert new == pytest.approx(proj_move(old), abs=1e-4)


def test_an_image_on_a_sheet_is_named_and_an_excluded_one_moves_with_the_drawing(tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    write_sheet(source / "s0.tif", HOME)
    write_plan(source / "plan.dxf", "s0.tif")
    drawing = ezdxf.readfile(source / "plan.dxf")
    inset = drawing.paperspace().add_image(drawing.modelspace()[0].image_def, (0, 0), (50, 50))
    drawing.save()
    report = triframe.convert(
        source / "plan.dxf", tmp_path / "a.dxf", converted_with=[source / "s0.tif"]
    )
    assert [f.feature for f in report.findings if f.severity == "warning"] == [inset.dxf.handle]
    triframe.convert(source, target, jobs=1, exclude=["*.tif"])
    assert gap(target / "plan.dxf", source / "s0.tif") < 0.001


def shown(folder):
    """Where the host shows the point of its external drawing."""
    other = ezdxf.readfile(folder / "base.dxf")
    insert = ezdxf.readfile(folder / "plan.dxf").modelspace()[0]
    return insert.matrix44().transform(
        other.modelspace()[0].dxf.location - other.header["$INSBASE"]
    )


PLACE, place = helmert(30, about=(0, 0), shift=HOME.vec2)


@pytest.mark.parametrize(
    ("content", "base", "point", "scale", "own", "step"),
    [
        pytest.param(HOME, (0, 0, 0), (0, 0), 1, HOME, None, id="at the origin"),
        pytest.param(HOME, (0, 0, 0), (0, 0), 1, None, None, id="nothing else"),
        pytest.param(HOME, (0, 0, 0), (300, 400), 1, HOME, None, id="shifted"),
        pytest.param(HOME * 1000, (0, 0, 0), (0, 0), 0.001, HOME, None, id="in millimetres"),
        pytest.param(HOME, (611_000, 233_000, 0), (611_000, 233_000), 1, HOME, None, id="based"),
        pytest.param((2, 1), (0, 0, 0), HOME, 1, HOME, None, id="a detail"),
        pytest.param((20, 10), (0, 0, 0), (3, 4), 1, (5, 5), PLACE, id="a local survey"),
    ],
)
def test_an_external_drawing_moves_once(tmp_path, content, base, point, scale, own, step):
    source, target = tmp_path / "in", tmp_path / "out"
    source.mkdir()
    other = ezdxf.new(units=6 if scale == 1 else 4)
    other.modelspace().add_point(content)
    other.header["$INSBASE"] = other.modelspace().dxf.insert_base = base
    other.saveas(source / "base.dxf")
    drawing = ezdxf.new()
    drawing.add_xref_def("base.dxf", "BASE")
    drawing.modelspace().add_blockref("BASE", point).set_scale(scale)
    if own:
        drawing.modelspace().add_point(own)
    drawing.saveas(source / "plan.dxf")
    if content == (2, 1):  # a local detail has no frame, so it fails, and is used as it is
        with pytest.raises(triframe.TriframeError, match=r"1 of 2 .*base\.dxf"):
            triframe.convert(source, target, jobs=1)
        other.saveas(target / "base.dxf")
    else:
        triframe.convert(source, target, jobs=1, steps=[step] if step else [])
    expected = (place if step else proj_move)(shown(source).xyz)[0]
    assert shown(target).distance(Vec3(expected)) < 1e-4
