"""A second run converts what has changed, and nothing else."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from tests.jobs import (
    INSIDE,
    OUTSIDE,
    contents,
    copy_shapefile,
    read_points,
    without_workers,  # noqa: F401
    write_mesh,
    write_points,
)
from tests.support import VILLAGE, mutations
from triframe.pipeline import TriframeError, convert
from triframe.pipeline.options import Options, all_options
from triframe.pipeline.support.lock import FileLock
from triframe.workflows.jobs import checksums, plan, state
from triframe.workflows.jobs.conversion import Conversion


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Files count as old at once, so that their stamps are trusted as in a nightly run."""
    monkeypatch.setattr(checksums, "_CLOCK_TICK", 0)
    monkeypatch.chdir(tmp_path)
    write_points(Path("in/a.csv"))
    copy_shapefile("labels", Path("in/b.shp"))


def due(source="in", target="out", **options):
    """The reason for each conversion that a run makes."""
    outcomes = convert(source, target, **options).outcomes
    return {Path(item.source).name: item.reason for item in outcomes if item.status == "converted"}


def test_an_unchanged_run_reads_and_writes_no_data(monkeypatch):
    assert due() == {"a.csv": "new", "b.shp": "new"}
    times = {path: path.stat().st_mtime_ns for path in Path("out").glob("[!.]*")}
    monkeypatch.delattr(checksums, "_sha256")
    monkeypatch.delattr(plan, "discover")
    assert due(jobs=2, overwrite=True) == {}
    assert {path: path.stat().st_mtime_ns for path in times} == times


def test_content_counts_and_not_the_time():
    due()
    os.utime("in/b.shp", (1e9, 1e9))
    old = Path("in/a.csv").stat()
    write_points(Path("in/a.csv"), (INSIDE[0] + 1, INSIDE[1]))
    os.utime("in/a.csv", ns=(old.st_atime_ns, old.st_mtime_ns))
    assert due() == {"a.csv": "a.csv changed"}


def test_a_file_written_just_now_has_no_stamp_to_trust(monkeypatch):
    monkeypatch.setattr(checksums, "_CLOCK_TICK", 3600)
    assert checksums.look(Path("in/a.csv")).stamp is None


def test_sidecars_count():
    due()
    Path("in/b.cpg").write_text("ISO-8859-1")
    assert due() == {"b.shp": "b.cpg changed"}
    Path("in/b.cpg").unlink()
    assert due() == {"b.shp": "input files were added or removed"}
    assert not Path("out/b.cpg").exists()


def test_options_and_our_version_count(monkeypatch):
    due()
    assert set(due(precision=2).values()) == {"the options changed"}
    monkeypatch.setattr(state, "own_version", lambda: "99")
    assert list(due(precision=2).values()) == ["triframe's version changed"] * 2


@pytest.mark.parametrize("options", [{"mesh": "m.json"}, {"steps": ["mesh:file=m.json"]}])
def test_the_content_of_a_mesh_counts(options):
    write_mesh(Path("m.json"), 0.25)
    due(**options)
    assert due(**options) == {}
    write_mesh(Path("m.json"), 0.75)
    assert set(due(**options).values()) == {"m.json changed"}
    assert read_points("out/a.csv").tolist() == [[INSIDE[0] + 2_000_000.75, INSIDE[1] + 1e6]]


def test_models_count():
    shutil.copy(VILLAGE / "cadastre.itf", "in")
    Path("models").mkdir()
    model = Path(shutil.copy(VILLAGE / "Dorfkataster_LV03.ili", "models"))
    due(model_dirs="models")
    shutil.copy(VILLAGE / "Dorfkataster_LV95.ili", "models")
    assert due(model_dirs="models") == {"cadastre.itf": "models were added or removed"}
    model.write_bytes(model.read_bytes() + b"\n!! revised\n")
    assert due(model_dirs="models") == {"cadastre.itf": f"{model.name} changed"}


def test_lost_and_altered_outputs_are_made_again():
    due()
    before = contents(Path("out"))
    Path("out/b.dbf").unlink()
    Path("out/a.csv").write_bytes(before["a.csv"].replace(b"P0", b"Q0"))
    assert due().keys() == {"a.csv", "b.shp"}
    assert contents(Path("out")) == before


def test_a_failure_keeps_the_earlier_output_and_is_tried_again(cli):
    due()
    before = contents(Path("out"))
    write_points(Path("in/a.csv"), INSIDE, OUTSIDE)
    assert [cli("convert", "in", "out").code for _ in range(2)] == [3, 3]
    assert contents(Path("out")) == before


def test_rejects_keep_the_exit_code_until_the_source_is_mended(cli):
    write_points(Path("in/a.csv"), INSIDE, OUTSIDE)
    assert [cli("convert", "in", "out", "--outside", "reject").code for _ in range(2)] == [3, 3]
    assert read_points("out/a_rejected.csv").tolist() == [list(OUTSIDE)]
    write_points(Path("in/a.csv"))
    assert cli("convert", "in", "out", "--outside", "reject").code == 0
    assert not list(Path("out").glob("*rejected*"))


