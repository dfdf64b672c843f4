"""What the tests of folders, job files and workers share."""

import json
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from tests.support import ROOT, VILLAGE

INSIDE, OUTSIDE = (635_950.0, 121_800.0), (300_000.0, 20_000.0)


@pytest.fixture(autouse=True)
def without_workers(monkeypatch):
    """Import it to spare each run the start of its worker processes."""
    from triframe.workflows.jobs import runner

    monkeypatch.setattr(runner, "Pool", runner.ThisProcess)


def write_points(path, *points):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = [f"P{index};{x:.3f};{y:.3f}\n" for index, (x, y) in enumerate(points or [INSIDE])]
    path.write_text("Nr;Y;X\n" + "".join(rows))
    return path


def read_points(path):
    return np.loadtxt(path, delimiter=";", skiprows=1, usecols=(1, 2), ndmin=2)


def write_mesh(path, shift):
    """One triangle around the village, which adds the plain offset and `shift` metres east."""
    corners = [(630_000, 120_000), (640_000, 120_000), (635_000, 130_000)]
    mesh = {
        "vertices_columns": ["source_x", "source_y", "target_x", "target_y"],
        "vertices": [[x, y, x + 2e6 + shift, y + 1e6] for x, y in corners],
        "triangles_columns": ["idx_vertex1", "idx_vertex2", "idx_vertex3"],
        "triangles": [[0, 1, 2]],
    }
    path.write_text(json.dumps(mesh))
    return path


def copy_shapefile(name, target):
    target.parent.mkdir(parents=True, exist_ok=True)
    for part in VILLAGE.glob(f"{name}.*"):
        shutil.copyfile(part, target.with_suffix(part.suffix))
    return target


def contents(folder):
    """Every file's bytes, leftovers included, but not the run state."""
    paths = (path for path in folder.rglob("*") if path.is_file())
    names = {path.relative_to(folder).as_posix(): path for path in paths}
    return {
        name: path.read_bytes() for name, path in names.items() if ".triframe" not in path.parts
    }


def statuses(report):
    """A JSON report's outcomes, by the source's name."""
    conversions = json.loads(report.read_text())["conversions"]
    return {os.path.basename(item["source"]): item["status"] for item in conversions}  # noqa: PTH119


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def is_gone(pid):
    """A process shows as a zombie once its first thread has ended, but its last holds its files."""
    try:
        process = psutil.Process(pid)
        return process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1
    except psutil.NoSuchProcess:
        return True


def _succeeds(removal):
    """Windows refuses while the held process is making that name, or looking at it."""
    try:
        removal()
    except PermissionError:
        return False
    return True


class Gate:
    """Installs the step of tests/gate_step.py as a plugin, for this process and its children."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder
        package = folder / "gate_step-1.dist-info"
        package.mkdir(parents=True)
        (package / "METADATA").write_text("Name: gate_step\nVersion: 1\n")
        (package / "entry_points.txt").write_text("[triframe.steps]\ngate = gate_step:GateStep\n")
        shutil.copy(ROOT / "tests" / "gate_step.py", folder)
        # `syspath_prepend` would clear the import caches, which fails in Python 3.11.9.
        monkeypatch.setattr(sys, "path", [str(folder), *sys.path])
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        self.step = f"gate:folder={folder}"

    def hold(self, layer):
        (self.folder / f"{layer}.hold").touch()

    def release(self, layer):
        wait_for(lambda: _succeeds((self.folder / f"{layer}.hold").unlink))

    def arrival(self):
        """The id of the next process that is held, once it is."""
        mark = wait_for(lambda: next(self.folder.glob("*.pid"), None))
        wait_for(lambda: _succeeds(mark.rmdir))
        return int(mark.stem)


@pytest.fixture
def gate(tmp_path, monkeypatch):
    from triframe.pipeline.support import plugins

    plugins._everything.cache_clear()
    plugins.registered.cache_clear()
    yield Gate(tmp_path / "gate", monkeypatch)
    plugins._everything.cache_clear()
    plugins.registered.cache_clear()


@pytest.fixture
def start():
    """Starts `python -m MODULE ...`, and ends it with the test."""
    started = []

    def call(module, *arguments, stderr=subprocess.PIPE):
        command = [sys.executable, "-m", module, *map(str, arguments)]
        started.append(subprocess.Popen(command, stderr=stderr, text=True))
        return started[-1]

    yield call
    for process in started:
        process.kill()
    for process in started:
        process.communicate()
