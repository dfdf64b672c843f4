import os
import sys
from pathlib import Path

import pytest

import triframe
from tests.support import VILLAGE
from triframe.readers.postgis.address import parse_address

PIPES = VILLAGE / "pipes.shp"


@pytest.mark.parametrize(
    ("text", "label", "password"),
    [
        ("postgres://ann:s%40me@h:1/d?table=t", "ann@h:1/d?table=t", "s@me"),
        ("postgresql://ann:a@b/c?#d@h/d", "ann@h/d", "a@b/c?#d"),
        ("postgresql://ann:12/x@h/d?sql=a @ b", "ann@h/d?sql=a @ b", "12/x"),
        ("postgresql://ann@site:pw@h/d", "ann%40site@h/d", "pw"),
        ("postgresql://h:1/d?user=a@b&password=x&y&sslmode=allow", "h:1/d?user=a@b", "x&y"),
        ("postgresql://[::1]:1,b:2/d?sslpassword=z", "[::1]:1,b:2/d", None),
        ("postgresql://?service=gis", "?service=gis", None),
        (r"PG:dbname=d password='a \' b' schemas=s", "?dbname=d&schema=s", "a ' b"),
        ("PG:postgresql://ann:pw@h/d", "ann@h/d", "pw"),
    ],
)
def test_the_label_lacks_the_password(text, label, password):
    address = parse_address(text)
    assert (address.label, address.keywords.get("password")) == (f"postgresql://{label}", password)
    assert not password or password not in repr(address)


def test_without_psycopg_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    result = cli("info", "postgresql:///nowhere")
    assert result.code == 2 and "triframe[postgis]" in result.err


def test_a_service_and_the_variables_lead_to_the_database(database, monkeypatch):
    services = Path(os.environ["PGSERVICEFILE"])
    services.write_text(f"[gis]\ndbname={database.name}\n", encoding="utf-8")
    triframe.convert(PIPES, "postgresql://?service=gis")
    monkeypatch.setenv("PGDATABASE", database.name)
    assert triframe.info("postgresql://").layers[0]["name"] == "pipes"


def test_no_password_shows_anywhere(database, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PGPASSFILE", str(tmp_path / "none"))
    secret, place = database.server.password, f"127.0.0.1:{database.server.port}/{database.name}"
    good = f"postgresql://postgres:{secret}@{place}"
    files = ("--report", "r.json", "--report", "r.html", "--log", "log.jsonl")
    jobs = {
        "good": f'source = "{good}?table=pipes"\ntarget = "job/pipes.gpkg"',
        "into": f"source = '{PIPES}'\ntarget = '{good}?schema=job'",
        "variable": f'source = "{good}${{"\ntarget = "a.gpkg"',
        "nested": f'source = [["{good}"]]\ntarget = "a.gpkg"',
        "misplaced": f'source = "a.shp"\ntarget = "a.gpkg"\nprecision = "{good}"',
    }
    for name, text in jobs.items():
        Path(f"{name}.toml").write_text(f"version = 1\n[[task]]\n{text}", encoding="utf-8")
    commands = [
        (0, "convert", PIPES, good, "--to", "lv03", *files),
        (0, "migrate", f"postgresql://{place}?password={secret}", *files),
        (0, "convert", good, PIPES, "both.gpkg", *files),
        (3, "check", PIPES, good, "--report", "audit.json", "--report", "audit.html"),
        (0, "info", good, "--json"),
        (0, "run", "good.toml", *files),
        (0, "run", "into.toml", *files),
        (1, "convert", PIPES, good.replace("@", "x@"), *files),
        (1, "info", f"{good}_missing"),
        (1, "info", f"{good}?sslmode=odd"),
        (1, "info", f"PG:dbname={database.name} password={secret} tables=none"),
        (2, "info", f"postgresql://{place}?password=a&{secret}=b"),
        (2, "info", f"postgresql://postgres:{secret}"),
        (2, "info", good, good),
        (2, "info", good.replace("postgresql", "postgis")),
        *((2, "run", f"{name}.toml") for name in ("variable", "nested", "misplaced")),
    ]
    for code, *arguments in commands:
        result = cli(*arguments, "-v")
        assert result.code == code, result.err
        written = [
            path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".toml"
        ]
        texts = [result.out.encode(), result.err.encode(), *map(Path.read_bytes, written)]
        assert not any(secret.encode() in text for text in texts), arguments
    monkeypatch.undo()
    assert secret not in database.dump()
