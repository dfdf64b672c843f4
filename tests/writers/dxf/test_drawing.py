"""What surrounds the entities: sheets, views, the header, and the policies for what cannot move."""

import ezdxf
import numpy as np
import pytest
from ezdxf.math import Vec3

from tests.drawings import HOME, bare, codes_of, converted, helmert, tags_of
from tests.support import VILLAGE, names_in, proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import FrameError

TURN, turn = helmert(30, 2)
PLACE, place = helmert(30, about=(0, 0), shift=HOME.vec2)
DEFINITION = (
    '<Dictionary><ProjectedCoordinateSystem id="CH1903.LV03"><DatumId>CH1903</DatumId>\n'
    "<Axis><CoordinateSystemAxis><AxisOrder>1</AxisOrder><AxisAbbreviation>E</AxisAbbreviation>"
    "</CoordinateSystemAxis></Axis><Value>600000</Value><Value>200000</Value>\n"
    '</ProjectedCoordinateSystem><Alias id="21781" type="CoordinateSystem">\n'
    "<Namespace>EPSG Code</Namespace></Alias></Dictionary>"
)


def with_line(start=HOME, version="R2010"):
    drawing = ezdxf.new(version)
    drawing.modelspace().add_line(start, start + Vec3(20, 10))
    return drawing


def test_sample_opens_where_its_data_is(cli, tmp_path):
    target = tmp_path / "neuer Plan ä.dxf"
    assert cli("convert", VILLAGE / "plan.dxf", target).code == 0
    old, new = ezdxf.readfile(VILLAGE / "plan.dxf"), ezdxf.readfile(target)
    for read, within in (
        (lambda each: each.header["$EXTMIN"], 0.1),
        (lambda each: each.header["$EXTMAX"], 0.1),
        (lambda each: each.modelspace().dxf.extmax.xyz, 0.1),
        (lambda each: each.viewports.get("*Active")[0].dxf.center.xyz, 1e-6),
    ):
        assert read(new) == pytest.approx(proj_move(read(old))[0], abs=within)
    sheets = [[entity.dxfattribs() for entity in each.paperspace()] for each in (old, new)]
    centres = [sheet[1].pop("view_center_point").xyz for sheet in sheets]
    assert centres[1] == pytest.approx(proj_move(centres[0])[0], abs=1e-6)
    assert sheets[0] == sheets[1]
    assert "already in LV95" in cli("convert", target, tmp_path / "again.dxf").err
    assert cli("check", VILLAGE / "plan.dxf", target, "--tolerance", "0.05").code == 0


@pytest.mark.parametrize("version", ["R12", "R2010"])
@pytest.mark.parametrize("aimed", [False, True])
@pytest.mark.parametrize(
    ("start", "step", "move"), [(HOME, TURN, turn), (Vec3(50, 60), PLACE, place)]
)
def test_sheet_looks_as_it_did(tmp_path, version, aimed, start, step, move):
    drawing = with_line(start, version)
    drawing.paperspace().reset_main_viewport()
    viewport = drawing.paperspace().add_viewport(
        (100, 80), (150, 100), (3, 4) if aimed else start, 50
    )
    if aimed:
        viewport.dxf.view_target_point, viewport.dxf.view_twist_angle = start, 25
    old, new = (
        each.paperspace().query("VIEWPORT")
        for each in converted(drawing, tmp_path, steps=[step])[:2]
    )
    if version == "R12":  # ezdxf writes the view as extended data, but does not read it
        for view, name in ((old[1].dxf, "plan.dxf"), (new[1].dxf, "out.dxf")):
            tags = tags_of(tmp_path / name)[::-1]
            values = [float(value) for _, value in tags[: tags.index((1000, b"MVIEW"))][-3:-13:-1]]
            view.view_target_point, view.view_center_point = values[:3], values[8:]
            view.view_twist_angle, view.view_height = values[6:8]
    assert new[0].dxfattribs() == old[0].dxfattribs()
    for point in (start, start + Vec3(20, 10)):
        expected = old[1].get_transformation_matrix().transform(point)
        assert (
            new[1].get_transformation_matrix().transform(move(point.xyz)[0]).distance(expected)
            < 1e-5
        )


def test_saved_views_and_user_systems_follow(tmp_path):
    drawing = with_line()
    drawing.views.add("plan", dxfattribs={"center": HOME, "direction": (0, 0, 1)})
    drawing.views.add(
        "oblique", dxfattribs={"target": HOME, "center": (0, 0), "direction": (1, 0, 1)}
    )
    drawing.views.add("sheet", dxfattribs={"center": HOME, "flags": 1})
    drawing.ucs.add("street", dxfattribs={"origin": HOME})
    new, moved = converted(drawing, tmp_path, steps=[TURN])[1], Vec3(turn(HOME.xyz)[0])
    plan, oblique, sheet = (new.views.get(name).dxf for name in ("plan", "oblique", "sheet"))
    assert (plan.center, oblique.target, sheet.center) == (moved, moved, HOME)
    assert oblique.direction.isclose(Vec3(1, 0, 1).rotate_deg(30))
    assert oblique.center.magnitude < 1e-5
    assert new.ucs.get("street").dxf.origin == moved
    assert new.ucs.get("street").dxf.xaxis.isclose(Vec3.from_deg_angle(30))
    assert (new.header["$UCSORG"], new.header["$EXTMIN"][0]) == ((0, 0, 0), 1e20)


