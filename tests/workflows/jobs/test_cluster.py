"""A real Dask scheduler and two workers, all on loopback."""

import json
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.jobs import (
    contents,
    copy_shapefile,
    wait_for,
    without_workers,  # noqa: F401
    write_points,
)
from tests.support import VILLAGE
from triframe.cli.main import run
from triframe.workflows.jobs import cluster

pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def address_in(path):
    try:
        return json.loads(path.read_text())["address"]
    except (OSError, ValueError):
        return None


def test_a_cluster_that_loses_a_worker_gives_the_local_result(gate, start, tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path / "dask"))
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED", "False")
    # In case the killed worker's connection stays open; Dask would wait five minutes.
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL", "45s")
    source, contact = tmp_path / "in", tmp_path / "scheduler.json"
    write_points(source / "a.csv")
    copy_shapefile("parcels", source / "sub" / "b.shp")
    shutil.copytree(VILLAGE / "terrain", tmp_path / "terrain")
    job = tmp_path / "job.toml"
    job.write_text(f"""version = 1
        [[task]]
        source = "in"
        target = "${{OUT}}/vectors"
        steps = ['{gate.step}']
        [[task]]
        source = "terrain"
        target = "${{OUT}}/tiles"
        tile_size = 200
    """)

    monkeypatch.setenv("OUT", "local")
    assert run(["run", str(job)]) == 0

    def dask(*arguments):
        return start("dask", *arguments, *LOOPBACK, stderr=subprocess.DEVNULL)

    processes = [dask("scheduler", "--port", 0, "--scheduler-file", contact)]
    address = wait_for(lambda: address_in(contact))
    processes += [dask("worker", address, "--nthreads", 1, "--no-nanny") for _ in range(2)]
    gate.hold("b")
    monkeypatch.setenv("OUT", "remote")
    with ThreadPoolExecutor(1) as thread:
        code = thread.submit(run, ["run", str(job), "--scheduler", address])
        try:
            first = gate.arrival()
            if sys.platform != "win32":  # wine, as we run it, lists no sockets
                sockets = [s for p in processes for s in psutil.Process(p.pid).net_connections()]
                assert {item.laddr.ip for item in sockets} == {"127.0.0.1"}
            psutil.Process(first).kill()
            second = gate.arrival()
        finally:
            gate.release("b")
        assert code.result() == 0
    assert {first, second} == {process.pid for process in processes[1:]}
    assert len(contents(tmp_path / "local" / "tiles")) > 1
    assert contents(tmp_path / "remote") == contents(tmp_path / "local")


def test_a_scheduler_that_does_not_answer_is_named(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    write_points(tmp_path / "in" / "a.csv")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        result = cli("convert", tmp_path / "in", tmp_path / "out", "--scheduler", address)
    assert result.code == 1 and f"no Dask scheduler answers at {address}" in result.err
    assert not contents(tmp_path / "out")
