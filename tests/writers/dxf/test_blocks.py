"""Symbols, blocks in world coordinates, and what hangs on their INSERTs."""

from itertools import pairwise

import ezdxf
import numpy as np
import pytest
from ezdxf import xclip
from ezdxf.math import Vec3

from tests.drawings import (
    HOME,
    VILLAGE_CORNER,
    bare,
    codes_of,
    converted,
    distance,
    helmert,
    tags_of,
)
from tests.support import proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError

TURN, turn = helmert(30)


def with_block(start=VILLAGE_CORNER, span=(120, 60), **block_options):
    drawing = ezdxf.new()
    drawing.blocks.new("NET", **block_options).add_line(start, start + span)
    return drawing, drawing.modelspace()


def worst(old, new, move):
    return max(
        distance(a, b, move) for a, b in zip(old.modelspace(), new.modelspace(), strict=True)
    )


def content(drawing):
    return drawing.blocks["NET"][0].dxfattribs()


def test_symbol_stays_untouched(tmp_path):
    drawing, model = with_block(Vec3(), (1, 1))
    model.add_blockref("NET", HOME)
    old, new, _ = converted(drawing, tmp_path, steps=[TURN])
    assert content(new) == content(old)
    assert worst(old, new, turn) < 1e-6


def test_symbol_at_a_local_drawings_origin_is_still_a_symbol(tmp_path):
    drawing, model = with_block(Vec3(), (1, 1))
    model.add_blockref("NET", (0, 0))
    step, move = helmert(30, about=(0, 0), shift=HOME.vec2)
    old, new, _ = converted(drawing, tmp_path, steps=[step])
    assert content(new) == content(old)
    assert worst(old, new, move) < 1e-6


def test_world_block_moves_once_however_it_is_reached(tmp_path):
    drawing, model = with_block()
    drawing.blocks.new("DOT").add_circle((0, 0), 0.3)
    outer = drawing.blocks.new("ALL")
    outer.add_blockref("NET", (0, 0))
    outer.add_blockref("DOT", VILLAGE_CORNER)
    for name in ("NET", "NET", "ALL"):
        model.add_blockref(name, (0, 0))
    model[0].add_attrib("ID", "7", VILLAGE_CORNER + Vec3(5, 5), {"height": 0.1})
    old, new, _ = converted(drawing, tmp_path)
    assert [insert.dxf.insert for insert in new.modelspace()] == [(0, 0, 0)] * 3
    assert new.blocks["DOT"][0].dxf.center == (0, 0, 0)
    assert worst(old, new, proj_move) < 2e-4


def test_attributes_at_the_origin_do_not_stop_a_gis_export(tmp_path):
    drawing, model = with_block()
    drawing.blocks["NET"].add_attdef("ID", (0, 0))
    model.add_blockref("NET", (0, 0)).add_attrib("ID", "7", (0, 0))
    _, new, _ = converted(drawing, tmp_path)
    assert new.modelspace()[0].attribs[0].dxf.insert == (0, 0, 0)
    assert content(new)["start"].xyz == pytest.approx(proj_move(VILLAGE_CORNER.xyz)[0], abs=1e-6)


def test_world_block_with_its_base_on_the_map(tmp_path):
    drawing, model = with_block(base_point=VILLAGE_CORNER)
    model.add_blockref("NET", VILLAGE_CORNER)
    old, new, _ = converted(drawing, tmp_path)
    assert worst(old, new, proj_move) < 1e-6
    assert new.modelspace()[0].dxf.insert.x > 2e6


@pytest.mark.parametrize(("steps", "move"), [([], proj_move), ([TURN], turn)])
@pytest.mark.parametrize(("unit", "offset"), [(1, (3, 4)), (1000, (0, 0))])
def test_far_block_that_is_shifted_or_in_millimetres(tmp_path, steps, move, unit, offset):
    drawing, model = with_block(HOME * unit, (20 * unit, 10 * unit))
    model.add_blockref("NET", offset).set_scale(1 / unit)
    old, new, _ = converted(drawing, tmp_path, steps=steps)
    assert content(new) == content(old)
    assert worst(old, new, move) < 5e-4