def with_geodata(start, design, reference, definition=DEFINITION):
    drawing = with_line(start)
    geodata = drawing.modelspace().new_geodata(
        {"design_point": design, "reference_point": reference}
    )
    geodata.coordinate_system_definition = definition
    return drawing


def test_geodata_names_the_new_frame_and_the_old_one_on_the_way_back(tmp_path):
    new = converted(with_geodata(HOME, HOME, HOME), tmp_path)[1]
    geodata = new.modelspace().get_geodata()
    assert geodata.get_crs() == (2056, True)
    assert "<Value>2600000</Value><Value>1200000</Value>" in geodata.coordinate_system_definition
    assert geodata.dxf.design_point == geodata.dxf.reference_point == new.modelspace()[0].dxf.start
    back = converted(new, tmp_path, to_frame="lv03")[1].modelspace().get_geodata()
    assert back.coordinate_system_definition == DEFINITION


def test_geodata_of_a_local_drawing_keeps_its_place_on_earth(tmp_path):
    _, new, report = converted(with_geodata(Vec3(), (5, 6), HOME), tmp_path, steps=[PLACE])
    geodata = new.modelspace().get_geodata().dxf
    assert geodata.design_point.xyz == pytest.approx(place((5, 6, 0))[0], abs=1e-6)
    assert geodata.reference_point == HOME
    assert Vec3(geodata.north_direction).isclose(Vec3.from_deg_angle(120))
    assert "geodata" in codes_of(report)


def test_british_grid_is_not_taken_for_lv03(tmp_path):
    london = Vec3(530_207, 179_366)
    with pytest.raises(FrameError, match="27700"):
        converted(
            with_geodata(london, london, london, DEFINITION.replace("21781", "27700")), tmp_path
        )


@pytest.fixture
def with_solids(tmp_path):
    drawing = with_line()
    for space in (drawing.modelspace(), drawing.blocks.new("TANK"), drawing.paperspace()):
        space.add_3dsolid({"layer": "Gebäude"}).sat = ["700 0 1 0"]
    drawing.modelspace().add_blockref("TANK", HOME)
    drawing.saveas(tmp_path / "a.dxf")
    return tmp_path / "a.dxf", drawing.modelspace()[1].dxf.handle


def test_unmovable_entity_fails_the_run_by_name(cli, tmp_path, with_solids):
    source, handle = with_solids
    result = cli("convert", source, tmp_path / "b.dxf")
    assert result.code == 1
    assert f"1 entity cannot be moved: 3DSOLID (handle {handle}, layer Gebäude)" in result.err
    assert names_in(tmp_path) == ["a.dxf"]


@pytest.mark.parametrize(("policy", "count"), [("keep", 1), ("drop", 0)])
def test_unmovable_entity_is_kept_or_dropped_as_a_finding(tmp_path, with_solids, policy, count):
    source, handle = with_solids
    report = convert(source, tmp_path / "b.dxf", unmovable=policy)
    assert [(f.layer, f.feature) for f in report.findings] == [("Gebäude", handle)]
    new = ezdxf.readfile(tmp_path / "b.dxf")
    assert (len(new.modelspace().query("3DSOLID")), len(new.blocks["TANK"])) == (count, 1)


def test_type_without_a_rule_is_unmovable(cli, tmp_path):
    (tmp_path / "a.dxf").write_bytes(bare("0 POINT 10 611500 20 233800", "0 AECC_PIPE 8 Kanal"))
    assert (
        "AECC_PIPE (line 12, layer Kanal)"
        in cli("convert", tmp_path / "a.dxf", tmp_path / "b.dxf").err
    )


def test_legend_follows_the_outside_policy(cli, tmp_path):
    drawing = ezdxf.new()
    for _ in range(3):
        drawing.modelspace().add_text("Legende", dxfattribs={"insert": (10, 20)})
    drawing.modelspace().add_text("Bach", dxfattribs={"insert": HOME})
    source = tmp_path / "a.dxf"
    drawing.saveas(source)
    refused = cli("convert", source, tmp_path / "b.dxf")
    assert (refused.code, "legend" in refused.err, "--outside" in refused.err) == (1, True, True)

    def easts(name):
        return [round(text.dxf.insert.x) for text in ezdxf.readfile(tmp_path / name).modelspace()]

    for policy, code, legend in (("keep", 0, [10]), ("shift", 0, [2_000_010]), ("reject", 3, [])):
        assert cli("convert", source, tmp_path / f"{policy}.dxf", "--outside", policy).code == code
        assert easts(f"{policy}.dxf") == [*legend * 3, 2_611_500]
    assert easts("reject_rejected.dxf") == [10] * 3


