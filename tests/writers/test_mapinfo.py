"""MapInfo's objects, text and header."""

import re

import pytest

from tests.geometries import positions
from tests.support import mutations
from tests.vector_files import read, reformat
from triframe import check
from triframe.pipeline import TriframeError, convert

HEADER = """Version 650
Charset "{charset}"
Delimiter ","
Index 1
CoordSys Earth Projection 25, 1003, "m", 7.4395833333, 46.9524055555, 600000, 200000 Bounds (500000, 100000) (700000, 300000)
Columns 1
  Fläche Char(20)
Data

"""  # noqa: E501
TEXT = 'Text "Dorf (600100 1)"\n 600100 200100 600130 200104\n Font ("Arial",0,0,0)\n Angle {}\n'
OBJECTS = [
    TEXT.format(30) + " Label Line Arrow 600100 200100\n",
    "POINT 600100 200100\n Symbol (35,255,12)\n",
    "None\n",
    "Line 600100 200100 600130 200104\n Pen (1,2,600100)\n",
    "Pline Multiple 1\n 2\n600100 200100\n600130 200104\n Smooth\n",
    "Region 1\n 3\n600100 200100\n600130 200104\n600100 200104\n Center 600110 200103\n",
    "Arc 600100 200100 600130 200104\n 0 90\n",
    "Roundrect 600100 200100 600130 200104\n 1\n",
    "Collection 2\nPline 2\n600100 200100\n600130 200104\nMultipoint 1\n600100 200100\n",
]


def mif(folder, objects, charset="WindowsLatin1", encoding="cp1252"):
    path = folder / "source.mif"
    path.write_text(HEADER.format(charset=charset) + "".join(objects), encoding, newline="\r\n")
    path.with_suffix(".mid").write_text('"Zürich"\n' * len(objects), encoding)
    return path


def test_only_coordinates_and_the_frame_change(tmp_path):
    source, target = mif(tmp_path, OBJECTS), tmp_path / "target.mif"
    assert not convert(source, target).findings
    before, after = (path.read_bytes().partition(b"Columns") for path in (source, target))
    assert b"2600000, 1200000 Bounds (2499990, 1099990) (2700010, 1300010)" in after[0]
    back = re.sub(rb"\b[12]([26]00\d{3})\.0[68]\d+", rb"\1", after[2])
    assert back == before[2] and after[2].count(b"2600100.083") == 11
    assert target.with_suffix(".mid").read_bytes() == source.with_suffix(".mid").read_bytes()
    assert read(target)["#"] == read(source)["#"]
    (point,) = positions(read(target)["geometry"][1])
    assert point == pytest.approx((2_600_100.083, 1_200_100.068), abs=1e-3)
    with pytest.raises(TriframeError, match="already in LV95"):
        convert(target, tmp_path / "again.mif")


@pytest.mark.parametrize("suffix", ["mif", "tab"])
def test_rotated_text_keeps_its_place_when_it_is_rebuilt(tmp_path, suffix):
    angles = [0, 30, 45, 90, 135, 180, 200, 270, 330]
    source, target = mif(tmp_path, [TEXT.format(a) for a in angles]), tmp_path / f"target.{suffix}"
    reformat(source, target, steps=["set:field=new"])
    before, after = read(source), read(target)
    for old, new in zip(before["geometry"], after["geometry"], strict=True):
        assert positions(new)[0] == pytest.approx(positions(old)[0], abs=1e-4)
    assert [round(float(re.search("a:([^,]+)", each)[1])) for each in after["OGR_STYLE"]] == angles


@pytest.mark.parametrize(
    ("charset", "encoding"), [("MacRoman", "mac_roman"), ("CodePage850", "cp850")]
)
def test_a_declared_character_set_holds_for_names_and_values(tmp_path, charset, encoding):
    findings = reformat(mif(tmp_path, OBJECTS[1:2], charset, encoding), tmp_path / "a.gpkg")
    assert read(tmp_path / "a.gpkg")["Fläche"] == ["Zürich"] and "encoding-unknown" not in findings


def test_copied_text_keeps_its_size_and_passes_the_audit(tmp_path):
    source = mif(tmp_path, [TEXT.format(30)])
    convert(source, tmp_path / "a.mif")
    assert not check(source, tmp_path / "a.mif").violations


def test_an_unknown_character_set_is_a_warning(tmp_path):
    findings = reformat(mif(tmp_path, OBJECTS[1:2], "LICS"), tmp_path / "a.gpkg")
    assert (
        "--encoding" in findings["encoding-unknown"] or "encoding=" in findings["encoding-unknown"]
    )


def test_a_rebuilt_file_keeps_its_index_and_metadata(tmp_path):
    reformat(mif(tmp_path, OBJECTS[1:2]), tmp_path / "a.mif", steps=["set:field=new"])
    assert b"Index 1" in (tmp_path / "a.mif").read_bytes()
    assert "indexes: Fläche" in reformat(tmp_path / "source.mif", tmp_path / "a.tab")["not-carried"]
    block = b'begin_metadata\n"\\Stand" = "2020"\nend_metadata\n'
    (tmp_path / "a.tab").write_bytes((tmp_path / "a.tab").read_bytes() + block)
    convert(tmp_path / "a.tab", tmp_path / "b.tab")
    assert (tmp_path / "b.tab").read_bytes().endswith(block) and len(
        read(tmp_path / "b.tab")["#"]
    ) == 1


def test_damage_gives_a_copy_or_an_error(tmp_path):
    source, refused = mif(tmp_path, OBJECTS), 0
    for data in mutations(source.read_bytes(), 30):
        source.write_bytes(data)
        try:
            assert convert(source, tmp_path / "b.mif", overwrite=True).features >= len(OBJECTS)
        except TriframeError:
            refused += 1
    assert refused
