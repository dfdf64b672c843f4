import re
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest

from sample_data.make_archive import project
from tests.geopackages import add_layer, execute, rows
from tests.jobs import OUTSIDE, copy_shapefile, without_workers, write_points  # noqa: F401
from tests.support import mutations, proj_move
from triframe import TriframeError, convert
from triframe.pipeline.options import Options
from triframe.pipeline.stages import Run
from triframe.readers.qgis.files import Move
from triframe.writers.qgis.project import Following, followed_file

PIPES = ("pipes", "ogr", "./pipes.shp")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_shapefile("pipes", Path("in/pipes.shp"))


def followed(*layers, text=None, **options):
    Path("in/p.qgs").write_bytes((text or project(layers)).encode())
    try:
        report = convert("in", "out", **options)
    except TriframeError as error:
        report = error.report
    (outcome,) = (item for item in report.outcomes if item.kind == "project")
    return Path("out/p.qgs").read_bytes().decode(), outcome


def frames(text):
    layers = re.findall(r"<layername>(\w+)<.*?<authid>(.*?)<", text)
    return {"project": re.search(r"<authid>(.*?)<", text)[1], **dict(layers)}


def test_only_frames_and_coordinates_change():
    extra = "<!-- 635900 -->\r\n<a  b = 'EPSG:21781'>Zürich &amp; <![CDATA[<635900>]]></a ></qgis>"
    old = project([PIPES]).replace("</qgis>", extra)
    new, outcome = followed(text=old)
    moving = r'<(wkt|srsid|srid|authid|description|[xy]m..)>[^<]*|POLYGON[^"]*'
    assert re.sub(moving, "", new) == re.sub(moving, "", old)
    assert frames(new) == {"project": "EPSG:2056", "pipes": "EPSG:2056"} and not outcome.findings
    box = [float(number) for number in re.findall(r"<[xy]m..>([^<]*)", new)[:4]]
    centre = (box[0] + 140, box[1] + 80)
    assert centre == pytest.approx(proj_move((636_540, 121_920))[0], abs=1e-4, rel=0)
    assert (box[2] - box[0], box[3] - box[1]) == pytest.approx((280, 160), abs=1e-8)


def test_layers_that_were_not_converted_keep_their_frame_and_are_named():
    copy_shapefile("labels", Path("in/old.shp"))
    database = ("db", "postgres", "dbname='a' password='secret' table=b")
    others = [("old", "ogr", "./old.shp"), database, ("map", "wms", "crs=EPSG:21781")]
    new, outcome = followed(PIPES, *others, exclude="old.*")
    assert [name for name, code in frames(new).items() if "2056" in code] == ["project", "pipes"]
    assert [finding.layer for finding in outcome.findings] == ["old", "db"]
    assert "secret" not in str(outcome.findings)


def test_a_project_none_of_whose_layers_moved_is_copied():
    new, outcome = followed(("map", "wms", "crs=EPSG:21781"))
    assert outcome.status == "copied" and new.encode() == Path("in/p.qgs").read_bytes()


def test_whole_paths_and_other_letter_case_lead_to_the_converted_data():
    whole = Path("in/pipes.shp").resolve().as_posix()
    new, _ = followed(("a", "ogr", whole), ("b", "ogr", ".\\PIPES.SHP"))
    assert set(frames(new).values()) == {"EPSG:2056"}
    assert new.count(Path("out/pipes.shp").resolve().as_posix()) == 2 and whole not in new


def test_a_layer_whose_data_failed_is_named_and_the_project_follows_its_mending():
    write_points(Path("in/a.csv"), (635_950, 121_800), OUTSIDE)
    layer = ("a", "delimitedtext", "file:./a.csv?xField=Y&amp;crs=EPSG:21781")
    new, outcome = followed(layer)
    assert "could not be converted" in str(outcome.findings) and "crs=EPSG:2056" in new
    assert followed(layer)[1].status == "unchanged"
    write_points(Path("in/a.csv"))
    _, outcome = followed(layer)
    assert outcome.status == "converted" and not outcome.findings


