"""Steps in place, where a row depends on the rows of another table."""

import numpy as np
import pytest
from pyproj import Transformer

from tests.itf import POINTS, at, line, write_transfer
from triframe.pipeline import convert


def test_a_box_keeps_the_faces_that_its_own_surround(tmp_path):
    tables = "TABLE F = G: AREA WITH (STRAIGHTS) VERTEX Lage; NO IDENT END F;"
    rings = [line((a, a), (b, a), (b, b), (a, b), (a, a)) for a, b in ((0, 50), (30, 40), (60, 70))]
    edges = [text for number, ring in enumerate(rings) for text in (f"OBJE e{number}", *ring)]
    rows = [f"OBJE {name} {at(n, n)}" for name, n in (("field", 9), ("pond", 35), ("far", 65))]
    source = write_transfer(tmp_path, tables, {"F_G": edges, "F": rows})
    box = "box:west=600000,south=200000,east=600002,north=200002"
    convert(source, tmp_path / "out.itf", steps=[box])
    lines = (tmp_path / "out.itf").read_text("ascii").splitlines()
    assert [text.split()[1] for text in lines if "OBJE" in text] == ["e0", "e1", "field", "pond"]


def test_a_symbol_turns_with_the_point_that_it_refers_to(tmp_path):
    tables = f"{POINTS} TABLE Symbol = Von: -> Punkt; Ori: GRADS 0.00 399.99; NO IDENT END Symbol;"
    points = [f"OBJE w a {at(-90_000, -50_000)}", f"OBJE e b {at(150_000, 0)}"]
    content = {"Punkt": points, "Symbol": ["OBJE 1 e 100.00", "OBJE 2 w 100.00"]}
    source, target = write_transfer(tmp_path, tables, content), tmp_path / "out.itf"
    convert(source, target, to_frame="utm32", steps=["orientation:field=Ori,unit=gon"])
    turned = [float(row.split()[3]) for row in target.read_text("ascii").splitlines()[-6:-4]]
    to_utm = Transformer.from_crs(21781, 25832)
    for angle, (east, north) in zip(turned, [(750e3, 200e3), (510e3, 150e3)], strict=True):
        start, end = np.array([to_utm.transform(east + step, north) for step in (0, 10)])
        assert angle == pytest.approx(np.arctan2(*(end - start)) * 200 / np.pi, abs=0.011)