def test_large_symbol_in_a_distorted_mesh_is_reported(tmp_path):
    drawing, model = with_block(Vec3())
    model.add_blockref("NET", VILLAGE_CORNER)
    old, new, report = converted(drawing, tmp_path)
    assert worst(old, new, proj_move) > 1e-3
    assert "moved-as-whole" in codes_of(report)


def test_block_that_a_sheet_shows_too_stays(tmp_path):
    drawing, model = with_block(HOME, (20, 10))
    model.add_blockref("NET", (0, 0))
    drawing.paperspace().add_blockref("NET", -HOME)
    old, new, _ = converted(drawing, tmp_path)
    assert content(new) == content(old)
    assert worst(old, new, proj_move) < 3e-4


def test_dimension_within_a_symbol_stays(tmp_path):
    drawing = ezdxf.new()
    drawing.blocks.new("NET").add_linear_dim((0, 2), (0, 0), (3, 0)).render()
    drawing.modelspace().add_blockref("NET", HOME)
    old, new, _ = converted(drawing, tmp_path, steps=[TURN])
    assert content(new) == content(old)
    assert worst(old, new, turn) < 1e-5


def test_external_reference_stays_at_the_origin_and_is_named(tmp_path):
    drawing, model = with_block()
    drawing.add_xref_def("Grundplan.dwg", "BASE")
    model.add_blockref("BASE", (0, 0))
    model.add_point(HOME)
    _, new, report = converted(drawing, tmp_path)
    assert new.modelspace()[0].dxf.insert == (0, 0, 0)
    assert any("Grundplan.dwg stays" in finding.message for finding in report.findings)


@pytest.mark.parametrize("corners", [[(5, 5), (50, 30)], [(5, 5), (50, 8), (30, 40)]])
@pytest.mark.parametrize("is_world", [True, False])
def test_clipping_boundary_follows(tmp_path, corners, is_world):
    drawing, model = with_block(HOME if is_world else Vec3())
    insert = model.add_blockref("NET", (0, 0) if is_world else HOME)
    xclip.XClip(insert).set_wcs_clipping_path([HOME + corner for corner in corners])
    old, new = (
        np.array(xclip.XClip(each.modelspace()[0]).get_wcs_clipping_path().vertices)
        for each in converted(drawing, tmp_path, steps=[TURN])[:2]
    )
    assert new == pytest.approx(turn(old), abs=1e-6)


def test_annotation_scales_follow_their_entity(tmp_path):
    def scaled(handle, text):
        objects = (
            f"0 DICTIONARY 5 {handle}1 330 {handle}0 0 DICTIONARY 5 {handle}2 330 {handle}1 "
            f"0 ACDB_TEXTOBJECTCONTEXTDATA_CLASS 330 {handle}2 50 0 10 {HOME.x} 20 {HOME.y}"
        )
        return f"0 TEXT 5 {handle}0 360 {handle}1 {text} 10 {HOME.x} 20 {HOME.y}", objects

    entities, objects = zip(scaled("A", ""), scaled("B", "67 1"), strict=True)
    (tmp_path / "a.dxf").write_bytes(bare(*entities, "0 ENDSEC 0 SECTION 2 OBJECTS", *objects))
    convert(tmp_path / "a.dxf", tmp_path / "b.dxf", steps=[TURN])
    tags = tags_of(tmp_path / "b.dxf")
    assert [float(value) for code, value in tags if code == 10] == [HOME.x + 2e6, HOME.x] * 2
    assert [float(value) for code, value in tags if code == 50] == pytest.approx([30, 30, 0])


def test_nesting_is_limited_and_a_block_within_itself_does_not_hang(tmp_path):
    def chain(depth, last):
        names = [*(f"B{index}" for index in range(depth)), last]
        blocks = (f"0 BLOCK 2 {a} 0 INSERT 2 {b} 10 1 20 1 0 ENDBLK" for a, b in pairwise(names))
        (tmp_path / "a.dxf").write_bytes(
            bare(f"0 INSERT 2 B0 10 {HOME.x} 20 {HOME.y}", blocks=" ".join(blocks))
        )
        return convert(tmp_path / "a.dxf", tmp_path / "b.dxf", overwrite=True)

    assert chain(3, "B0").features == chain(90, "END").features == 1
    with pytest.raises(InputError, match="nested more than 100"):
        chain(150, "END")
