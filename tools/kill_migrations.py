"""`python -m tools.kill_migrations [COUNT [SEED]]` kills migrations at random moments.

After each kill, the database's dump must be what it was, or else what a whole migration gives.
"""

import random
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from tools import postgres

_SCHEMA = Path(__file__).parent.parent / "tests" / "postgis" / "sewer.sql"
_MORE_ROWS = """INSERT INTO sewer.structure
SELECT i, ST_Point(610000 + i % 200, 210000 + i / 200, 21781) FROM generate_series(1, 20000) i"""
_SESSIONS = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'triframe'"


def start(database: postgres.Database) -> subprocess.Popen:
    """It returns once the migration has connected, since an earlier kill proves nothing."""
    command = [sys.executable, "-m", "triframe.cli", "migrate", database.as_user("keeper"), "-q"]
    process = subprocess.Popen(command)
    with database.server.main.connect() as watcher:
        while process.poll() is None and not watcher.execute(_SESSIONS).fetchone()[0]:
            time.sleep(0.01)
    return process


def main(count: int = 50, seed: int = 1) -> int:
    with postgres.server() as server:
        for role in ("keeper", "viewer", "editor"):
            server.create_role(role)
        original = server.create()
        original.sql(f"CREATE EXTENSION postgis; ALTER DATABASE {original.name} OWNER TO keeper")
        original.sql(_SCHEMA.read_text(encoding="utf-8") + _MORE_ROWS, "keeper")

        def attempt(seconds: float | None) -> tuple[str, float]:
            database = original.copy()
            database.sql(f"ALTER DATABASE {database.name} OWNER TO keeper")
            process, started = start(database), time.monotonic()
            try:
                if process.wait(seconds):
                    sys.exit("a migration has failed by itself")
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            taken = time.monotonic() - started
            while server.main.value(_SESSIONS):
                time.sleep(0.05)
            dump = database.dump()
            database.drop()
            return dump, taken

        migrated, duration = attempt(None)
        states, ends = {original.dump(): "as it was", migrated: "migrated"}, Counter()
        moments = random.Random(seed)
        for _ in range(count):
            seconds = moments.uniform(0, duration)
            state = states.get(attempt(seconds)[0], "DAMAGED")
            ends[state] += 1
            print(f"killed after {seconds:.2f} of {duration:.2f} s: {state}", flush=True)
    print(", ".join(f"{number} {state}" for state, number in ends.items()))
    return 1 if ends["DAMAGED"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