def test_filter_keeps_the_drawing_itself(tmp_path):
    convert(VILLAGE / "plan.dxf", tmp_path / "b.dxf", steps=["filter:field=layer,equals=Masse"])
    (dimension,) = ezdxf.readfile(tmp_path / "b.dxf").modelspace()
    (original,) = ezdxf.readfile(VILLAGE / "plan.dxf").modelspace().query("DIMENSION")
    assert len(dimension.get_geometry_block()) == len(original.get_geometry_block())


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"to_frame": "wgs84"}, "plane grid"), ({"steps": ["affine:a=-1"]}, "mirrors")],
)
def test_what_a_drawing_cannot_follow_is_refused(tmp_path, options, cause):
    with pytest.raises(FrameError, match=cause):
        convert(VILLAGE / "plan.dxf", tmp_path / "b.dxf", **options)


def test_there_and_back(tmp_path):
    convert(VILLAGE / "plan.dxf", tmp_path / "b.dxf")
    convert(tmp_path / "b.dxf", tmp_path / "c.dxf", to_frame="lv03")
    old, back = tags_of(VILLAGE / "plan.dxf"), tags_of(tmp_path / "c.dxf")
    assert [code for code, _ in old] == [code for code, _ in back]
    start, end = (old.index((2, name)) for name in (b"BLOCKS", b"OBJECTS"))
    pairs = [
        (a, b)
        for (code, a), (_, b) in zip(old[start:end], back[start:end], strict=True)
        if 10 <= code < 40
    ]
    assert np.abs(np.diff(np.array(pairs, dtype=float))).max() < 1e-4


@pytest.mark.parametrize("suffix", ["dxf", "gpkg"])
def test_a_legend_is_one_finding_and_hides_no_other(tmp_path, suffix):
    drawing = with_line()
    for point in [*((10, row) for row in range(1200)), (420_000, 20_000)]:
        drawing.modelspace().add_point(point)
    drawing.saveas(tmp_path / "a.dxf")
    report = convert(tmp_path / "a.dxf", tmp_path / f"b.{suffix}", outside="keep")
    kept = [finding.position for finding in report.findings if finding.code == "outside-keep"]
    assert kept == [(10, 0), (420_000, 20_000)]


@pytest.mark.parametrize("form", ["asc", "bin"])
def test_a_dropped_entity_leaves_no_orphans(tmp_path, form):
    drawing = with_line(version="R2018")
    model = drawing.modelspace()
    line, solid, hatch = model[0], model.add_3dsolid(), model.add_hatch()
    solid.sab = b"ACIS BinaryFile"
    record = solid.new_extension_dict().add_dictionary("APP").add_xrecord("DATA")
    drawing.groups.new("both").extend([line, solid])
    drawing.groups.new("alone").extend([solid])
    model.set_redraw_order({solid.dxf.handle: "FFF1", line.dxf.handle: "FFF2"})
    path = hatch.paths.add_polyline_path([HOME + step for step in [(0, 0), (5, 0), (5, 5)]])
    hatch.associate(path, [solid, line])
    line.append_reactor_handle(solid.dxf.handle)
    _, new, _ = converted(drawing, tmp_path, form=form, unmovable="drop")
    audit = new.audit()
    assert (audit.errors, audit.fixes) == ([], [])
    assert [(name, len(group)) for name, group in new.groups] == [("both", 1)]
    assert new.modelspace()[1].paths[0].source_boundary_objects == [line.dxf.handle]
    assert dict(new.modelspace().get_redraw_order()) == {line.dxf.handle: "FFF2"}
    if form == "asc":
        gone = {each.dxf.handle.encode() for each in (solid, record)}
        handles = (v for code, v in tags_of(tmp_path / "out.dxf") if code == 5 or 320 <= code < 370)
        assert not gone.intersection(handles)


@pytest.mark.parametrize("target", ["b.dwg", "b.dxf", "b.gpkg"])
def test_a_dwg_is_named_whatever_the_target(cli, tmp_path, target):
    (tmp_path / "a.dwg").write_bytes(b"AC1032" + bytes(6))
    assert "it is a DWG file" in cli("convert", tmp_path / "a.dwg", tmp_path / target).err


def test_dwg_is_not_listed_as_readable(cli, tmp_path):
    (tmp_path / "a.unknown").write_bytes(b"?")
    error = cli("convert", tmp_path / "a.unknown", tmp_path / "b.dxf").err
    assert (".dxf," in error, ".dwg" in error) == (True, False)
