"""Directions and sizes that a file leaves out, and the labels of ordinate dimensions."""

import ezdxf
import pytest
from ezdxf.math import UCS, Vec3

import triframe
from tests.drawings import HOME, bare, codes_of, converted, helmert, tags_of
from tests.support import proj_move
from triframe.pipeline import convert

TURN, turn = helmert(30, 2)
AT = f"10 {HOME.x} 20 {HOME.y}"
LOOP = f"91 1 92 2 72 0 73 1 93 2 {AT} 10 {HOME.x + 5} 20 {HOME.y} 97 0"
# Each with the defaults, in brackets, where a program would write them.
ENTITIES = {
    "point": f"0 POINT {AT} [50 0]",
    "leader": f"0 LEADER 76 2 {AT} 10 {HOME.x + 5} 20 {HOME.y} [211 1 221 0 231 0]",
    "tangent": f"0 POLYLINE 70 2 0 VERTEX {AT} 70 2 [50 0] 0 VERTEX {AT} 70 0 0 SEQEND",
    "mline": f"0 MLINE 2 STANDARD [40 1] {AT}",
    "pattern": f"0 HATCH {LOOP} 75 0 76 1 [52 0 41 1] 78 1 53 45 43 0 44 0 45 1 46 1 79 0 98 0",
    "gradient": f"0 HATCH {LOOP} 75 0 76 1 98 0 450 1 451 0 [460 0] 461 0",
    "arc dimension": f"0 ARC_DIMENSION {AT} [51 0] 15 {HOME.x} 25 {HOME.y} [40 0 41 0]",
    "multileader": f"0 MULTILEADER 300 CONTEXT_DATA{{ [40 1] {AT} 290 1 12 {HOME.x} 22 {HOME.y} "
    f"[13 1 23 0 33 0 42 0] 110 {HOME.x} 120 {HOME.y} [111 1 121 0 131 0 112 0 122 1 132 0] 301 }} "
    "172 1 10 1 20 1 30 1 [43 0] 179 1 [45 1]",
    "user system": f"0 POINT {AT} 50 0 0 ENDSEC 0 SECTION 2 TABLES 0 UCS 2 A {AT} "
    "[11 1 21 0 31 0 12 0 22 1 32 0]",
}


@pytest.mark.parametrize("name", ENTITIES)
def test_a_default_that_is_left_out_follows_like_one_that_is_written(tmp_path, name):
    def result(text):
        (tmp_path / "a.dxf").write_bytes(bare(text))
        convert(tmp_path / "a.dxf", tmp_path / "b.dxf", steps=[TURN], overwrite=True)
        return [
            (code, float(v))
            for code, v in tags_of(tmp_path / "b.dxf")
            if code >= 10 and code // 10 != 30
        ]

    pieces = ENTITIES[name].replace("]", "[").split("[")
    written, omitted = result(" ".join(pieces)), result(" ".join(pieces[::2]))
    assert [code for code, _ in omitted] == [code for code, _ in written]
    assert [value for _, value in omitted] == pytest.approx([v for _, v in written], abs=1e-9)


def test_heights_within_a_text_follow_the_scale(tmp_path):
    drawing = ezdxf.new()
    text = r"{\H2.5;a}{\H0.5x;b}\\H3;" + "ä" * 300
    drawing.modelspace().add_mtext(text, {"insert": HOME})
    new = converted(drawing, tmp_path, steps=[TURN])[1]
    assert new.modelspace()[0].text == text.replace("2.5", "5")


def with_ordinate(kind="x", origin=(0, 0), text="<>", **style):
    drawing = ezdxf.new()
    add = getattr(drawing.modelspace(), f"add_ordinate_{kind}_dim")
    override = {"dimdsep": ord("."), "dimlfac": 1, **style}
    dimension = add(HOME - origin, (3, 8), dimstyle="Standard", text=text, override=override)
    dimension.render(UCS(Vec3(origin)))
    return drawing


def label(drawing):
    return drawing.modelspace()[-1].get_geometry_block().query("MTEXT")[0].text


@pytest.mark.parametrize(
    ("kind", "style", "spelt"),
    [
        ("x", {"dimdec": 2}, lambda east, north: f"{east:.2f}".rstrip("0")),
        ("y", {"dimdec": 3, "dimzin": 0, "dimpost": "N <> m"}, lambda e, north: f"N {north:.3f} m"),
        ("x", {"dimlfac": 0.001, "dimdec": 1, "dimdsep": 44}, lambda east, north: "2611,5"),
    ],
)
def test_ordinate_keeps_the_worlds_origin_and_gets_a_true_label(tmp_path, kind, style, spelt):
    _, new, report = converted(with_ordinate(kind, **style), tmp_path)
    dimension = new.modelspace()[0]
    assert (
        dimension.dxf.defpoint
        == dimension.get_geometry_block().query("POINT")[0].dxf.location
        == (0, 0, 0)
    )
    assert label(new) == spelt(*proj_move(HOME.vec2)[0])
    assert codes_of(report) == {"ordinates-relabelled"}
    assert not triframe.check(tmp_path / "plan.dxf", tmp_path / "out.dxf").findings


def test_ordinate_from_a_point_on_the_map_turns_with_it(tmp_path):
    old, new, _ = converted(with_ordinate(origin=HOME - (40, 30)), tmp_path, steps=[TURN])
    assert (label(old), label(new)) == ("40", "80")
    assert new.modelspace()[0].dxf.horizontal_direction == pytest.approx(330)


def test_a_typed_label_stays_and_is_reported(tmp_path):
    _, new, report = converted(with_ordinate(text="E 611500"), tmp_path)
    assert label(new) == "E 611500"
    assert [(f.code, f.feature) for f in report.findings] == [
        ("ordinate-stale", new.modelspace()[0].dxf.handle)
    ]
