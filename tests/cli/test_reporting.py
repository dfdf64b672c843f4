"""The summary, the progress bar, and the reports and log of a run."""

import hashlib
import json
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

import fiona
import numpy as np
import pytest

from tests.browser import opened
from tests.jobs import (
    INSIDE,
    OUTSIDE,
    contents,
    without_workers,  # noqa: F401
    write_mesh,
    write_points,
)
from tests.support import VILLAGE, proj_move


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_points(Path("in/a.csv"))


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def read_json(name):
    return json.loads(Path(name).read_text())


def test_the_summary_gives_counts_and_shifts(cli):
    with fiona.open(VILLAGE / "pipes.shp") as pipes:
        lines = [feature.geometry.coordinates for feature in pipes]
    points = np.concatenate(lines)[:, :2]
    shifts = np.hypot(*(proj_move(points) - points - (2e6, 1e6)).T)
    result = cli("convert", VILLAGE / "pipes.shp", "pipes.shp")
    assert result.out == "" and "LV03 -> LV95 by FINELTRA with CHENyx06" in result.err
    figures = f"{len(lines)} features, {len(points)} vertices"
    assert f"{figures}, shift {shifts.min():.3f} to {shifts.max():.3f} m" in result.err
    assert cli("convert", VILLAGE / "pipes.shp", "quiet.shp", "-q") == (0, "", "")


def test_only_a_terminal_gets_a_progress_bar(cli, monkeypatch):
    assert "%" not in cli("convert", "in/a.csv", "b.csv").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "100%" in cli("convert", "in", "out").err


def test_the_json_report_holds_versions_options_and_checksums(cli):
    write_mesh(Path("m.json"), 0.5)
    assert cli("convert", "in/a.csv", "b.csv", "--mesh", "m.json", "--report", "r.json").code == 0
    report = read_json("r.json")
    assert (report["version"], report["versions"]["triframe"]) == (1, version("triframe"))
    assert report["options"] == {"mesh": ["m.json"]}
    assert report["layers"][0]["steps"][0]["sha256"] == sha256("m.json")
    assert report["checksums"]["outputs"] == {"b.csv": sha256("b.csv")}
    assert set(report["checksums"]["inputs"].values()) == {sha256("in/a.csv"), sha256("m.json")}
    assert report["greatest_shift"] == pytest.approx(0.5)


def test_a_failure_is_reported_too(cli):
    write_points(Path("far.csv"), INSIDE, OUTSIDE)
    assert cli("convert", "far.csv", "b.csv", "--report", "r.json").code == 1
    report = read_json("r.json")
    assert (report["status"], report["outputs"]) == ("failed", []) and "outside" in report["error"]


def test_runs_append_to_the_log_and_unchanged_files_keep_their_checksums(cli):
    write_points(Path("in/far.csv"), INSIDE, OUTSIDE)
    for _ in range(2):
        assert cli("convert", "in", "out", "--log", "log", "--report", "r.json").code == 3
    lines = [json.loads(line) for line in Path("log").read_text().splitlines()]
    assert sorted(line["event"] for line in lines[:4]) == ["converted", "end", "failed", "start"]
    assert [line["event"] for line in lines[4:]] == ["start", "unchanged", "failed", "end"]
    assert len({line["run"] for line in lines}) == 2
    assert lines[6]["level"] == "error" and "far.csv" in lines[6]["error"]
    report = read_json("r.json")
    assert report["status"] == "incomplete"
    assert list(report["conversions"][0]["checksums"]["outputs"].values()) == [sha256("out/a.csv")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--report", "r.pdf"], ".json or .html"),
        (["--report", "m.json"], "--overwrite"),
        (["--report", "m.json", "--mesh", "m.json", "--overwrite"], "one of the run's inputs"),
        (["--log", "m.json"], "not a log"),
        (["--log", "in/a.csv"], "one of the run's inputs"),
        (["--log", "b.csv"], "two outputs have this name"),
        (["--report", "m.json/r.json"], "cannot write it"),
    ],
)
def test_reports_and_logs_harm_no_other_file(cli, tmp_path, arguments, cause):
    write_mesh(Path("m.json"), 0.5)
    before = contents(tmp_path)
    result = cli("convert", "in/a.csv", "b.csv", *arguments)
    assert result.code in (1, 2) and cause in result.err
    assert contents(tmp_path) == before


def test_the_html_report_in_a_browser(cli, tmp_path):
    name, markup = "R&amp;D 'Zürich'", "<img src=x onerror=alert(1)></table>"
    shutil.copy(VILLAGE / "village.gpkg", f"in/{name}.gpkg")
    Path("in/far.csv").write_text(f"Nr;Y;X\n1;635950;121800\n{markup};300000;20000\n")
    Path("in/cut.gpkg").write_bytes((VILLAGE / "village.gpkg").read_bytes()[:5000])
    Path("in/{{ 7 }}.pdf").touch()
    assert cli("convert", "in", "out", "--outside", "reject", "--report", "r.html").code == 3

    with opened(tmp_path / "r.html") as page:
        assert "3 converted, 0 unchanged, 1 failed; 1 with rejects" in page.inner_text("#verdict")
        assert "cut.gpkg" in page.inner_text("#failures")
        assert markup in page.inner_text("#findings")
        assert f"{name}.gpkg" in page.inner_text("#conversions")
        assert page.inner_text("#unrecognised") == "{{ 7 }}.pdf"
        assert "CHENyx06" in page.inner_text("#map") and "Arrows" in page.inner_text("#map")
        assert page.locator("img").count() == 1 and page.locator("script").count() == 0
    assert cli("convert", "in/cut.gpkg", "b.gpkg", "--report", "r.html").code == 1
    assert "Failed." in Path("r.html").read_text()
