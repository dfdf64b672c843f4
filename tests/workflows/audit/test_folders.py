import hashlib
import json
import re
import shutil
import zipfile
from datetime import date
from pathlib import Path

import pytest

import triframe
from tests.browser import opened
from tests.support import VILLAGE
from tests.transforms.topology.test_sides import write_network
from triframe.readers.mesh.files import official_mesh
from triframe.workflows.reports.language import in_language, meaning, retold


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def archive():
    Path("in/plans").mkdir(parents=True)
    for path in (*VILLAGE.glob("buildings.*"), VILLAGE / "control.csv"):
        shutil.copyfile(path, Path("in", path.name))
    shutil.copyfile(VILLAGE / "ortho.tif", "in/plans/ortho.tif")
    Path("in/letter.pdf").write_bytes(b"%PDF")
    with zipfile.ZipFile("in/delivery.zip", "w") as packed:
        packed.write(VILLAGE / "points.csv", "data/points.csv")
        packed.writestr("readme.md", "As built.")
    triframe.convert("in", "out", others="copy", jobs=1)


def codes(audit):
    """By the file's name, its findings' codes."""
    names = ((Path(part.before or part.after).name, part) for part in audit.data_sets)
    return {name: set(part.finding_counts) for name, part in names if part.findings}


def append(path, data):
    Path(path).write_bytes(Path(path).read_bytes() + data)


def test_every_file_is_accounted_for(archive, cli):
    result = cli("check", "in", "out", "--json", "--report", "out/proof.json")
    report = json.loads(result.out)
    methods = {Path(item["before"]).as_posix(): item["method"] for item in report["data_sets"]}
    assert (result.code, report["findings"]) == (0, [])
    assert methods == {
        "in/buildings.shp": "features",
        "in/control.csv": "checksum",
        "in/delivery.zip": "presence",
        "in/delivery.zip/data/points.csv": "features",
        "in/delivery.zip/readme.md": "checksum",
        "in/letter.pdf": "checksum",
        "in/plans/ortho.tif": "cells",
    }
    listed = {path for item in report["data_sets"] for path in item["checksums"]["before"]}
    assert listed >= {str(path) for path in Path("in").rglob("*") if path.is_file()}
    assert all(item["checked"] == item["confirmed"] > 0 for item in report["independent"])
    assert triframe.check("in/delivery.zip", "out/delivery.zip").features == 20


def test_each_kind_of_damage_is_laid_to_its_file(archive):
    Path("out/letter.pdf").unlink()
    append("out/control.csv", b"\n")
    Path("out/plans/ortho.tif").write_bytes(Path("out/plans/ortho.tif").read_bytes()[:900])
    for path in VILLAGE.glob("buildings.*"):
        shutil.copyfile(path, Path("out", path.name))
    Path("in/plan.dwg").write_bytes(b"AC1027\0\0")
    Path("out/stray.txt").write_bytes(b"?")
    with zipfile.ZipFile("out/delivery.zip", "w") as packed:
        packed.writestr("readme.md", "As planned.")
    assert codes(triframe.check("in", "out")) == {
        "buildings.shp": {"cause", "vertex-displaced", "wrong-label"},
        "control.csv": {"copy-differs"},
        "points.csv": {"output-missing"},
        "readme.md": {"copy-differs"},
        "letter.pdf": {"output-missing"},
        "plan.dwg": {"not-converted"},
        "ortho.tif": {"not-checked"},
        "stray.txt": {"output-added"},
    }


def test_documents_that_were_only_listed_are_no_violation():
    write_network(Path("in"))
    Path("in/letter.pdf").write_bytes(b"%PDF")
    triframe.convert("in", "out", format="gpkg", exclude="mains.*", jobs=1)
    told = {"format": "gpkg", "exclude": "mains.*"}
    audit = triframe.check("in", "out", **told)
    assert (audit.violations, codes(audit)) == (0, {"letter.pdf": {"left-behind"}})
    assert triframe.check("in", "out", others="copy", **told).violations == 1


def test_contacts_are_checked_and_verified_across_files():
    write_network(Path("in"))
    triframe.convert("in", "out", jobs=1)
    assert codes(triframe.check("in", "out")) == {"connections.shp": {"contact-broken"}}
    job = triframe.convert("in", "out", keep_contacts=True, verify=True, jobs=1)
    assert all("PROJ confirms" in item.result["details"]["verified"] for item in job.outcomes)
    assert codes(triframe.check("in", "out")) == {"connections.shp": {"contact-kept"}}
    alone = triframe.check("in/connections.shp", "out/connections.shp")
    assert alone.finding_counts == {"contact-kept": 1}


def test_two_files_that_fail_in_one_place_both_fail():
    write_network(Path("in"))
    for path in list(Path("in").glob("connections.*")):
        shutil.copyfile(path, path.with_stem("valves"))
    triframe.convert("in", "out", jobs=1)
    assert codes(triframe.check("in", "out")).keys() == {"connections.shp", "valves.shp"}


def test_the_proof_has_date_checksums_and_translated_findings(cli):
    write_network(Path("in"))
    triframe.convert("in", "out", jobs=1)
    for language in ("fr", "de", "de"):  # each replaces the one before
        assert cli("check", "in", "out", "--report", "proof.html", "--language", language).code == 3
    with opened(Path("proof.html").resolve()) as page:
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 680, "height": 900})  # A4 within its margins
        text = page.inner_text("body")
        assert page.evaluate("document.documentElement.scrollWidth") <= 680
        assert page.locator("#map img").count() == 1
    for path in (*Path("in").iterdir(), *Path("out").glob("*.shp")):
        assert hashlib.sha256(path.read_bytes()).hexdigest() in text
    with in_language("de"):
        wanted = [meaning("contact-broken"), "1 Verstoss.", "1 Berührung", "mm daneben"]
    assert all(part in text for part in (*wanted, str(date.today()), official_mesh().sha256))
    assert not re.search(r"\b(the|and|of|is)\b", text)


def test_a_conversions_page_follows_the_language(cli):
    write_network(Path("in"))
    Path("job.toml").write_text(
        'version = 1\nlanguage = "fr"\nreport = "job.html"\n'
        '[[task]]\nsource = "in"\ntarget = "out"\nverify = true\n',
        encoding="utf-8",
    )
    assert cli("run", "job.toml", "--jobs", 1).code == 0
    assert "Ce qui a été exécuté" in Path("job.html").read_text(encoding="utf-8")
    cli("convert", "in/mains.shp", "a.shp", "--report", "a.html", "--language", "de")
    with in_language("de"):
        assert meaning("bent-segments").replace("`", "") in Path("a.html").read_text("utf-8")


def test_only_known_messages_are_retold():
    with in_language("fr"):
        assert retold("3.0 mm from where it belongs") == "à 3.0 mm de sa position"
        assert retold("the label has changed") == "the label has changed"
