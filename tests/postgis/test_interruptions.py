"""However a migration ends early, the database is as it was."""

import subprocess
import sys
import time

import pytest

import triframe
from triframe.workflows.migration import moving
from triframe.workflows.migration.rebuilding import Rebuilding


def test_a_table_in_use_ends_it_with_the_name_of_its_user(sewer, cli):
    with sewer.connect("keeper") as other, other.transaction():
        other.execute("SELECT FROM sewer.structure")
        result = cli("migrate", sewer.address, "--lock-timeout", "0.05")
        assert f"by process {other.info.backend_pid} (keeper)" in result.err
    assert result.code == 1 and "table sewer.structure" in result.err


def test_a_lost_connection(sewer, monkeypatch):
    def cut(self):
        sewer.sql(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
            "WHERE application_name = 'triframe' AND datname = current_database()"
        )

    before = sewer.dump()
    monkeypatch.setattr(Rebuilding, "refresh", cut)
    with pytest.raises(triframe.TriframeError, match="connection was lost"):
        triframe.migrate(sewer.address)
    assert sewer.dump() == before


def test_the_final_check_notices_rows_that_differ(sewer, monkeypatch):
    def spoil(self):
        put_up(self)
        self._database.execute("UPDATE sewer.basin SET geom = ST_Translate(geom, 1e-6, 0)")

    before, put_up = sewer.dump(), Rebuilding.put_up
    monkeypatch.setattr(Rebuilding, "put_up", spoil)
    with pytest.raises(triframe.TriframeError, match="rows differ from what was computed"):
        triframe.migrate(sewer.address)
    assert sewer.dump() == before


def test_the_final_check_notices_rows_that_were_passed_over(database, monkeypatch):
    database.sql("CREATE TABLE a AS SELECT ST_Point(600000, 200000, 21781) AS geom")
    monkeypatch.setattr(moving, "_geometry_rows", lambda batch, srid: [])
    with pytest.raises(triframe.TriframeError, match="still have the SRID 21781"):
        triframe.migrate(database.address)


def test_a_kill_just_before_the_commit(sewer):
    """The last materialised view waits for a lock of ours, when all else has changed."""
    sewer.sql("""CREATE MATERIALIZED VIEW sewer.slow AS
        SELECT geom, pg_advisory_xact_lock(7)::text AS waits FROM sewer.overview LIMIT 1""")
    before = sewer.dump()
    command = [sys.executable, "-m", "triframe.cli", "migrate", sewer.address, "--lock-timeout=99"]
    with sewer.connect() as watcher:
        watcher.execute("SELECT pg_advisory_lock(7)")
        with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
            while not watcher.execute("SELECT FROM pg_locks WHERE NOT granted").rowcount:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.05)
            process.kill()
    assert sewer.dump() == before
