"""Every file of a folder is converted, copied, excluded, or left behind for a reason."""

import json
import shutil
import zipfile
from pathlib import Path

import fiona
import pytest
import rasterio.shutil

from tests.jobs import (
    INSIDE,
    contents,
    copy_shapefile,
    without_workers,  # noqa: F401
    write_mesh,
    write_points,
)
from tests.rasters import noise, save
from tests.support import VILLAGE
from triframe import TriframeError, convert

LV95 = (2_635_950.123, 1_121_800.456)
WORLD = b"0.1\n0\n0\n-0.1\n635900\n121900\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_points(Path("in/a.csv"))


def put(files):
    for name, data in files.items():
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        Path("in", name).write_bytes(data)


def fates(cli, *arguments):
    result = cli("convert", "in", "out", "--report", "r.json", *arguments)
    files = json.loads(Path("r.json").read_text(encoding="utf-8"))["files"]
    names = (Path(item["path"]).relative_to(Path("in").absolute()).as_posix() for item in files)
    return result, {name: item["fate"] for name, item in zip(names, files, strict=True)}


def test_each_file_has_its_fate_also_in_a_rerun(cli):
    convert(VILLAGE / "pipes.shp", "in/new.shp")
    copy_shapefile("labels", Path("in/skip.shp"))
    put({"doc/letter.pdf": b"%PDF", "table.dbf": b"\3", "Drafts/x/b.dwg": b"", ".hidden": b"."})
    Path("in/empty").mkdir()
    sources = contents(Path("in"))
    expected = {name: "excluded" if name[:4] in ("skip", "Draf") else "copied" for name in sources}
    for summary in ("1 converted, 0 unchanged, 0 failed, 4 copied, 6 excluded", "5 unchanged"):
        result, found = fates(
            cli, "--others", "copy", "--exclude", "drafts", "--exclude", "skip.shp"
        )
        assert result.code == 0 and summary in result.err
        assert found == expected | {"a.csv": "converted"}
    copies = contents(Path("out"))
    assert copies.pop("a.csv") != sources["a.csv"] and Path("out/empty").is_dir()
    assert copies == {name: sources[name] for name, fate in found.items() if fate == "copied"}


def test_others_are_only_listed_by_default(cli):
    put({"letter.pdf": b"%PDF", "map.mxd": b"", "old.7z": b"", ".git/config": b""})
    result, found = fates(cli)
    assert result.code == 0 and list(contents(Path("out"))) == ["a.csv"]
    assert [name for name, fate in found.items() if fate != "left behind"] == ["a.csv"]
    assert "1 arcgis-document, 1 archive-not-opened" in result.err and ".git" in found


@pytest.mark.parametrize(
    "files",
    [
        {"b.dwg": b"AC1027\0\0"},
        {"b.dgn": b""},
        {"b.ecw": b"", "b.eww": WORLD, "b.prj": b"", "b.ecw.aux.xml": b"<PAMDataset/>"},
        {"b.JP2": b""},
        {"b.sid": b""},
        {"b.mdb": b""},
        {"b.shx": b"", "b.dbf": b"", "b.cpg": b""},
        {"b.dbf": b"", "b.prj": b""},
        {"b.pcx": b"", "b.pxw": WORLD},
        {"b.tfw": WORLD},
        {"b.xtf.gz": b""},
        {"b.xml": b"<LandXML >"},
    ],
    ids=" ".join,
)
def test_geodata_that_we_cannot_convert_is_never_copied(cli, files):
    put(files)
    result, found = fates(cli, "--others", "copy", "-q")
    assert result.code == 3 and result.err.count("error: ") == 1
    assert found == {"a.csv": "converted"} | dict.fromkeys(files, "left behind")
    assert list(contents(Path("out"))) == ["a.csv"]
    result, found = fates(cli, "--others", "copy", "--exclude", next(iter(files)))
    assert result.code == 0 and found == {"a.csv": "converted"} | dict.fromkeys(files, "excluded")


@pytest.mark.parametrize("options", [{}, {"mesh": "m.json"}, {"steps": ["mesh:file=m.json"]}])
def test_data_in_the_target_frame_is_copied_or_only_changes_its_format(options):
    write_mesh(Path("m.json"), 0.5)
    done = write_points(Path("in/done.csv"), LV95)
    assert convert("in", "out", **options).counts["copied"] == 1
    assert Path("out/done.csv").read_bytes() == done.read_bytes()
    assert convert("in", "new", format="gpkg", **options).counts["converted"] == 2
    with fiona.open("new/done.gpkg") as layer:
        assert layer.crs.to_epsg() == 2056 and layer.bounds[:2] == LV95


def test_a_repair_does_not_take_lv03_for_done():
    with pytest.raises(TriframeError, match="already in LV03"):
        convert("in", "out", steps=["offset:inverse=true", "frame"])


def test_data_that_only_begins_in_the_target_frame_is_not_copied(cli):
    write_points(Path("in/mixed.csv"), *[LV95] * 3000, INSIDE)
    convert(VILLAGE / "parcels.shp", "in/cut.shp")
    Path("in/cut.shp").write_bytes(Path("in/cut.shp").read_bytes()[:-40])
    result = cli("convert", "in", "out")
    assert result.code == 3 and "P3000" in result.err and "cut.shp" in result.err
    assert list(contents(Path("out"))) == ["a.csv"]


