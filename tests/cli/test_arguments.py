"""Patterns, replaced files and quiet runs, alike for all commands."""

import json
import re
import shutil
import subprocess
import sys

import pyogrio
import pytest

from tests.support import VILLAGE, names_in

DRAWING = (
    "0 SECTION 2 ENTITIES 0 LINE 5 A 8 0 10 600000.0 20 200000.0 11 600000.5 21 200000.0 "
    "0 3DSOLID 5 B 8 0 70 1 1 abc 0 ENDSEC 0 EOF "
).replace(" ", "\n")
FILES = {
    "in/a.csv": "name,E,N\na,600000,200000\nb,600100,200000\nc,600000,200100\n",
    "in/b[1].csv": "name,E,N\na,600000,200000\nfar,100000,100000\n",
    "after.csv": "name,E,N\na,2600000,1200000\nb,2600100,1200000\nc,2600000,1200100\n",
    "job.toml": "version = 1\n[[task]]\nsource = 'in/a.csv'\ntarget = 'out'\n",
    "solid/in.dxf": DRAWING,
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def outputs(folder):
    return [name for name in names_in(folder) if not name.startswith(".")]


@pytest.mark.parametrize(
    "sources", [["in/*.csv"], ["in/a.csv", "in/b[1].csv"], ["in/a.*", "in/b*"]]
)
def test_several_sources_go_into_a_folder_as_one_job(cli, here, sources):
    line = ["convert", *sources, "out", "--outside", "shift", "--jobs", "1"]
    assert "2 converted" in cli(*line).err
    assert outputs(here / "out") == ["a.csv", "b[1].csv"]
    assert "a,2600000" in (here / "out/a.csv").read_text(encoding="utf-8")
    assert "2 unchanged" in cli(*line).err


def test_the_parts_that_a_shell_names_are_no_sources(cli, here):
    result = cli("convert", *VILLAGE.glob("pipes.*"), "out", "--jobs", "1")
    assert result.code == 0 and "1 converted" in result.err
    assert cli("convert", "in/a.csv", "out", "--jobs", "1").code == 0
    assert {"a.csv", "pipes.shp"} <= set(outputs(here / "out"))


def test_several_sources_go_into_one_file_as_its_layers(cli, here):
    assert cli("convert", "in/a.csv", "in/b[1].csv", "all.gpkg", "--outside", "keep").code == 0
    assert pyogrio.list_layers(here / "all.gpkg")[:, 0].tolist() == ["a", "b[1]"]
    assert "cannot go into one '.toml' file" in cli("convert", "in/*.csv", "job.toml").err


def test_a_pattern_may_stand_for_one_file(cli):
    assert cli("convert", "in/a*", "one.csv").code == cli("check", "in/a*", "o?e.csv").code == 0
    assert json.loads(cli("info", "in/b[1].csv", "--json").out)["features"] == 2
    assert "matches 2 files" in cli("info", "in/*.csv").err
    assert cli("info", "in/*.shp").code == 1


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("convert in/a.csv x.csv --dry-run", "notes.json"),
        ("run job.toml --dry-run --jobs 1", "notes.json"),
        ("check in/a.csv after.csv --step offset", "notes.json"),
        ("check in/a.csv after.csv --step offset", "notes.html"),
        ("fit in/a.csv after.csv", "notes.json"),
        ("mesh distortion mesh.dat", "notes.html"),
    ],
)
def test_a_report_replaces_only_a_report(cli, here, line, name):
    shutil.copy(VILLAGE / "local_mesh.dat", "mesh.dat")
    line, notes = [*line.split(), "--report", name], here / name
    notes.write_bytes(b'{"time": "noon"}')
    result = cli(*line)
    assert result.code == 1 and "is not the report of an earlier run" in result.err
    assert notes.read_bytes() == b'{"time": "noon"}'
    assert cli(*line, "--overwrite").code == cli(*line).code == 0
    assert b"triframe" in notes.read_bytes()


@pytest.mark.parametrize("line", ["check in/a.csv after.csv", "convert in/a.csv x.csv"])
def test_a_report_never_replaces_an_input(cli, here, line):
    assert cli("fit", "in/a.csv", "after.csv", "-o", "fit.json").code == 0
    saved = (here / "fit.json").read_bytes()
    result = cli(
        *line.split(), "--step", "fit:file=fit.json", "--report", "fit.json", "--overwrite"
    )
    assert result.code == 1 and "one of the run's inputs" in result.err
    assert (here / "fit.json").read_bytes() == saved


def test_check_takes_the_readers_options(cli):
    assert cli("convert", "solid/in.dxf", "out.dxf", "--unmovable", "keep").code == 0
    result = cli("check", "solid/in.dxf", "out.dxf", "--unmovable", "keep", "--json")
    audit = json.loads(result.out)
    assert (result.code, audit["violations"], audit["vertices"]) == (0, 0, 2)


@pytest.mark.parametrize("ends", [("solid/in.dxf", "out.dxf"), ("solid", "out")])
def test_a_quiet_run_shows_lost_data_and_nothing_else(cli, ends):
    result = cli("convert", *ends, "--unmovable", "drop", "-q", "--jobs", "1")
    assert result.code == 0 and "3DSOLID" in result.err and "in.dxf" in result.err
    assert cli("convert", "in/a.csv", "x.csv", "--max-rejects", "1", "-q") == (0, "", "")


@pytest.mark.parametrize("target", ["x.csv", "out/"])
def test_a_run_that_findings_stop_shows_and_reports_them(cli, here, target):
    reports = ["--report", "r.json", "--report", "r.html", "--jobs", "1"]
    options = ["--outside", "shift", "--max-rejects", "1", "--fail-on", "outside-shift"]
    result = cli("convert", "in/b[1].csv", target, *options, *reports)
    assert result.code == 1 and "--max-rejects has no effect" in result.err
    report = json.loads((here / "r.json").read_bytes())
    (record,) = report.get("conversions", [report])
    assert record["status"] == "failed" and record["finding_counts"]["outside-shift"] == 1
    assert "option-ignored" in (here / "r.html").read_text(encoding="utf-8")


def test_the_help_groups_options_by_topic(cli):
    text = cli("convert", "--help").out
    order = ["Frames and steps:", "--outside", "Geometry:", "--densify"]
    assert sorted(order, key=text.index) == order


@pytest.mark.parametrize("command", ["convert", "check", "migrate", "fit"])
def test_the_help_leaves_no_option_without_its_topic(cli, command):
    text = cli(command, "--help").out
    last = text.partition("\nReports and messages:\n")[2]
    flags = set(re.findall(r"^  (?:-\w, )?--([\w-]+)", last, re.MULTILINE))
    assert {"report", "quiet", "help"} <= flags
    assert flags <= {"report", "log", "language", "json", "quiet", "verbose", "help"}
    assert "\nOther:" not in text


def test_nothing_needs_a_console(here):
    code = (
        "import sys; sys.stdin = sys.stdout = sys.stderr = None; "
        "from triframe.cli.main import main; main()"
    )
    subprocess.run([sys.executable, "-c", code, "convert", "in/a.csv", "x.csv"], check=True)
    assert "a,2600000" in (here / "x.csv").read_text(encoding="utf-8")
