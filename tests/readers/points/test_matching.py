"""How control points find their partners."""

import numpy as np
import pytest

from triframe.pipeline.model.errors import InputError
from triframe.pipeline.options import Options
from triframe.readers.control_points.pairs import read_pairs

LOCAL = np.array([[10.5, 20], [390, 35.5], [375, 380], [25, 360], [200, 190], [110, 290]])
SHIFT = np.array([2_635_000, 1_121_000])
ORDER = [3, 0, 5, 1, 2, 4]


@pytest.fixture
def pairs_of(tmp_path):
    def read(*tables, columns=(None, None), **options):
        paths = [tmp_path / "local.csv", tmp_path / "control.csv"][: len(tables)]
        for path, (header, *parts) in zip(paths, tables, strict=True):
            rows = np.column_stack([np.array(part).astype(str) for part in parts])
            path.write_text("\n".join([header, *map(";".join, rows)]), encoding="utf-8")
        return read_pairs(*[*paths, None][:2], Options.of(options), columns)

    return read


def assert_right(pairs, count=6):
    np.testing.assert_allclose(pairs.target[:, :2] - pairs.source[:, :2], [SHIFT] * count, 0, 1e-6)


@pytest.mark.parametrize("headings", ["ID;Nummer", "Nr;Punkt", "Nummer;Name"])
def test_names_are_taken_from_the_column_that_fits(pairs_of, headings):
    control = (f"{headings};E;N", range(1, 7), np.add(ORDER, 1), LOCAL[ORDER] + SHIFT)
    pairs = pairs_of(("Nummer;Y;X", range(1, 7), LOCAL), control)
    assert_right(pairs)
    assert pairs.columns[1] == f"control.csv: name = {headings.split(';')[1]}, east = E, north = N"


def test_two_ways_to_match_are_refused_until_one_is_named(pairs_of):
    lists = ("Pkt;Y;X", [1, 2], LOCAL[:2]), ("Nr;Name;E;N", [2, 1], [1, 2], LOCAL[:2] + SHIFT)
    with pytest.raises(InputError, match="Pkt with Nr, or Pkt with Name"):
        pairs_of(*lists)
    assert_right(pairs_of(*lists, columns=("2,3", "E,N,name=Name")), 2)


def test_case_and_leading_zeros_do_not_part_names(pairs_of):
    local = ("Nr;Y;X", ["07", "pp1", "A-003", "10", "1.05", "100"], LOCAL)
    pairs = pairs_of(local, ("Nr;E;N", ["7", "PP1", "a-3", "10", "1.5", "1"], LOCAL + SHIFT))
    assert_right(pairs, 4)
    assert [(found.code, "07 = 7" in found.message) for found in pairs.findings] == [
        ("names-differ", True)
    ]


def test_repeated_measurements_are_averaged(pairs_of):
    control = ("Nr;E;N", list("ABC"), LOCAL[:3] + SHIFT)
    measured = np.vstack([LOCAL[0] + (0.006, 0.008), LOCAL[1:3], LOCAL[0] - (0.006, 0.008)])
    pairs = pairs_of(("Nr;Y;X", list("ABCA"), measured), control)
    assert_right(pairs, 3)
    assert "2 rows in local.csv, which spread over 20.0 mm" in pairs.findings[0].message
    assert_right(pairs_of(("Nr;y;x;E;N", list("ABCA"), measured, LOCAL[[0, 1, 2, 0]] + SHIFT)), 3)
    with pytest.raises(InputError, match="line 5: duplicate name: point A is in line 2"):
        pairs_of(("Nr;Y;X", list("ABCA"), LOCAL[:4]), control)


@pytest.mark.parametrize(
    ("headings", "options", "codes"),
    [
        ("Y_neu;X_neu;Y_alt;X_alt", {}, []),
        ("E nouveau;N nouveau;E ancien;N ancien", {}, []),
        ("Est nuovo;Nord nuovo;Est vecchio;Nord vecchio", {}, []),
        ("E;N;y;x", {"to_frame": "lv95"}, []),
        ("E;N;y;x", {}, ["reading-assumed"]),
    ],
)
def test_the_target_may_come_first(pairs_of, headings, options, codes):
    pairs = pairs_of((f"Nr;{headings}", list("ABCDEF"), LOCAL + SHIFT, LOCAL), **options)
    assert_right(pairs)
    assert [finding.code for finding in pairs.findings] == codes


@pytest.mark.parametrize("command", [("fit",), ("mesh", "build", "-o")])
def test_commands_take_columns_for_each_list_and_print_them(cli, pairs_of, tmp_path, command):
    names = [f"0{number}" for number in range(6)]
    pairs_of(("Nr;Y;X", names, LOCAL), ("ID;Pkt;E;N", ORDER, range(6), LOCAL + SHIFT))
    output = [tmp_path / "a.dat"] * (len(command) > 1)
    lists = tmp_path / "local.csv", tmp_path / "control.csv"
    result = cli(*command, *output, *lists, "--local-columns", "2,3", "--global-columns", "name=2")
    assert "control.csv: name = Pkt, east = E, north = N" in result.out + result.err
    assert "00 = 0" in result.err and result.code == 0
