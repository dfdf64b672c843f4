"""Maps in blocks, and what features cannot carry."""

import ezdxf
import pyogrio
import pytest
import shapely
from ezdxf.math import Vec3

import triframe
from tests.drawings import BOWED, HOME, codes_of, outlines
from tests.support import proj_move
from triframe.pipeline import convert


def exported(drawing, folder, name="out.gpkg", **options):
    drawing.saveas(folder / "plan.dxf")
    return convert(folder / "plan.dxf", folder / name, **options)


@pytest.mark.parametrize(
    ("start", "unit", "point", "attributes"),
    [
        (HOME, 1000, (0, 0), {}),
        (HOME, 1, (3, 4), {}),
        (Vec3(), 1, HOME, {"rotation": 30}),
        (Vec3(), 1, HOME, {"yscale": 2}),
        (Vec3(), 1, (-HOME.x, HOME.y), {"extrusion": (0, 0, -1)}),
    ],
)
@pytest.mark.parametrize("is_nested", [False, True])
def test_a_map_in_a_block_is_read_as_its_geometry(
    tmp_path, start, unit, point, attributes, is_nested
):
    drawing = ezdxf.new()
    block = drawing.blocks.new("SITE")
    corners = [((start.x + 4 * x) * unit, (start.y + 4 * y) * unit, b) for x, y, b in BOWED]
    block.add_lwpolyline(corners, "xyb", close=True)
    block.add_text("1234", height=unit, dxfattribs={"insert": start * unit, "layer": "Text"})
    if is_nested:
        drawing.blocks.new("ALL", base_point=(7, 7)).add_blockref("SITE", (7, 7))
    insert = drawing.modelspace().add_blockref("ALL" if is_nested else "SITE", point)
    insert.set_scale(1 / unit).update_dxf_attribs({"layer": "Site", **attributes})
    exported(drawing, tmp_path)

    drawn = shapely.MultiLineString([proj_move(line) for line in outlines(insert)[:-1]])
    (line,), (label,) = (
        pyogrio.read_dataframe(tmp_path / "out.gpkg", layer=name).itertuples()
        for name in ("Site", "Text")
    )
    assert shapely.distance(shapely.points(line.geometry.coords), drawn).max() < 0.02
    assert line.geometry.length == pytest.approx(drawn.length, rel=1e-3)
    assert (line.block, label.text, label.size) == ("SITE", "1234", attributes.get("yscale", 1))
    assert label.angle == pytest.approx(
        attributes.get("rotation", 180 * ("extrusion" in attributes))
    )
    found = triframe.info(tmp_path / "plan.dxf")
    assert (found.features, found.frame) == (2, "lv03")


def test_a_large_symbol_that_repeats_stays_a_point(tmp_path):
    drawing = ezdxf.new()
    drawing.blocks.new("TREE").add_circle((0, 0), 20)
    for step in (0, 50):
        drawing.modelspace().add_blockref("TREE", HOME + Vec3(step, 0))
    exported(drawing, tmp_path)
    assert set(pyogrio.read_dataframe(tmp_path / "out.gpkg").geom_type) == {"Point"}


def test_a_plain_drawing_has_no_extras(tmp_path):
    drawing = ezdxf.new(setup=True)
    drawing.modelspace().add_point(HOME)
    assert codes_of(exported(drawing, tmp_path)) == {"styles-dropped"}


def with_extras():
    drawing = ezdxf.new()
    model = drawing.modelspace()
    line = model.add_line(HOME, HOME + Vec3(5, 5), {"layer": "Rohr", "thickness": 2})
    line.new_extension_dict().add_xrecord("OBJECT_DATA")
    drawing.layers.add("Rohr").description = "Guss"
    drawing.layers.get("Rohr").off()
    drawing.layers.add("Leer")
    drawing.groups.new("Strang").extend([line])
    drawing.header.custom_vars.append("Gemeinde", "Bern")
    drawing.views.add("Nord")
    drawing.add_xref_def("Grundplan.dwg", "BASE")
    model.add_image(drawing.add_image_def("scan.png", (4, 3)), HOME, (4, 3))
    drawing.rootdict.add_new_dict("AEC_PIPES")
    return drawing


def test_what_features_lack_is_reported(tmp_path):
    report = exported(with_extras(), tmp_path, "out.csv")
    lacking = " ".join(f.message for f in report.findings if f.code == "not-carried")
    for word in (
        *("thicknesses", "attached to entities", "description", "off or frozen", "Gemeinde"),
        *("without features (1)", "groups", "Nord", "Grundplan.dwg", "scan.png", "AEC_PIPES"),
    ):
        assert word in lacking


def test_a_rebuilt_drawing_carries_properties_and_descriptions(tmp_path):
    report = exported(with_extras(), tmp_path, "out.dxf", steps=["drop:fields=handle"])
    new = ezdxf.readfile(tmp_path / "out.dxf")
    assert new.header.custom_vars.get("Gemeinde") == "Bern"
    assert new.layers.get("Rohr").description == "Guss"
    assert not any("metadata" in finding.message for finding in report.findings)
