import shutil

import pytest

from tests.geopackages import HERE, add_layer, blob, execute, rows, with_blobs
from tests.support import mutations, names_in
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, TriframeError

GOOD = blob(HERE.wkb)


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out" / "b.gpkg"


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("POINT(1 2)", "holds text or a number"),
        (HERE.wkb, "no GeoPackage geometry"),
        (b"G", "no GeoPackage geometry"),
        (GOOD[:8], "header is damaged"),
        (GOOD[:3] + b"\x0f" + GOOD[4:], "header is damaged"),
        (GOOD[:3] + b"\x21" + GOOD[4:], "private, extended type"),
        (GOOD[:-1], "cut short"),
    ],
    ids=range(7),
)
def test_a_damaged_geometry_is_named(tmp_path, target, value, words):
    with pytest.raises(InputError, match=f"a.gpkg, table land, feature 2: .*{words}"):
        convert(with_blobs(tmp_path / "a.gpkg", [GOOD, value]), target)
    assert names_in(target.parent) == []


def test_a_truncated_file_gives_exit_1_with_the_place(tmp_path, target, cli):
    source = add_layer(tmp_path / "a.gpkg")
    for length in (50_000, 50, 0):
        source.write_bytes(source.read_bytes()[:length])
        result = cli("convert", source, target)
        assert (result.code, f"a.gpkg, byte {length}: " in result.err) == (1, True)
        assert names_in(target.parent) == []


def test_damage_in_a_plain_table_is_not_copied_along(tmp_path, target):
    source = execute(add_layer(tmp_path / "a.gpkg"), "CREATE TABLE owner AS SELECT 1")
    ((page,),) = rows(source, "SELECT rootpage FROM sqlite_master WHERE name = 'owner'")
    with source.open("r+b") as file:
        file.seek((page - 1) * 4096)
        file.write(b"\xff" * 8)
    with pytest.raises(InputError, match="damaged"):
        convert(source, target)
    assert names_in(target.parent) == []


def test_a_table_with_a_text_key(tmp_path, target):
    script = """DROP TABLE land; DROP TABLE rtree_land_geom;
        CREATE TABLE land (name TEXT PRIMARY KEY, geom BLOB)"""
    source = execute(add_layer(tmp_path / "a.gpkg"), script)
    execute(source, f"INSERT INTO land VALUES ('a', x'{GOOD.hex()}')")
    assert convert(source, target).vertices == 5
    assert rows(target, "SELECT name, hex(substr(geom, 5, 2)) FROM land") == [("a", "0808")]


def test_random_damage_ends_in_a_result_or_a_clear_error(tmp_path):
    source = execute(add_layer(tmp_path / "a.gpkg"), "PRAGMA page_size = 512; VACUUM")
    outcomes = set()
    for data in mutations(source.read_bytes(), 60):
        source.write_bytes(data)
        try:
            convert(source, tmp_path / "out" / "b.gpkg")
        except TriframeError:
            outcomes.add(tuple(names_in(tmp_path / "out")))
        else:
            outcomes.add(*rows(tmp_path / "out" / "b.gpkg", "SELECT count(*) FROM land"))
            shutil.rmtree(tmp_path / "out")
    assert outcomes == {(), (1,)}