def test_files_of_others_need_overwrite(cli):
    mine = write_points(Path("out/a.csv")).read_bytes()
    result = cli("convert", "in", "out")
    assert result.code == 3 and "--overwrite" in result.err
    assert Path("out/a.csv").read_bytes() == mine
    assert due(overwrite=True) == {"a.csv": "new"}


def test_another_folders_results_need_overwrite(cli):
    due()
    before = contents(Path("out"))
    write_points(Path("other/a.csv"), (600_000, 200_000))
    assert cli("convert", "other", "out").code == 1
    assert contents(Path("out")) == before


def test_a_tree_can_move_with_its_state():
    due()
    for name in ("in", "out"):
        shutil.copytree(name, f"moved/{name}")
    assert due("moved/in", "moved/out") == {}


def test_a_damaged_state_never_passes_for_a_whole_one():
    due()
    path = next(Path("out/.triframe").glob("[!p]*"))
    whole = path.read_bytes()
    assert state.read_state(path) == json.loads(whole.splitlines()[1])
    for damaged in set(mutations(whole, 200)) - {whole}:
        path.write_bytes(damaged)
        assert state.read_state(path) is None
    assert len(due(overwrite=True)) == 1


def two_values(option):
    """They are of the option's type, and neither is its default."""
    by_kind = {
        bool: [True, False],
        int: [3, 4],
        float: [3.5, 4.5],
        str: ["case", "CASE"],
        Path: [Path("a").absolute(), Path("b").absolute()],
        object: [{"step": "set", "value": "case"}, {"step": "set", "value": "CASE"}],
    }
    choices = [choice for choice in option.choices if choice != option.default]
    values = [*choices, option.default][:2] if choices else by_kind[option.kind]
    is_several = option.repeated or option.count > 1
    return [(value,) * option.count if is_several else value for value in values]


@pytest.mark.parametrize("name", all_options())
def test_every_option_counts_but_those_that_steer_the_run(name):
    def state_with(**given):
        own = {key: given.pop(key) for key in list(given) if hasattr(Options, key)}
        paths = {key: Path(key).absolute() for key in ("source", "target", "root")}
        options = replace(Options(declared=given), **own)
        return state.State(Conversion(task="", options=options, files=(), contents=(), **paths))

    first, second = two_values(all_options()[name])
    state_with(**{name: first}).complete(names=[], files=[], inputs={}, outputs={}, result={})
    expected = None if name in ("overwrite", "dry_run", "jobs") else "the options changed"
    assert state_with(**{name: first}).why_due() is None
    assert state_with(**{name: second}).why_due() == expected
    assert state_with().why_due() == expected


def test_letter_case_counts_only_where_the_system_heeds_it():
    write_mesh(Path("m.json"), 0.25)
    due(mesh="m.json")
    if Path("IN").exists():
        assert due("IN", "OUT", mesh="M.JSON") == {}
    Path("in/a.csv").rename("in/between").rename("in/A.csv")
    assert due(mesh="m.json") == ({} if Path("IN").exists() else {"A.csv": "new"})
    write_points(Path("in/A.csv"), INSIDE, INSIDE)
    assert due(mesh="m.json").keys() == {"A.csv"}


def test_what_programs_leave_by_opening_a_source_is_no_input():
    convert("in/b.shp", "in/c.gdb", to_frame="lv03")
    shutil.copy(VILLAGE / "village.gpkg", "in")
    lock = FileLock(Path("in/c.gdb/_gdb.PC1.100.200.sr.lock"))
    lock.path.write_bytes(b"held")
    assert lock.try_acquire()  # under Windows, nobody else can read it now
    try:
        assert {"c.gdb", "village.gpkg"} < due().keys()
    finally:
        lock.release()
    Path("in/village.gpkg-wal").touch()
    Path("in/village.gpkg-shm").write_bytes(b"index")
    assert due() == {}
    Path("in/c.gdb/timestamps").write_bytes(b"other")
    assert due() == {"c.gdb": "timestamps changed"}


def test_an_unchanged_run_loads_no_reader():
    shutil.copy(VILLAGE / "cadastre.itf", "in")
    options = {"model_dirs": str(VILLAGE)}
    due(**options)
    script = (
        "import sys; from triframe.pipeline import convert; "
        "from triframe.workflows.jobs import checksums; checksums._CLOCK_TICK = 0; "
        f"print(convert('in', 'out', **{options}).counts['unchanged'], "
        "[name for name in sys.modules if name.endswith(('.reader', 'numba', 'pyogrio'))])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "3 []\n"


def test_an_option_that_no_data_set_follows_is_one_warning():
    assert convert("in", "out", resampling="cubic").finding_counts["option-ignored"] == 1
    with pytest.raises(TriframeError) as caught:
        convert("in", "strict", resampling="cubic", fail_on="option-ignored")
    assert caught.value.report.counts["failed"] == 2
    assert caught.value.report.finding_counts["option-ignored"] == 2
