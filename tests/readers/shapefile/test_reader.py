import struct
import zipfile

import numpy as np
import pytest

from tests.shapefiles import NULL, RING, load, record, save
from tests.support import mutations, names_in
from triframe.pipeline import convert, zip_archive
from triframe.pipeline.model.errors import InputError, TriframeError
from triframe.pipeline.options import Options
from triframe.readers.shapefile import stream
from triframe.readers.shapefile.reader import ShapefileReader

RECORDS = [record(15), NULL, record(15, np.concatenate([RING, RING + 30]), (0, 5))]


@pytest.fixture
def source(tmp_path):
    return save(tmp_path / "in" / "a.shp", RECORDS)


@pytest.fixture
def target(tmp_path):
    return tmp_path / "out" / "b.shp"


def poke(path, at, data):
    old = path.read_bytes()
    path.write_bytes(old[:at] + data + old[at + len(data) :])


def zipped(source, method=zipfile.ZIP_DEFLATED, extra=None):
    path = source.parent.with_suffix(".zip")
    with zipfile.ZipFile(path, "w", method) as archive:
        for part in sorted(source.parent.iterdir()):
            archive.writestr(zipfile.ZipInfo(part.name), part.read_bytes(), method)
        if extra:
            archive.writestr(extra, "")
    return path


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("quirk", ["edited", "no index", "long index entries", "trailing bytes"])
def test_quirks_give_the_same_result(tmp_path, source, target, monkeypatch, quirk, packed):
    convert(source, tmp_path / "clean.shp")
    monkeypatch.setattr(stream, "BATCH_BYTES", 100)
    index = source.with_suffix(".shx")
    if quirk == "edited":
        save(source, RECORDS, order=[2, 0, 1], gap=6)
    elif quirk == "no index":
        index.unlink()
    elif quirk == "long index entries":
        for row, each in enumerate(RECORDS):
            poke(index, 104 + 8 * row, struct.pack(">i", len(each) // 2 + 4))
    else:
        source.write_bytes(source.read_bytes() + bytes(50))
    convert(zipped(source) if packed else source, target)
    for suffix in (".shp", ".shx", ".dbf"):
        assert target.with_suffix(suffix).read_bytes() == (tmp_path / f"clean{suffix}").read_bytes()


def test_a_missing_table_is_a_finding(source, target):
    source.with_suffix(".dbf").unlink()
    assert "no-table" in convert(source, target).finding_counts


@pytest.mark.parametrize("empty", [np.nan, -1.7976931348623157e308])
def test_an_empty_point_stays_empty(tmp_path, target, empty):
    records = [record(1), record(1, np.full((1, 2), empty))]
    convert(save(tmp_path / "a.shp", records), target)
    assert load(target)[1] == records[1]


def test_the_first_numbers_need_no_decoding(source):
    numbers = ShapefileReader(source, Options()).layers()[0].load_numbers()
    assert {name: values.tolist() for name, values in numbers.items()} == {"EGRID": [2.0**62] * 3}


@pytest.mark.parametrize(
    ("suffix", "place"), [(".shp", "record 3"), (".shx", "byte 114"), (".dbf", "row 3")]
)
def test_a_truncated_part_gives_exit_1_with_the_place(source, target, cli, suffix, place):
    part = source.with_suffix(suffix)
    part.write_bytes(part.read_bytes()[:-10])
    result = cli("convert", source, target)
    assert (result.code, f"a{suffix}, {place}: " in result.err) == (1, True)
    assert names_in(target.parent) == []


@pytest.mark.parametrize(
    ("suffix", "at", "data", "words"),
    [
        (".shp", 0, b"PK", "not a Shapefile's header"),
        (".shp", 108, struct.pack("<i", 77), "record 1: its shape type is unknown"),
        (".shp", 144, struct.pack("<i", 2**31 - 1), "more parts or points than it holds"),
        (".shp", 148, struct.pack("<i", -1), "more parts or points than it holds"),
        (".shp", 152, struct.pack("<i", 9), "parts do not divide"),
        (".shp", 156, struct.pack("<d", np.nan), "not a finite number"),
        (".shp", 104, struct.pack(">i", 9), "differs from the one in the .shx"),
        (".shx", 100, bytes(4), "points nowhere"),
        (".shx", 100, struct.pack(">2i", 50, 300) * 3, "records overlap"),
        (".dbf", 4, struct.pack("<i", 2), "2 rows, but there are 3 shapes"),
    ],
)
def test_damage_is_named(source, target, suffix, at, data, words):
    poke(source.with_suffix(suffix), at, data)
    with pytest.raises(InputError, match=words):
        convert(source, target)
    assert names_in(target.parent) == []


@pytest.mark.parametrize("name", ["../a.txt", "/a.txt", "x\\..\\..\\a.txt", "C:a.txt"])
def test_a_name_cannot_lead_out_of_an_archive(source, target, name):
    with pytest.raises(InputError, match="leads out of the archive"):
        convert(zipped(source, extra=name), target)


def test_the_limits_of_archives_and_records(source, target, monkeypatch):
    with pytest.raises(InputError, match="another method than deflate"):
        convert(zipped(source, zipfile.ZIP_BZIP2), target)
    archive = zipped(source)
    poke(archive, archive.read_bytes().index(b"PK\1\2") + 24, struct.pack("<I", 2**31))
    with pytest.raises(InputError, match="unpacked bytes, which is beyond our limit"):
        convert(archive, target)
    monkeypatch.setattr(zip_archive, "MOST_MEMBERS", 2)
    with pytest.raises(InputError, match="more than 2 files"):
        convert(zipped(source), target)
    monkeypatch.setattr(stream, "LARGEST_RECORD", 300)
    with pytest.raises(InputError, match="record 3: the record is beyond our limit"):
        convert(source, target)


@pytest.mark.parametrize("encoding", ["utf-8", "cp850"])
def test_umlauts_in_an_archive_that_names_no_encoding(tmp_path, source, encoding):
    name = "Süd.pdf".encode(encoding)
    archive = zipped(source, extra="x" * len(name))
    archive.write_bytes(archive.read_bytes().replace(b"x" * len(name), name))
    convert(archive, tmp_path / "b.zip")
    with zipfile.ZipFile(tmp_path / "b.zip") as result:
        assert "Süd.pdf" in result.namelist()


@pytest.mark.parametrize("part", [".shp", ".shx", ".dbf", "no index", ".zip"])
def test_random_damage_ends_in_a_result_or_a_clear_error(tmp_path, source, part):
    if part == "no index":
        source.with_suffix(".shx").unlink()
    source = zipped(source) if part == ".zip" else source
    damaged, converted = source.with_suffix(".shp" if part == "no index" else part), 0
    for index, data in enumerate(mutations(damaged.read_bytes(), 60)):
        damaged.write_bytes(data)
        target = tmp_path / f"out{index}" / "b.shp"
        try:
            convert(source, target, jobs=1)
        except TriframeError:
            assert names_in(target.parent) == []
        else:
            converted += 1
            assert list(map(len, load(target))) == list(map(len, RECORDS))
    assert 0 < converted < 60
