"""The sample archive, and the inventory of a folder."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

from sample_data.make_archive import write_archive
from tests.jobs import INSIDE, OUTSIDE, contents, without_workers, write_points  # noqa: F401
from tests.support import VILLAGE
from triframe import info


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_archive_takes_three_commands(cli):
    write_archive(VILLAGE, Path("archive"))
    before = contents(Path("archive"))
    assert before.keys() == contents(VILLAGE.with_name("archive")).keys()

    shown = cli("info", "archive")
    assert shown.code == 0 and "10 data sets (9 to convert, 1 to copy)" in shown.out
    assert "To decide" not in shown.out and "Letters/permit.tif" in shown.out

    assert cli("convert", "archive", "out", "--others", "copy").code == 0
    after = contents(Path("out"))
    assert after.keys() == before.keys() and contents(Path("archive")) == before
    for name in ("Control/control.csv", "Letters/permit.tif", "Letters/minutes.txt"):
        assert after[name] == before[name]
    assert {item["frame"] for item in info("out").data_sets} == {"lv95", None}
    with zipfile.ZipFile("out/village.qgz") as project:
        assert b"21781" not in project.read("village.qgs")

    audit = cli("check", "archive", "out", "--report", "proof.html", "--language", "de")
    assert audit.code == 0, audit.err
    assert '<html lang="de"' in Path("proof.html").read_text(encoding="utf-8")


def test_the_inventory_names_each_decision_with_its_option(cli):
    write_points(Path("in/far.csv"), INSIDE, OUTSIDE, OUTSIDE)
    write_points(Path("in/sub/good.csv"))
    shutil.copy(VILLAGE / "cadastre.itf", "in")
    Path("in/plan.dwg").write_bytes(b"AC1027\0\0")
    Path("in/letter.pdf").write_bytes(b"%PDF")
    before = contents(Path())

    found = json.loads(cli("info", "in", "--json").out)

    options = {item["path"]: item["option"] for item in found["decisions"] if item["is_required"]}
    assert options == {
        "cadastre.itf": "--model-dir",
        "far.csv": "--outside",
        "plan.dwg": "--exclude",
    }
    good = found["data_sets"][-1]
    assert (good["source"], good["action"], good["frame"]) == ("sub/good.csv", "convert", "lv03")
    assert (good["format"], good["features"], good["extent"]) == ("points", 1, [*INSIDE, *INSIDE])
    assert found["others"] == ["letter.pdf"] and contents(Path()) == before
    assert "far.csv: 2 points lie outside the mesh" in cli("info", "in").out
    settled = info("in", model_dirs=VILLAGE, exclude=["*.dwg", "far.*"])
    assert not any(decision.is_required for decision in settled.decisions)
    assert settled.excluded == ["far.csv", "plan.dwg"]


def test_an_empty_folder_has_no_data_sets(cli):
    Path("in").mkdir()
    assert cli("info", "in") == (0, "in: 0 data sets\n", "")
