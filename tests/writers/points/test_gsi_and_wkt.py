import contextlib
import csv
import re

import numpy as np
import pyogrio.raw
import pytest
import shapely

from tests.support import mutations, names_in, proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.errors import InputError, OutputError, TriframeError
from triframe.pipeline.options import Options
from triframe.readers.points.named import read_named_points
from triframe.readers.points.reader import PointListReader
from triframe.transforms import coordinate_step

OLD = np.array([[600_000.5, 200_000.25], [600_100.125, 200_050.0], [600_050.0, 200_150.75]])
NEW = proj_move(OLD)


def converted(folder, text, name, target=None, **options):
    (folder / name).write_bytes(text.encode())
    convert(folder / name, folder / (target or f"out_{name}"), overwrite=True, **options)
    return None if target else (folder / f"out_{name}").read_bytes().decode()


def gsi16(points):
    (e1, n1), (e2, n2), (e3, n3) = points
    return (
        f"*110001+000000000000ST 1 84..10+{e1 * 1e3:016.0f} 85..10+{n1 * 1e3:016.0f} "
        "86..10+0000000000430120 88..10+0000000000001550 \r\n"
        "*410002+00000000000Mauer 42....+0000000000000007\r\n"
        f"*110003+0000000000000012 21.322+0000000012345670 81..06+{e2 * 1e4:016.0f} "
        f"82..06+{n2 * 1e4:016.0f} 83..06+0000000004301200\r\n"
        f"*110004+0000000000000013 81..00+{e3 * 1e3:016.0f} 82..00+{n3 * 1e3:016.0f} "
        "83..00+00000000000-----\r\n"
    )


def test_gsi_16_changes_only_its_coordinates(tmp_path):
    assert converted(tmp_path, gsi16(OLD), "a.GSI") == gsi16(NEW)
    found = read_named_points(tmp_path / "a.GSI", Options())
    assert found.names == ["12", "13"]
    np.testing.assert_array_equal(found.points, np.column_stack([OLD[1:], [430.12, np.nan]]))


def test_other_words_of_gsi_become_fields(tmp_path):
    converted(tmp_path, gsi16(OLD), "a.gsi", "a.csv")
    station, code, point, _ = csv.DictReader(
        (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()
    )
    assert (station["name"], station["station_east"]) == ("ST 1", f"{NEW[0, 0]:.3f}")
    assert (code["code"], point["direction"], point["H"]) == ("Mauer", "123.45670", "430.12")


def shifted(*shift):
    return {"steps": [coordinate_step(lambda points: points + shift)]}


def test_gsi_8_is_refused_or_widened(tmp_path):
    text = "110001+000000A1 51....+0012-034 81..00+00001500 82..00-00002250 \n"
    near, far = (shifted(east, north) for east, north in ((1, 3), (2.6e6, 1.2e6)))
    with pytest.raises(OutputError, match=r"(?s)line 1: 2600001.500 does not fit.*gsi16"):
        converted(tmp_path, text, "a.gsi", **far)
    assert names_in(tmp_path) == ["a.gsi"]
    assert converted(tmp_path, text, "a.gsi", **near).endswith("+00002500 82..00+00000750 \n")
    assert converted(tmp_path, text, "a.gsi", gsi16=True, **far) == (
        "*110001+00000000000000A1 51....+000000000012-034 81..00+0000002600001500 "
        "82..00+0000001199997750 \n"
    )


FORMS = [
    "POINT ({0})",
    "LINESTRING Z ({0} 1.5,{1} 2)",
    "MultiPoint({0}, {1})",
    "POLYGON (({0},{1},{2},{0}))",
    "LINESTRING M ({0} 7,{1} 8)",
    "GEOMETRYCOLLECTION (POINT ({0}),LINESTRING EMPTY)",
    "CURVEPOLYGON (COMPOUNDCURVE (CIRCULARSTRING ({0},{1},{2}),({2},{0})))",
    "",
]


def table(points, separator=",", forms=FORMS, prefix=""):
    positions = [f"{east:.3f} {north:.3f}" for east, north in points]
    quote = '"' * (separator == ",")
    texts = [form and quote + prefix + form.format(*positions) + quote for form in forms]
    return "".join(f"{n}{separator}{text}\r\n" for n, text in [("Nr", "geom"), *enumerate(texts)])


@pytest.mark.parametrize("separator", ",;\t")
def test_well_known_text_changes_only_its_numbers(tmp_path, separator):
    assert converted(tmp_path, table(OLD, separator), "a.csv") == table(NEW, separator)


def test_an_srid_follows(tmp_path):
    written = converted(tmp_path, table(OLD, prefix="SRID=21781;"), "a.csv")
    assert written == table(NEW, prefix="SRID=2056;")


def test_well_known_text_becomes_features(tmp_path):
    forms = [FORMS[0], *FORMS[2:4], ""]
    converted(tmp_path, table(OLD, forms=forms), "a.csv", "a.gpkg")
    _, _, geometries, (names,) = pyogrio.raw.read(tmp_path / "a.gpkg")
    expected = [row["geom"] for row in csv.DictReader(table(NEW, forms=forms).splitlines())]
    found = shapely.from_wkb(geometries)
    assert shapely.equals_exact(found[:3], shapely.from_wkt(expected[:3]), 0.001).all()
    assert (found[3], list(names)) == (None, list("0123"))
    assert PointListReader.recognises(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("LINESTRING (1 2,3 4 5)", "differ in their number"),
        ("CIRCULARSTRING (1 2,3 4)", "odd number"),
        ("POLYGON (POINT (1 2))", "cannot hold a Point"),
        ("GEOMETRYCOLLECTION (" * 40 + ")" * 40, "nested"),
        ("POINT (1 2) 3", "expected the end"),
    ],
)
def test_faulty_well_known_text_names_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        converted(tmp_path, table(OLD, ";", [FORMS[0], text]), "a.csv")


@pytest.mark.parametrize(("name", "make"), [("a.gsi", gsi16), ("a.csv", lambda p: table(p, ";"))])
def test_damage_spoils_no_other_row_or_is_refused(tmp_path, name, make):
    moved = dict(zip(*(make(points).encode().split(b"\n") for points in (OLD, NEW)), strict=True))
    done = 0
    for data in mutations(make(OLD).encode(), 80):
        (tmp_path / name).write_bytes(data)
        with contextlib.suppress(TriframeError):
            convert(tmp_path / name, tmp_path / f"out_{name}", overwrite=True, jobs=1)
            written, done = (tmp_path / f"out_{name}").read_bytes().split(b"\n"), done + 1
            for before, after in zip(data.split(b"\n"), written, strict=True):
                if before in moved and after != moved[before]:  # it may have gained decimals
                    np.testing.assert_allclose(numbers(after), numbers(moved[before]), 0, 0.000501)
    assert 0 < done < 80


def numbers(row):
    return [float(text) for text in re.findall(rb"\d+\.?\d*", row)]
