import sqlite3
from contextlib import closing
from datetime import date

import numpy as np
import pyogrio
import pytest
import shapely
from pyproj import Proj

from tests.layers import EAST, NORTH, read_columns, read_points, write_layer, write_points
from tests.support import VILLAGE, names_in, proj_move
from triframe.pipeline import TriframeError, convert

PIPES = {
    "material": ["PE", "Grauguss", None, "PE 100"],
    "diameter": [50, 150, None, 90],
    "laid": [date(1950, 1, 1), date(1999, 12, 31), None, date(2001, 2, 3)],
    "size": ["50", "150", None, "90"],
}


@pytest.fixture(params=["gpkg", "shp"])
def migrate(request, tmp_path):
    def run(*steps, columns=PIPES, **options):
        source = write_points(tmp_path / f"in.{request.param}", columns)
        target = tmp_path / "out" / source.name
        run.report = convert(source, target, steps=steps, **options)
        return read_columns(target)

    return run


@pytest.mark.parametrize(
    ("step", "rows"),
    [
        ("field=material,equals=PE,Grauguss", [0, 1]),
        ("field=MATERIAL,like=pe*", [0, 3]),
        ("field=material,equals=PE,invert=true", [1, 2, 3]),
        ("field=diameter,min=89.5,max=150", [1, 3]),
        ("field=size,min=90", [1, 3]),
        ("field=laid,max=31.12.1999", [0, 1]),
        ("field=diameter,null=true", [2]),
        ("field=diameter,equals=7", []),
    ],
)
def test_filter(migrate, step, rows):
    assert migrate(f"filter:{step}") == {k: [v[row] for row in rows] for k, v in PIPES.items()}
    assert migrate.report.details["filtered_out"] == 4 - len(rows)


def test_box_is_in_the_sources_frame_wherever_it_stands(migrate):
    box = f"box:west={EAST + 5},south={NORTH - 1},east={EAST + 20},north={NORTH + 1}"
    assert migrate("frame", box)["diameter"] == [150, None]


def test_fields_are_renamed_dropped_set_and_cast(migrate):
    result = migrate(
        "rename:field=material,to=Werkstoff",
        "drop:fields=laid,diameter",
        "set:field=owner,value=Gemeinde Münsingen, Werke",
        {"step": "set", "field": "year", "value": 2016, "type": "integer"},
        "cast:field=size,to=integer",
    )
    assert list(result.items()) == [
        ("Werkstoff", PIPES["material"]),
        ("size", PIPES["diameter"]),
        ("owner", ["Gemeinde Münsingen, Werke"] * 4),
        ("year", [2016] * 4),
    ]


def test_a_field_can_be_set_after_all_were_dropped(migrate):
    assert migrate("drop:fields=a", "set:field=b,value=x", columns={"a": [1]}) == {"b": ["x"]}


@pytest.mark.parametrize(
    ("kind", "values", "expected"),
    [
        ("real", ["1'234,5", " +2.25", " "], [1234.5, 2.25, None]),
        ("integer", ["007", "12.00", "9007199254740993"], [7, 12, 2**53 + 1]),
        ("date", ["1.2.1999", "20010203", "2016-12-31"], [
            date(1999, 2, 1), date(2001, 2, 3), date(2016, 12, 31)]),
        ("boolean", ["Ja", "nein", None], [True, False, None]),
        ("text", [1.5, 2.0, None], ["1.5", "2", None]),
    ],
)  # fmt: skip
def test_cast(migrate, kind, values, expected):
    assert migrate(f"cast:field=a,to={kind}", columns={"a": values}) == {"a": expected}


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("integer", [1.0, 2.0, 2.5]),
        ("real", ["1", "2", "ca. 3"]),
        ("real", [1, 2, 2**53 + 1]),
        ("boolean", [0, 1, 7]),
        ("date", ["1.1.2000", None, "30.2.2000"]),
    ],
)
def test_a_cast_that_would_change_a_value_names_it_and_writes_nothing(
    migrate, tmp_path, kind, values
):
    with pytest.raises(TriframeError) as raised:
        migrate(f"cast:field=a,to={kind}", columns={"a": values})
    assert f"{EAST + 20:.3f}" in str(raised.value)
    assert repr(values[2]) in str(raised.value)
    assert names_in(tmp_path / "out") == []


