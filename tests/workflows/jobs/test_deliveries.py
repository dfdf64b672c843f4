"""Zipped deliveries."""

import io
import json
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from tests.jobs import INSIDE, contents, without_workers  # noqa: F401
from tests.support import VILLAGE, mutations, proj_move
from triframe import TriframeError, convert, info

POINTS = b"Nr;Y;X\nP0;635950.000;121800.000\n"
SHAPEFILE = {f"av/{part.name}": part.read_bytes() for part in sorted(VILLAGE.glob("labels.*"))}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def packed(members):
    with io.BytesIO() as buffer:
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(name, data)
        return buffer.getvalue()


def members_in(file):
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def deliver(members):
    Path("in/d.zip").write_bytes(packed(members))
    return members


def assert_moved(text):
    position = np.array(text.split()[1].split(b";")[1:], float)
    np.testing.assert_allclose([position], proj_move(INSIDE), atol=0.00051, rtol=0)


@pytest.mark.parametrize("ends", [("in/d.zip", "out/d.zip"), ("in", "out")])
def test_a_delivery_keeps_its_structure(cli, ends):
    inner = packed({"b.csv": POINTS})
    old = deliver(
        {"z.pdf": b"%PDF", "leer/": b"", **SHAPEFILE, "Höhe/a.csv": POINTS, "i.zip": inner}
    )
    result = cli("convert", *ends, "--report", "r.html", "--report", "r.json")
    new = members_in("out/d.zip")
    assert result.code == 0 and list(new) == list(old) and new["z.pdf"] == b"%PDF"
    assert_moved(new["Höhe/a.csv"])
    assert_moved(members_in(io.BytesIO(new["i.zip"]))["b.csv"])
    convert(VILLAGE / "labels.shp", "alone/labels.shp")
    assert {
        f"av/{name}": data for name, data in contents(Path("alone")).items()
    }.items() < new.items()
    assert all("z.pdf" in Path(name).read_text(encoding="utf-8") for name in ("r.html", "r.json"))
    listed = [item["source"].removeprefix("d.zip/") for item in info(ends[0]).data_sets]
    assert listed == ["Höhe/a.csv", "av/labels.shp", "i.zip/b.csv"]


def test_format_and_exclude_reach_inside():
    deliver({"a.csv": POINTS, "b.dwg": b"AC1027"})
    convert("in", "out", format="gpkg", exclude="*.dwg")
    assert list(members_in("out/d.zip")) == ["a.gpkg"]


def test_zipped_shapefiles_and_zipped_letters_are_no_deliveries():
    deliver({**SHAPEFILE, "readme.txt": b"As built."})
    Path("in/letters.zip").write_bytes(
        packed({"a.pdf": b"%PDF", "b.zip": packed({"b.txt": b"Hello."})})
    )
    with zipfile.ZipFile("in/bzip2.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.pdf", b"%PDF")
    assert convert("in/d.zip", "d.zip").source_format == info("in/d.zip").format == "shapefile"
    convert("in", "out", format="gpkg", others="copy")
    assert contents(Path("out")).keys() == {"d.gpkg", "letters.zip", "bzip2.zip"}


def test_a_member_that_cannot_be_converted_is_left_out_and_gives_exit_3(cli):
    deliver({"a.csv": POINTS, "x/b.ecw": b""})
    for ends in (("in/d.zip", "d.zip"), ("in", "out"), ("in", "out")):
        result = cli("convert", *ends, "-q", "--report", "r.json")
        assert result.code == 3 and "x/b.ecw: it is an ECW image" in result.err
    assert list(members_in("d.zip")) == list(members_in("out/d.zip")) == ["a.csv"]
    files = json.loads(Path("r.json").read_text(encoding="utf-8"))["files"]
    assert [item["fate"] for item in files] == ["converted", "converted", "left behind"]


@pytest.mark.parametrize(
    "worse",
    [
        {"av/labels.shp": SHAPEFILE["av/labels.shp"][:120]},
        {"b.csv": b"The export has failed."},
        {"av/labels.dbf": None},
    ],
    ids=["cut", "unrecognised", "part"],
)
def test_a_delivery_that_has_become_worse_leaves_the_good_output(cli, worse):
    whole = deliver({"a.csv": POINTS, "b.csv": POINTS, **SHAPEFILE})
    convert("in", "out")
    before = contents(Path("out"))
    deliver({name: data for name, data in (whole | worse).items() if data})
    result = cli("convert", "in", "out")
    assert result.code == 1 and "d.zip" in result.err and contents(Path("out")) == before


def test_the_limits_of_an_archive_hold(cli):
    nested = packed({"a.csv": POINTS})
    for _ in range(3):
        nested = packed({"a.zip": nested})
    for data, cause in (
        (nested, "nested more than 3"),
        (packed({"../a.csv": POINTS}), "leads out"),
    ):
        Path("in/d.zip").write_bytes(data)
        result = cli("convert", "in/d.zip", "d.zip")
        assert result.code == 1 and cause in result.err and not Path("d.zip").exists()


def test_damaged_deliveries_give_a_right_result_or_a_clear_error():
    for damaged in mutations(packed({"a.csv": POINTS}), 60):
        Path("in/d.zip").write_bytes(damaged)
        with suppress(TriframeError):
            convert("in/d.zip", "d.zip", overwrite=True)
            assert_moved(*members_in("d.zip").values())
