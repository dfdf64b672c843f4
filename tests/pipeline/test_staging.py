import errno
import os
import queue
import shutil
import sys
import threading
from pathlib import Path

import pytest

from tests.jobs import contents, copy_shapefile, write_points
from tests.support import names_in
from triframe.pipeline import Pipeline, TriframeError, convert, staging
from triframe.pipeline.held_folder import HeldFolder
from triframe.pipeline.staging import Staging, whole_file
from triframe.pipeline.support import lock
from triframe.pipeline.support.files import flushing_early

OLD = dict.fromkeys(("a.shp", "a.shx", "a.dbf", "a.qix"), b"old")
NEW = dict.fromkeys(("a.shp", "a.shx", "a.dbf", "a.prj"), b"new")


def replace_set(folder):
    folder.mkdir()
    for name, data in OLD.items():
        (folder / name).write_bytes(data)
    with Staging(folder / "a.shp") as stage:
        for name, data in NEW.items():
            stage.staged.with_name(name).write_bytes(data)
        stage.publish([folder / name for name in OLD], overwrite=True)


def snapshots_during(action, folder, monkeypatch):
    """Copies of the folder as a kill after each rename would leave it."""
    copies = []

    def copying(rename):
        def call(path, new):
            rename(path, new)
            copies.append(folder.with_name(f"{folder.name}-{len(copies)}"))
            shutil.copytree(folder, copies[-1], ignore=shutil.ignore_patterns("lock"))

        return call

    with monkeypatch.context() as patch:
        for name in ("rename", "replace"):
            patch.setattr(Path, name, copying(getattr(Path, name)))
        action(folder)
    return copies


def recover(folder):
    Staging(folder / "a.shp").recover()


def test_a_kill_at_any_step_leaves_no_mixed_set_and_is_undone(tmp_path, monkeypatch):
    copies = snapshots_during(replace_set, tmp_path / "out", monkeypatch)
    assert len(copies) == len(OLD) + len(NEW) and contents(tmp_path / "out") == NEW
    for copy in copies:
        for folder in (*snapshots_during(recover, copy, monkeypatch), copy):
            standing = {name: data for name, data in contents(folder).items() if name[0] != "."}
            assert standing in (OLD, NEW) or "a.shp" not in standing
            recover(folder)
            assert contents(folder) == OLD


@pytest.mark.parametrize("failing", range(len(OLD) + len(NEW)))
def test_a_file_that_another_program_holds_brings_the_old_set_back(tmp_path, monkeypatch, failing):
    calls, rename = iter(range(100)), staging.rename

    def refusing(path, new, **how):
        if next(calls) == failing:
            raise PermissionError(errno.EACCES, "in use")
        rename(path, new, **how)

    monkeypatch.setattr(staging, "rename", refusing)
    with pytest.raises(PermissionError):
        replace_set(tmp_path / "out")
    assert contents(tmp_path / "out") == OLD


