"""A PostgreSQL with PostGIS of our own, in a temporary folder, for tests and benchmarks."""

import importlib.util
import itertools
import os
import re
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

_SETTINGS = {
    "listen_addresses": "127.0.0.1",
    "unix_socket_directories": "",
    "fsync": "off",
    "autovacuum": "off",
}
# The server ends when our end of the pipe closes, and so even if we are killed.
_WATCHED = '"$@" & read line; kill -QUIT $!; wait'


def programs() -> Path | None:
    """The folder of the newest server that has PostGIS, where Debian puts it."""
    if sys.platform == "win32" or not importlib.util.find_spec("psycopg"):
        return None
    controls = Path("/usr/share/postgresql").glob("*/extension/postgis.control")
    versions = sorted((control.parts[-3] for control in controls), key=float, reverse=True)
    folders = (Path("/usr/lib/postgresql", version, "bin") for version in versions)
    return next((folder for folder in folders if (folder / "initdb").exists()), None)


class Database:
    def __init__(self, server: "Server", name: str) -> None:
        self.server, self.name = server, name
        self.address = f"postgresql://postgres@127.0.0.1:{server.port}/{name}"

    def as_user(self, user: str) -> str:
        return self.address.replace("postgres@", f"{user}@")

    def connect(self, user: str = "postgres"):
        import psycopg

        return psycopg.connect(self.as_user(user), autocommit=True)

    def sql(self, text: str, user: str = "postgres") -> list[tuple]:
        """The first statement's rows."""
        with self.connect(user) as connection:
            cursor = connection.execute(text)
            return cursor.fetchall() if cursor.description else []

    def value(self, text: str):
        return self.sql(text)[0][0]

    def run(self, program: str, *arguments: object) -> str:
        command = [self.server.programs / program, "--dbname", self.address, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout

    def dump(self, *arguments: str) -> str:
        """Without the key that pg_dump makes up each time."""
        return re.sub(r"(?m)^\\(un)?restrict .*", "", self.run("pg_dump", *arguments))

    def copy(self) -> "Database":
        return self.server.create(self.name)

    def drop(self) -> None:
        self.server.main.sql(f"DROP DATABASE {self.name} WITH (FORCE)")


class Server:
    def __init__(self, folder: Path, port: int, password: str) -> None:
        self.programs, self.port, self.password = folder, port, password
        self.main, self._numbers = Database(self, "postgres"), itertools.count(1)

    def create(self, template: str = "template0") -> Database:
        name = f"db{next(self._numbers)}"
        self.main.sql(f"CREATE DATABASE {name} TEMPLATE {template}")
        return Database(self, name)

    def create_role(self, name: str) -> None:
        self.main.sql(f"CREATE ROLE {name} LOGIN PASSWORD '{self.password}'")


@contextmanager
def server() -> Iterator[Server]:
    """Meanwhile libpq's variables lead to this server and its password, and nowhere else."""
    binaries, password = programs(), secrets.token_hex(12)
    if binaries is None:
        raise RuntimeError("PostgreSQL with PostGIS, or psycopg, is not installed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory(prefix="triframe-postgres") as name:
        folder, passwords = Path(name), Path(name, "pgpass")
        passwords.touch(0o600)
        passwords.write_text(f"127.0.0.1:{port}:*:*:{password}\n", encoding="ascii")
        (folder / "password").write_text(password, encoding="ascii")
        variables = {key: value for key, value in os.environ.items() if not key.startswith("PG")}
        variables |= {"PGHOST": "127.0.0.1", "PGPORT": str(port), "PGUSER": "postgres"}
        variables |= {"PGPASSFILE": str(passwords), "PGSYSCONFDIR": name, "PGGSSENCMODE": "disable"}
        variables |= {"PGSERVICEFILE": str(folder / "services"), "PGSSLMODE": "disable"}
        with mock.patch.dict(os.environ, variables, clear=True), _running(binaries, folder, port):
            yield Server(binaries, port, password)


@contextmanager
def _running(binaries: Path, folder: Path, port: int) -> Iterator[None]:
    user = "postgres" if os.geteuid() == 0 else None  # the server refuses to run as root
    if user:
        shutil.chown(folder, user)
    create = [binaries / "initdb", "-D", "data", "-U", "postgres", "--pwfile", "password"]
    create += ["--auth", "scram-sha-256", "--encoding", "UTF8", "--no-locale", "--no-sync"]
    subprocess.run(create, cwd=folder, user=user, check=True, capture_output=True)
    start = [binaries / "postgres", "-D", "data", "-p", str(port)]
    start += [f"--{key}={value}" for key, value in _SETTINGS.items()]
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(
            ["sh", "-c", _WATCHED, "sh", *start],
            cwd=folder,
            user=user,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        ) as process,
    ):
        try:
            _wait_until_ready(folder)
            yield
        finally:
            process.communicate(b"\n")


def _wait_until_ready(folder: Path) -> None:
    """Its own file tells, so that nothing is sent to a port that another may have taken."""
    state, deadline = folder / "data" / "postmaster.pid", time.monotonic() + 60
    while not (state.exists() and "ready" in state.read_text(encoding="utf-8")):
        if time.monotonic() > deadline:
            raise RuntimeError((folder / "log").read_text(encoding="utf-8", errors="replace"))
        time.sleep(0.02)