@pytest.mark.parametrize(
    "data",
    [
        "PE,Polyäthylen\nGrauguss,Guss\nPE 100,Polyäthylen\n".encode(),
        "Werkstoffe, 2016\r\n\r\nalt;neu\r\nPE;Polyäthylen\r\nGrauguss; Guss\r\nPE 100;Polyäthylen"
        .encode("cp1252"),
        'PE\t"Polyäthylen"\rGrauguss\tGuss\rPE 100\tPolyäthylen\r\t\r'.encode("utf-16"),
    ],
    ids=["clean", "excel", "utf-16"],
)  # fmt: skip
def test_map_reads_tables_as_people_save_them(migrate, tmp_path, data):
    (tmp_path / "table.csv").write_bytes(data)
    result = migrate(f"map:field=material,table={tmp_path / 'table.csv'}")
    assert result["material"] == ["Polyäthylen", "Guss", None, "Polyäthylen"]
    assert migrate.report.inputs == [str(tmp_path / "table.csv")]


def test_map_heeds_a_header_that_puts_the_new_values_first(migrate, tmp_path):
    (tmp_path / "table.csv").write_text("Neu;Alt\n60;50\n")
    step = f"map:field=diameter,unknown=keep,table={tmp_path / 'table.csv'}"
    assert migrate(step)["diameter"][0] == 60


@pytest.mark.parametrize(("unknown", "last"), [("keep", "90"), ("null", None)])
def test_map_codes_into_text(migrate, tmp_path, unknown, last):
    (tmp_path / "table.csv").write_text("code;text\n50;klein\n150.0;gross\n")
    step = f"map:field=diameter,into=class,unknown={unknown},table={tmp_path / 'table.csv'}"
    assert migrate(step)["class"] == ["klein", "gross", None, last]


@pytest.mark.parametrize(
    ("text", "field", "message"),
    [
        ("PE;a\n", "material", "'Grauguss', which is not in table.csv"),
        ("PE;a\nPE;b\n", "material", "line 2: 'PE' becomes 'b'"),
        ("50;klein\n", "diameter", "line 1: 'klein' is not a whole number"),
        ("PE\n", "material", "no row has two columns"),
    ],
)
def test_map_refuses(migrate, tmp_path, text, field, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(TriframeError, match=message):
        migrate(f"map:field={field},table={tmp_path / 'table.csv'}")


def test_round_takes_halves_away_from_zero(migrate):
    columns = {"a": [2.675, -0.125, None], "b": ["2,675", "1", None]}
    result = migrate("round:field=a,digits=2", "round:field=b,digits=2", columns=columns)
    assert result == {"a": [2.68, -0.13, None], "b": ["2,68", "1.00", None]}


def test_round_without_a_field_rounds_the_converted_coordinates(migrate):
    migrate("round:digits=2", columns={"a": [1]})
    expected = proj_move([EAST, NORTH]).round(2)
    assert read_points(migrate.report.target).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("rename:field=materail,to=x", "Did you mean 'material'"),
        ("rename:field=material,to=SIZE", "already is a field"),
        ("drop:fields=size,colour", "no field 'colour'"),
        ("filter:field=diameter,equals=wide", "'wide' is not a whole number"),
        ("filter:field=diameter", "needs one of"),
        ("set:field=laid,value=soon", "'soon' is not a date"),
        ("layers:keep=valves", "no layer 'valves'"),
        ("box:west=2635000,south=1121000,east=2637000,north=1122000", "box lies in LV95"),
        ("coordinates:east=material,north=size", "'PE', which is not a number"),
    ],
)
def test_mistakes_are_named(migrate, step, message):
    with pytest.raises(TriframeError, match=message):
        migrate(step)


def test_layers_are_selected(tmp_path):
    convert(VILLAGE / "village.gpkg", tmp_path / "out.gpkg", steps=["layers:keep=p*,Labels"])
    assert set(pyogrio.list_layers(tmp_path / "out.gpkg")[:, 0]) == {"parcels", "pipes", "labels"}


