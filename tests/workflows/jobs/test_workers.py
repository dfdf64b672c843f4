"""Real processes, stopped and killed in the middle of their work."""

import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.jobs import INSIDE, contents, copy_shapefile, is_gone, statuses, wait_for, write_points
from tests.support import names_in
from triframe.workflows.jobs import pool, runner

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture
def here(cli, monkeypatch):
    """Converts in this process."""

    def call(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(runner, "Pool", runner.ThisProcess)
            return cli("convert", *arguments)

    return call


@pytest.fixture
def folders(tmp_path, here, gate):
    """A converted folder whose Shapefile has changed since, and is held up at the gate."""
    source, target = tmp_path / "in", tmp_path / "out"
    write_points(source / "a.csv")
    copy_shapefile("labels", source / "b.shp")
    assert here(source, target, "--step", gate.step).code == 0
    copy_shapefile("parcels", source / "b.shp")
    gate.hold("b")
    return source, target


def test_a_killed_run_harms_nothing_and_the_next_finishes(folders, gate, start, here, tmp_path):
    source, target = folders
    before = contents(target)
    run = start("triframe.cli", "convert", *folders, "--step", gate.step)
    worker = psutil.Process(gate.arrival())

    rival = here(*folders)
    assert rival.code == 1 and f"being written by process {run.pid} on" in rival.err

    worker.suspend()
    run.kill()
    worker.kill()
    wait_for(lambda: is_gone(run.pid) and is_gone(worker.pid))
    left = contents(target)
    assert {name: left[name] for name in left if not name.startswith(".")} == before
    assert left.keys() > before.keys()

    gate.release("b")
    assert "1 converted, 1 unchanged, 0 failed" in here(*folders, "--step", gate.step).err
    here(source, tmp_path / "fresh")
    assert contents(target) == contents(tmp_path / "fresh")


def test_no_worker_outlives_its_run(folders, gate, start):
    before = contents(folders[1])
    run = start("triframe.cli", "convert", *folders, "--step", gate.step)
    worker = gate.arrival()
    run.kill()
    wait_for(lambda: is_gone(worker))
    assert contents(folders[1]) == before


@posix_only
def test_sigterm_stops_cleanly_and_is_reported(folders, gate, start, tmp_path):
    before, report = contents(folders[1]), tmp_path / "report.json"
    run = start("triframe.cli", "convert", *folders, "--step", gate.step, "--report", report)
    worker = gate.arrival()
    run.terminate()
    assert run.wait() == 1 and is_gone(worker)
    assert "stopped before the end" in (said := run.stderr.read()) and "Traceback" not in said
    assert contents(folders[1]) == before
    assert json.loads(report.read_text())["error"] == "stopped before the end"


def test_a_dead_worker_is_replaced_and_a_deadly_file_given_up(gate, start, tmp_path):
    source, target, report = tmp_path / "in", tmp_path / "out", tmp_path / "report.json"
    write_points(source / "deadly.csv", INSIDE, INSIDE)
    write_points(source / "last.csv")
    gate.hold("deadly")
    options = ["--step", gate.step, "--jobs", 2, "--report", report]
    run = start("triframe.cli", "convert", source, target, *options)
    for _ in range(2):
        psutil.Process(gate.arrival()).kill()
    assert run.wait() == 3
    assert "deadly.csv: the worker that converted it died 2 times" in run.stderr.read()
    assert statuses(report) == {"deadly.csv": "failed", "last.csv": "converted"}
    assert names_in(target) == [".triframe", "last.csv"]


def test_two_workers_run_side_by_side_and_each_starts_once(gate, start, here, tmp_path):
    source = tmp_path / "in"
    for index in range(6):
        write_points(source / f"p{index}.csv", *[(INSIDE[0] + index, INSIDE[1])] * (6 - index))
        gate.hold(f"p{index}")
    options = ["--step", gate.step, "--jobs", 2]
    run = start("triframe.cli", "convert", source, tmp_path / "out", *options)
    workers = [gate.arrival(), gate.arrival()]
    for index in range(6):
        gate.release(f"p{index}")
        workers += [gate.arrival()] if index < 4 else []
    assert run.wait() == 0 and len(set(workers)) == 2
    here(source, tmp_path / "serial")
    assert contents(tmp_path / "out") == contents(tmp_path / "serial")


@posix_only
def test_a_write_that_fails_halfway_keeps_the_earlier_output(here, tmp_path):
    source, target = tmp_path / "in", tmp_path / "out"
    write_points(source / "a.csv")
    here(source, target)
    before = contents(target)
    write_points(source / "a.csv", *[INSIDE] * 5000)
    limited = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)); "
        "from triframe.cli.main import main; main()"
    )
    command = [sys.executable, "-c", limited, "convert", source, target]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    run = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert run.returncode == 1 and "a.csv: cannot write it" in run.stderr
    assert contents(target) == before
    assert "1 converted" in here(source, target).err


@pytest.mark.parametrize(
    ("program", "jobs"),
    [(sys.executable, 1), ("qgis-bin.exe", 2), ("", 2), (None, 2)],
    ids=["one job", "a host", "empty", "none"],
)
def test_no_process_starts_for_one_job_or_within_a_host(cli, tmp_path, monkeypatch, program, jobs):
    for name in ("a.csv", "b.csv"):
        write_points(tmp_path / "in" / name)
    monkeypatch.setattr(sys, "executable", program)
    monkeypatch.delattr(pool, "_start_worker")
    assert "2 converted" in cli("convert", tmp_path / "in", tmp_path / "out", "--jobs", jobs).err


def test_workers_need_no_console(tmp_path):
    write_points(tmp_path / "in" / "a.csv")
    script = "from triframe.pipeline import convert; convert('in', 'out', jobs=2)"
    if sys.platform == "win32":
        command = [Path(sys.executable).with_name("pythonw.exe"), "-c", script]
    else:
        command = ["sh", "-c", 'exec "$0" -c "$1" <&- >&- 2>&-', sys.executable, script]
    detached = getattr(subprocess, "DETACHED_PROCESS", 0)
    subprocess.run(command, cwd=tmp_path, creationflags=detached, check=True)
    assert names_in(tmp_path / "out") == [".triframe", "a.csv"]
