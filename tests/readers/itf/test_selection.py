from tests.itf import at, line, write_transfer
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