def test_coordinates_in_fields_move_and_keep_their_type(migrate):
    y, x = 636_000.125, 121_800.5
    columns = {
        "y": [y, None, 0.0], "x": [x, None, 0.0],
        "ty": ["636'000,125", None, "0"], "tx": ["121800.5", None, "0"],
        "iy": [636_000, None, 0], "ix": [121_800, None, 0],
    }  # fmt: skip
    steps = [f"coordinates:east={kind}y,north={kind}x" for kind in ("", "t", "i")]
    result = migrate(*steps, columns=columns)
    (east, north), whole = proj_move([(y, x), (636_000, 121_800)])
    assert [result["y"][0], result["x"][0]] == pytest.approx([east, north], abs=1e-6)
    assert [result["ty"][0], result["tx"][0]] == [f"{east:.3f}".replace(".", ","), f"{north:.3f}"]
    assert [result["iy"][0], result["ix"][0]] == whole.round().tolist()
    assert {k: v[1:] for k, v in result.items()} == {k: v[1:] for k, v in columns.items()}
    assert "stale-coordinates" not in migrate.report.finding_counts


def test_coordinates_in_fields_follow_outside(migrate):
    columns, step = {"y": [EAST, 5.0], "x": [NORTH, 7.0]}, "coordinates:east=y,north=x"
    with pytest.raises(TriframeError, match=r"holds 5\.000 / 7\.000, which is outside"):
        migrate(step, columns=columns)
    assert migrate(step, columns=columns, outside="keep")["y"][1] == 5
    assert len(migrate(step, columns=columns, outside="reject", overwrite=True)["y"]) == 1
    assert migrate.report.rejected == 1


def test_old_coordinates_in_fields_get_a_warning(migrate):
    columns = {"id": [636_001, 7], "Y_LV03": [EAST, EAST + 9], "X_LV03": [NORTH, None]}
    assert migrate(columns=columns) == columns
    (finding,) = migrate.report.findings
    assert "--step coordinates:east=Y_LV03,north=X_LV03" in finding.message


def test_a_geopackage_stays_itself_when_only_values_change(tmp_path):
    source = write_points(tmp_path / "in.gpkg", {"a": [1]}, name="points")
    write_layer(source, None, {"y": [EAST], "x": [NORTH]}, name="notes")
    report = convert(source, tmp_path / "warned.gpkg", steps=["filter:field=a,min=0"])
    assert "rebuilt" not in report.finding_counts
    convert(source, tmp_path / "out.gpkg", steps=["coordinates:east=y,north=x"])
    with closing(sqlite3.connect(tmp_path / "out.gpkg")) as database:
        rows = database.execute("SELECT y, x FROM notes").fetchall()
    assert np.array(rows) == pytest.approx(proj_move([EAST, NORTH]), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "angles", "expected"),
    [
        ("unit=gon", [100.0, 399.0, None], [110.0, 9.0, None]),
        ("unit=degrees", [90.0, -45.0, 355.0], [99.0, -36.0, 4.0]),
        ("unit=degrees,convention=mathematical", [0.0, 90.0, 5.0], [351.0, 81.0, 356.0]),
    ],
)
def test_orientations_turn_with_a_rotation(migrate, options, angles, expected):
    turn = f"helmert:rotation=10,about={EAST},{NORTH}"
    result = migrate(turn, f"orientation:field=a,{options}", columns={"a": angles})
    assert result["a"] == expected


def test_orientations_turn_by_the_meridian_convergence(tmp_path):
    point = shapely.Point(2_800_000, 1_180_000)
    source = write_layer(tmp_path / "in.gpkg", [point], {"a": [45.0]}, crs="EPSG:2056")
    steps = ["orientation:field=a,unit=degrees"]
    convert(source, tmp_path / "out.gpkg", to_frame="ch1903plus", steps=steps)
    factors = Proj("EPSG:2056").get_factors(*read_points(tmp_path / "out.gpkg")[0])
    (angle,) = read_columns(tmp_path / "out.gpkg")["a"]
    assert angle == pytest.approx(45 + factors.meridian_convergence, abs=1e-3)