def test_there_and_back():
    followed(PIPES)
    convert("out", "back", to_frame="lv03")
    back = Path("back/p.qgs").read_text(encoding="utf-8")
    assert set(frames(back).values()) == {"EPSG:21781"}
    assert float(re.search(r"<xmin>([^<]*)", back)[1]) == pytest.approx(636_400, abs=2e-4, rel=0)


def store_projects():
    with zipfile.ZipFile("p.qgz", "w") as archive:
        archive.writestr("p.qgs", project([("land", "ogr", "./a.gpkg|layername=land"), PIPES]))
        archive.writestr("p.qgd", b"kept")
    execute(
        "in/a.gpkg",
        "CREATE TABLE qgis_projects(name TEXT PRIMARY KEY, metadata BLOB, content BLOB);"
        f"INSERT INTO qgis_projects VALUES ('plan', '', '{Path('p.qgz').read_bytes().hex()}'),"
        "('torn', '', '504b03')",
    )


def stored_project(path):
    stored = dict(rows(path, "SELECT name, content FROM qgis_projects"))
    Path("p.qgz").write_bytes(bytes.fromhex(stored["plan"]))
    with zipfile.ZipFile("p.qgz") as archive:
        assert archive.read("p.qgd") == b"kept" and stored["torn"] == "504b03"
        return archive.read("p.qgs").decode()


def test_a_project_in_a_geopackage_that_needs_no_conversion_follows_its_other_layers():
    add_layer(Path("old.gpkg"))
    convert("old.gpkg", "in/a.gpkg")
    store_projects()
    convert("in", "out")
    assert frames(stored_project("out/a.gpkg"))["pipes"] == "EPSG:2056"


def test_a_single_geopackages_projects_follow_and_a_damaged_one_is_named():
    add_layer(Path("in/a.gpkg"))
    store_projects()
    report = convert("in/a.gpkg", "in/b.gpkg")
    new = stored_project("in/b.gpkg")
    assert frames(new) == {"project": "EPSG:2056", "land": "EPSG:2056", "pipes": "EPSG:21781"}
    assert "./b.gpkg|layername=land" in new
    told = {finding.code: str(finding) for finding in report.findings}
    assert "layer pipes: in project plan" in told["project-layer-stays"]
    assert "project torn stays" in told["project-needs-attention"]


@pytest.mark.parametrize("is_packed", [False, True])
def test_damaged_projects_get_clear_errors(is_packed):
    data = project([PIPES]).encode()
    if is_packed:
        with zipfile.ZipFile("p.qgz", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("p.qgs", data)
        data = Path("p.qgz").read_bytes()
    moves = {Move.key(Path("in/pipes.shp")): Move(Path("out/pipes.shp"))}
    following = Following(Path("in/p.qgs"), Path("out/p.qgs"), moves, Run(None, Options()))
    passed = 0
    for damaged in mutations(data, 150):
        with suppress(TriframeError):
            passed += bool(followed_file(damaged, following))
    assert 0 < passed < 150


def test_a_project_by_itself_is_refused_with_the_way_out(cli):
    Path("in/p.qgs").write_text(project([PIPES]), encoding="utf-8")
    result = cli("convert", "in/p.qgs", "q.qgs")
    assert result.code == 2 and "Convert the folder" in result.err


@pytest.mark.parametrize(
    ("expression", "count"),
    [
        ("$x > 636500", 1),
        ("distance($geometry, make_point(636500.5, 121900)) > 3", 1),
        ("x(transform($geometry, 'EPSG:21781', 'EPSG:4326'))", 1),
        ("price > 636500", 0),
        ("make_point($x + 2.123456, $y)", 0),
    ],
)
def test_coordinates_in_an_expression_are_a_warning(expression, count):
    rule = f'<rule filter="{expression}"/>'
    new, outcome = followed(text=project([PIPES]).replace("</qgis>", f"{rule}{rule}</qgis>"))
    assert rule in new
    assert [expression in finding.message for finding in outcome.findings] == [True] * count
