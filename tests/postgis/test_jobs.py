import re
import shlex
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import triframe
from tests.support import ROOT, VILLAGE
from triframe.workflows.jobs import ledgers


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["geopackage", "postgis"])
def target(request):
    """Its name in a job file, and a function that runs SQL in it."""
    if request.param == "postgis":
        database = request.getfixturevalue("database")
        return database.address, database.sql

    def sql(text):
        with closing(sqlite3.connect("all.gpkg")) as connection, connection:
            return connection.execute(text).fetchall()

    return "all.gpkg", sql


def deliver(name, *wells):
    path = Path("in", f"{name}.csv")
    path.parent.mkdir(exist_ok=True)
    rows = "".join(f"{well},600000,200000\n" for well in wells)
    path.write_text(f"name,E,N\n{rows}", encoding="utf-8")


def run(source, target, more="", **keywords):
    text = f"version = 1\n[[task]]\nsource = {source!r}\ntarget = {target!r}\n{more}"
    Path("job.toml").write_text(text, encoding="utf-8")
    return [done.status for done in triframe.run_job("job.toml", jobs=1, **keywords).outcomes]


def names(sql):
    return "".join(row[0] for row in sql("SELECT name FROM wells ORDER BY name"))


def test_no_delivery_is_appended_twice(target):
    address, sql = target
    append = 'mode = "append"\nlayer = "wells"\n'
    deliver("monday", "a")
    assert run("in/*.csv", address, append, dry_run=True) == ["planned"]
    assert run("in/*.csv", address, append) == ["converted"]
    assert run("in/*.csv", address, append, overwrite=True) == ["unchanged"]
    deliver("tuesday", "b")
    deliver("tuesday again", "b")
    Path("in/monday.csv").rename("in/renamed.csv")
    shutil.rmtree(".triframe", ignore_errors=True)
    assert run("in/*.csv", address, append) == ["converted"]
    assert run("in/*.csv", address, f'{append}name = "named"') == ["unchanged"]
    assert run("in/*.csv", address, f"{append}precision = 3") == ["unchanged"]
    assert names(sql) == "ab"
    sql("DELETE FROM wells")
    assert run("in/*.csv", address, append) == ["converted"]
    assert run("in/*.csv", address, append) == ["unchanged"]
    assert names(sql) == "ab"


def test_rows_and_receipts_come_together_or_not_at_all(target, monkeypatch):
    def fail(self, new, lapsed):
        note(self, new, lapsed)
        raise OSError(28, "No space left on device")

    (address, sql), note, append = target, ledgers.Ledger.note, 'mode = "append"\nlayer = "wells"'
    deliver("monday", "a")
    run("in/monday.csv", address, append)
    deliver("monday", "b")
    with monkeypatch.context() as patched, pytest.raises(triframe.TriframeError, match="No space"):
        patched.setattr(ledgers.Ledger, "note", fail)
        run("in/monday.csv", address, append)
    assert names(sql) == "a"
    assert run("in/monday.csv", address, append) == ["converted"]
    assert names(sql) == "ab"


@pytest.mark.parametrize("mode", ["create", "replace"])
def test_the_target_follows_its_sources(target, mode):
    (address, sql), sources = target, ["in/one.csv", "in/two.csv"]
    options = f'mode = "{mode}"\nlayer = "wells"'
    deliver("one", "a")
    for well in "bcb":
        deliver("two", well)
        assert run(sources, address, options) == ["converted"]
        assert run(sources, address, options) == ["unchanged"]
        assert names(sql) == f"a{well}"
    Path("in/one.csv").unlink()
    with pytest.raises(triframe.TriframeError, match="no such file"):
        run(sources, address, options)
    assert names(sql) == "ab"


def test_two_tasks_fill_an_emptied_table_again(target):
    (address, sql), append = target, 'mode = "append"\nlayer = "wells"\n'
    second = f"{append}[[task]]\nsource = 'in/b.csv'\ntarget = {address!r}\n{append}"
    deliver("a", "a")
    deliver("b", "b")
    assert run("in/a.csv", address, second) == ["converted", "converted"]
    sql("DELETE FROM wells")
    assert run("in/a.csv", address, second) == ["converted", "converted"]
    assert names(sql) == "ab"