def test_a_full_disk_is_exit_1_and_does_not_block_the_next_run(cli, tmp_path, monkeypatch):
    def full(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    source, target = copy_shapefile("pipes", tmp_path / "a.shp"), tmp_path / "x" / "y" / "a.shp"
    with monkeypatch.context() as patch:
        patch.setattr(staging, "flush", full)
        result = cli("convert", source, target)
    assert (result.code, result.err) == (
        1,
        f"error: {target}: cannot write it: No space left on device\n",
    )
    assert not (tmp_path / "x").exists()
    assert cli("convert", source, target).code == 0


@pytest.mark.parametrize("existing", ["a.shp", "a.dbf"])
def test_nothing_is_replaced_without_overwrite(cli, tmp_path, existing):
    source, folder = copy_shapefile("pipes", tmp_path / "a.shp"), tmp_path / "out"
    folder.mkdir()
    (folder / existing).write_bytes(b"mine")
    result = cli("convert", source, folder / "a.shp")
    assert result.code == 1 and "--overwrite" in result.err
    assert contents(folder) == {existing: b"mine"}
    assert cli("convert", source, folder / "a.shp", "--overwrite").code == 0
    assert (folder / "a.dbf").read_bytes() == source.with_suffix(".dbf").read_bytes()


def test_the_source_is_never_the_target_under_any_name(cli, tmp_path):
    source = write_points(tmp_path / "a.csv")
    os.link(source, tmp_path / "b.csv")
    before = contents(tmp_path)
    for target in (source, tmp_path / "b.csv", tmp_path / ".." / tmp_path.name / "a.csv"):
        result = cli("convert", source, target, "--overwrite")
        assert result.code == 1 and "the target is the source" in result.err
    assert contents(tmp_path) == before


def test_a_source_that_changes_meanwhile_gives_no_output(tmp_path):
    source = write_points(tmp_path / "a.csv")
    with pytest.raises(TriframeError, match="changed it while it was being read"):
        Pipeline(source, (), tmp_path / "b.csv").run(progress=lambda _: os.utime(source, (9, 9)))
    assert names_in(tmp_path) == ["a.csv"]


def test_the_second_writer_is_told_who_holds_the_target(tmp_path):
    source, target = write_points(tmp_path / "a.csv"), tmp_path / "b.csv"
    with whole_file(target) as staged:
        staged.write_text("first")
        with pytest.raises(TriframeError, match=f"being written by process {os.getpid()} on"):
            convert(source, target)
    assert target.read_text() == "first" and names_in(tmp_path) == ["a.csv", "b.csv"]


def test_a_file_system_without_locks_can_be_written(tmp_path, monkeypatch):
    def unsupported(descriptor):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(lock, "_lock", unsupported)
    convert(write_points(tmp_path / "a.csv"), tmp_path / "b.csv")
    assert names_in(tmp_path) == ["a.csv", "b.csv"]


def test_the_longest_names_can_be_written(tmp_path):
    target = tmp_path / f"{'x' * 251}.csv"
    convert(write_points(tmp_path / "a.csv"), target)
    assert target.exists()


@pytest.mark.parametrize("name", ["a.shp", f"{'x' * 80}.shp"])
def test_a_staged_path_is_barely_longer_than_the_final_one(tmp_path, name):
    assert len(str(Staging(tmp_path / name).staged)) - len(str(tmp_path / name)) <= 15


def test_a_publication_that_the_first_release_left_halfway_is_undone(tmp_path):
    left = tmp_path / ".a.shp.triframe-tmp"
    files = {"old/a.shp": b"old", "old/a.dbf": b"old", "new/a.shp": b"new", "../a.dbf": b"new"}
    for name, data in files.items():
        (left / name).parent.mkdir(parents=True, exist_ok=True)
        (left / name).write_bytes(data)
    (left / "journal").write_bytes(b'[["a.dbf", "a.shp"], ["a.dbf", "a.shp"]]')
    assert staging.is_staging_folder(left)
    recover(tmp_path)
    assert contents(tmp_path) == {"a.shp": b"old", "a.dbf": b"old"} and not left.exists()


def test_a_final_end_of_file_mark_stays(tmp_path):
    with whole_file(tmp_path / "a.dbf") as staged:
        staged.write_bytes(b"\r\n\x1a")
    assert (tmp_path / "a.dbf").read_bytes() == b"\r\n\x1a"


@pytest.mark.parametrize("name", ["a.shp", "a.csv"])
def test_read_only_sources_and_outputs_block_no_overwrite(tmp_path, name):
    source, folder = copy_shapefile("pipes", tmp_path / "a.shp"), tmp_path / "out"
    convert(source, folder / name)
    first = contents(folder)
    for _ in range(2):
        for path in tmp_path.rglob("a.*"):
            path.chmod(0o444)
        convert(source, folder / name, overwrite=True)
        assert names_in(folder) == sorted(first)


@pytest.mark.parametrize(("name", "held"), [("a.shp", "a.dbf"), ("a.csv", "a.csv")])
def test_an_output_that_is_held_open_is_named_and_stays_whole(cli, tmp_path, name, held):
    source, folder = copy_shapefile("pipes", tmp_path / "a.shp"), tmp_path / "out"
    convert(source, folder / name)
    before = contents(folder)
    copy_shapefile("labels", source)
    with (folder / held).open("rb") as file:
        result = cli("convert", source, folder / name, "--overwrite")
        assert file.read() == before[held]
    if sys.platform == "win32":
        assert result.code == 1 and f"{held}: another program, such as QGIS or Excel" in result.err
        assert contents(folder) == before
    else:
        assert result.code == 0


@pytest.mark.parametrize("is_folder", [False, True])
def test_a_place_that_does_not_exist_is_named(cli, tmp_path, is_folder):
    source = write_points(tmp_path / "in" / "a.csv")
    nowhere, cause = source, ""
    if sys.platform == "win32":
        drive = next(f"{letter}:" for letter in "QRSTUVW" if not Path(f"{letter}:/").exists())
        nowhere, cause = Path(f"{drive}/"), f"there is no drive {drive}"
    target = nowhere / "out" if is_folder else nowhere / "out" / "a.csv"
    result = cli("convert", source.parent if is_folder else source, target)
    assert result.code == 1 and f"{target}: cannot write it: {cause}" in result.err


def test_files_journal_and_run_state_are_on_the_disk_before_they_are_published(
    tmp_path, monkeypatch
):
    source, target = copy_shapefile("pipes", tmp_path / "in" / "a.shp").parent, tmp_path / "out"
    write_points(source / "b.csv")
    flushed, published, fsync = set(), [], os.fsync

    def identity(status):
        return status.st_ino, status.st_size, status.st_mtime_ns

    def flushing(descriptor):
        fsync(descriptor)
        flushed.add(identity(os.fstat(descriptor)))

    def checking(rename):
        def call(path, new):
            if new.is_relative_to(target):
                journal = [path.parent.parent / "journal"] if path.stem == "a" else []
                published.append((new, {identity(f.stat()) for f in (path, *journal)} <= flushed))
            return rename(path, new)

        return call

    monkeypatch.setattr(os, "fsync", flushing)
    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, checking(getattr(Path, name)))
    convert(source, target, jobs=1)
    assert {path for path, _ in published} == set(filter(Path.is_file, target.rglob("*")))
    assert [path for path, was_flushed in published if not was_flushed] == []


def test_a_lock_that_outlives_its_holder_for_a_moment_is_waited_for(tmp_path):
    source, target = write_points(tmp_path / "in" / "a.csv").parent, tmp_path / "out"
    held = HeldFolder(target / ".triframe")
    held.acquire(target)
    (timer := threading.Timer(0.3, held.release)).start()
    assert convert(source, target, jobs=1).counts["converted"] == 1
    timer.join()


def test_only_what_a_file_gains_is_flushed_early(tmp_path, monkeypatch):
    advised = queue.SimpleQueue()
    monkeypatch.setattr(os, "posix_fadvise", lambda *given: advised.put(given[1:3]), raising=False)
    monkeypatch.setattr(os, "POSIX_FADV_DONTNEED", 4, raising=False)
    (tmp_path / "copied").write_bytes(b"abc")
    with flushing_early(tmp_path), (tmp_path / "copied").open("ab", buffering=0) as file:
        file.write(b"defg")
        assert advised.get(timeout=60) == (3, 4)
    assert advised.empty()