def test_tiles_beside_features_in_the_target_frame_decide_too(cli):
    convert(VILLAGE / "ortho.tif", "new.tif")
    for name, tiles in (("done", "new.tif"), ("half", VILLAGE / "ortho.tif")):
        convert(VILLAGE / "labels.shp", f"in/{name}.gpkg")
        options = {"driver": "GPKG", "append_subdataset": "YES", "raster_table": "ortho"}
        rasterio.shutil.copy(tiles, f"in/{name}.gpkg", **options)
    result, found = fates(cli)
    assert result.code == 3 and "its raster is in LV03" in result.err
    assert (found["done.gpkg"], found["half.gpkg"]) == ("copied", "left behind")


def test_a_transfer_in_the_target_frame_needs_no_model(cli):
    convert(VILLAGE / "cadastre.itf", "in/new.itf")
    shutil.copy(VILLAGE / "cadastre.itf", "in/old.itf")
    assert fates(cli)[1] == {"a.csv": "converted", "new.itf": "copied", "old.itf": "left behind"}


def test_a_copy_replaces_no_file_of_the_users(cli):
    put({"letter.pdf": b"%PDF"})
    Path("out").mkdir()
    Path("out/letter.pdf").write_bytes(b"mine")
    assert cli("convert", "in", "out", "--others", "copy").code == 3
    assert Path("out/letter.pdf").read_bytes() == b"mine"


def test_job_files_take_the_same_rules(cli):
    put({"letter.pdf": b"%PDF"})
    text = 'version = 1\n[options]\nothers = "copy"\n[[task]]\nsource = "in"\ntarget = "out"\n'
    Path("job.toml").write_text(text, encoding="utf-8")
    assert cli("run", "job.toml").code == 0 and Path("out/letter.pdf").exists()
    Path("in/letter.pdf").unlink()
    assert "1 pruned" in cli("run", "job.toml", "--prune").err


@pytest.mark.parametrize("flags", [["--prune"], ["--others", "copy"], ["--exclude", "x"]])
def test_a_single_file_takes_no_rule_of_folders(cli, flags):
    result = cli("convert", "in/a.csv", "b.csv", *flags)
    assert result.code == 2 and f"{flags[0]} is for folders only" in result.err


def test_a_list_is_told_by_its_rows_whatever_its_extension(cli):
    rows = b"Nr Y X\n1 635900.123 121800.456 500.0\n2 635901.123 121801.456 501.0\n"
    put({"p.kor": rows, "p.txt": rows, "new.pkt": b"1 2635900.123 1121800.456\n"})
    result, fate = fates(cli)
    assert result.code == 0 and (fate["p.kor"], fate["new.pkt"]) == ("converted", "copied")
    assert Path("out/p.kor").read_bytes() == Path("out/p.txt").read_bytes() != rows


@pytest.mark.parametrize(
    ("name", "data", "code"),
    [
        ("map.mxd", b"", "arcgis-document"),
        ("old.7z", b"", "archive-not-opened"),
        ("valves.xls", b"", "may-hold-coordinates"),
        ("one_cell.csv", b"Nr;Lage\n1;635'900 / 121'800\n", "may-hold-coordinates"),
        ("job.jxl", b"<East>635900.1</East><North>121800.4</North>", "may-hold-coordinates"),
        ("local.csv", b"Nr;Y;X\n1;100.5;200.5\n", "may-hold-coordinates"),
        ("rooms.csv", "Raum;Länge;Breite\n1;4.5;3.5\n".encode(), None),
        ("model.ili", b"COORD 480000.000 .. 850000.000, 70000.000 .. 310000.000", None),
    ],
)
def test_fail_on_heeds_the_warnings_about_other_files(cli, name, data, code):
    put({name: data})
    result, fate = fates(cli, "--others", "copy", "--fail-on", code or "warning")
    assert (result.code, fate[name]) == ((3, "left behind") if code else (0, "copied"))
    assert Path("out", name).exists() == (code is None)
    report = convert("in", "out", others="copy")
    assert [finding.code for _, finding in report.findings] == ([code] if code else [])


def test_a_picture_only_moves_when_the_folders_heights_are_converted(cli):
    Path("in/a.csv").write_bytes(b"Nr;Y;X;H\n1;635900.1;121800.4;500.000\n")
    save(Path("in/photo.tif"), noise(count=3))
    heights = ("--from-height", "ln02", "--to-height", "lhn95")
    assert cli("convert", "in", "out", *heights).code == 0
    assert cli("check", "in", "out", *heights).code == 0
    convert("in", "plain")
    lifted, plain = contents(Path("out")), contents(Path("plain"))
    assert lifted["photo.tif"] == plain["photo.tif"] and lifted["a.csv"] != plain["a.csv"]


def test_a_zip_of_documents_is_searched_for_coordinates():
    with zipfile.ZipFile("in/letters.zip", "w") as archive:
        archive.writestr("a.pdf", b"%PDF")
        archive.writestr("sub/b.csv", "Nr;Lage\n1;635900 / 121800\n")
    ((_, finding),) = convert("in", "out", others="copy").findings
    assert finding.message.startswith("sub/b.csv: it seems to hold coordinates")