def test_a_folder_as_the_target_takes_no_appending():
    deliver("a", "a")
    with pytest.raises(triframe.TriframeError, match="not a folder"):
        run("in", "out", 'mode = "append"\nformat = "gpkg"')


def test_a_file_that_is_not_loaded_is_listed():
    deliver("a", "a")
    Path("in/b.pdf").write_bytes(b"%PDF-1.4")
    run("in", "all.gpkg", 'mode = "replace"')
    assert [Path(path).name for path in triframe.run_job("job.toml").unrecognised] == ["b.pdf"]


def test_a_table_of_another_is_not_replaced_unasked(database):
    deliver("wells", "a")
    run("in/wells.csv", database.address)
    database.sql("CREATE TABLE precious AS SELECT 1 AS one")
    with pytest.raises(triframe.TriframeError, match="exists already"):
        run("in/wells.csv", database.address, 'layer = "precious"')
    assert database.value("SELECT one FROM precious") == 1


@pytest.mark.parametrize("more", ["", 'mode = "upsert"\nkey = "name"'])
def test_a_changed_database_is_never_skipped(database, more):
    database.sql(
        "CREATE TABLE wells AS SELECT 'a' AS name, ST_Point(600000, 200000, 21781) AS geom"
    )
    assert run(database.address, "out.gpkg", more) == ["converted"]
    assert run(database.address, "out.gpkg", more) == ["unchanged"]
    database.sql("UPDATE wells SET geom = ST_Translate(geom, 1e-6, 0)")
    assert run(database.address, "out.gpkg", more) == ["converted"]
    assert triframe.check(database.address, "out.gpkg").violations == 0


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def test_the_nightly_job_of_the_manual(database, cli, monkeypatch):
    (job,) = (block for block in blocks("migration.md", "toml") if "postgresql://" in block)
    Path("nightly.toml").write_text(job, encoding="utf-8")
    Path("materials.csv").write_text("old;new\nGrauguss;GG\nPE;PE100\n", encoding="utf-8")
    monkeypatch.setenv("CADASTRE", database.address)
    for name, frame in (("oberdorf.gpkg", "lv03"), ("unterdorf.fgb", "lv95")):
        triframe.convert(VILLAGE / "pipes.shp", f"deliveries/{name}", to_frame=frame)
    assert cli("run", "nightly.toml").code == 0
    query = "SELECT municipality, count(*), ST_SRID(geom) FROM water.pipes GROUP BY 1, 3 ORDER BY 1"
    count = triframe.info(VILLAGE / "pipes.shp").layers[0]["features"]
    assert database.sql(query) == [("oberdorf", count, 2056), ("unterdorf", count, 2056)]
    assert database.value("SELECT count(DISTINCT ST_AsText(geom, 6)) FROM water.pipes") == count
    assert database.value("SELECT bool_and(material IN ('GG', 'PE100')) FROM water.pipes")
    assert "1 unchanged" in cli("run", "nightly.toml").err
    database.sql("CREATE VIEW web AS TABLE water.pipes")
    triframe.convert(VILLAGE / "pipes.shp", "deliveries/mitteldorf.gpkg")
    assert cli("run", "nightly.toml").code == 0
    assert database.value("SELECT count(*) FROM web") == 3 * count


def test_the_examples_of_the_manual(database, cli, monkeypatch):
    shutil.copytree(VILLAGE, "sample_data/village")
    text = "".join(blocks("postgis.md", "console")).replace("\\\n", " ")
    text = text.replace("postgresql://gis@server/cadastre", database.address)
    for line in text.splitlines():
        arguments = shlex.split(line)[2:]
        assert all(database.address in each for each in arguments if "://" in each)
        result = cli(*arguments)
        assert result.code == 0, f"{line}\n{result.err}"
    assert database.sql("SELECT DISTINCT ST_SRID(geom) FROM village.pipes") == [(2056,)]
