from pathlib import Path

import pytest

from tools import postgres


@pytest.fixture(scope="session")
def server():
    if postgres.programs() is None:
        pytest.skip("PostgreSQL with PostGIS, or psycopg, is not installed")
    with postgres.server() as running:
        for role in ("keeper", "viewer", "editor"):
            running.create_role(role)
        yield running


@pytest.fixture(scope="session")
def with_postgis(server):
    template = server.create()
    template.sql("CREATE EXTENSION postgis")
    return template


@pytest.fixture
def database(with_postgis):
    made = with_postgis.copy()
    yield made
    made.drop()


@pytest.fixture
def sewer(database):
    """A sewer cadastre that belongs to `keeper`, who is no superuser."""
    database.sql(f"ALTER DATABASE {database.name} OWNER TO keeper")
    database.sql(Path(__file__).with_name("sewer.sql").read_text(encoding="utf-8"), "keeper")
    return database
