import math
import re
import shutil

import numpy as np
import pytest

from sample_data import make_xtf
from tests import xtf
from tests.ilivalidator import needs_ilivalidator, validation_errors
from tests.support import VILLAGE, names_in, proj_move
from tests.xtf import UTILITIES, arc, basket, coord, item, line, messages, near, saved, single
from triframe.pipeline import TriframeError, convert
from triframe.readers.xtf import xml_chunks

TWINS = {"Werkkataster_LV03": "Werkkataster_LV95"}
IN_LV95 = coord(2_600_100.5, 1_200_100.5)


def converted(folder, text, **options):
    report = convert(saved(folder, text), folder / "out.xtf", overwrite=True, **options)
    return (folder / "out.xtf").read_bytes().decode(), report


def assert_moved(source, target):
    assert np.abs(xtf.points(target) - proj_move(xtf.points(source))).max() < 0.000501


def test_only_coordinates_and_model_names_change(cli, tmp_path):
    target = tmp_path / "Gemeinde Büren" / "werk leitungen.xtf"
    assert cli("convert", UTILITIES, target).code == 0
    assert_moved(UTILITIES, target)
    assert xtf.masked(target.read_bytes()) == xtf.masked(UTILITIES.read_bytes(), TWINS)


def test_the_sample_is_what_its_script_writes(tmp_path):
    make_xtf.write(tmp_path)
    assert len(names_in(tmp_path)) == 3
    assert all(
        path.read_bytes() == (VILLAGE / path.name).read_bytes() for path in tmp_path.iterdir()
    )


@needs_ilivalidator
def test_the_validator_accepts_the_result_only_with_the_twin(tmp_path):
    convert(UTILITIES, tmp_path / "out.xtf", densify=True)
    assert validation_errors(tmp_path / "out.xtf", VILLAGE) == []
    stale = (tmp_path / "out.xtf").read_bytes().replace(b"_LV95", b"_LV03")
    assert "out of range" in validation_errors(saved(tmp_path, stale), VILLAGE)[0]


def test_there_and_back(tmp_path):
    convert(UTILITIES, tmp_path / "there.xtf")
    convert(tmp_path / "there.xtf", tmp_path / "back.xtf", to_frame="lv03", model_dirs=VILLAGE)
    assert np.abs(xtf.points(tmp_path / "back.xtf") - xtf.points(UTILITIES)).max() < 0.00101
    assert xtf.masked((tmp_path / "back.xtf").read_bytes()) == xtf.masked(UTILITIES.read_bytes())


@pytest.mark.parametrize("size", [1, 700])
def test_the_result_does_not_depend_on_where_chunks_end(tmp_path, monkeypatch, size):
    convert(UTILITIES, tmp_path / "whole.xtf")
    monkeypatch.setattr(xml_chunks, "CHUNK_BYTES", size)
    convert(UTILITIES, tmp_path / "cut.xtf")
    assert (tmp_path / "cut.xtf").read_bytes() == (tmp_path / "whole.xtf").read_bytes()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "").encode(),
        lambda text: text.replace("><", ">\r\t<").replace('"', "'").encode(),
        lambda text: text.partition("\n")[2].encode(),
        lambda text: text.replace("2.3", "2.2").encode(),
    ],
    ids=["mark", "latin-1", "utf-16", "crlf", "one line", "indented", "undeclared", "2.2"],
)
def test_a_file_stays_as_it_was_saved(tmp_path, save):
    convert(UTILITIES, tmp_path / "clean.xtf")
    source = saved(tmp_path, save(UTILITIES.read_bytes().decode()))
    convert(source, tmp_path / "out.xtf", model_dirs=VILLAGE)
    assert (tmp_path / "out.xtf").read_bytes() == save(
        (tmp_path / "clean.xtf").read_bytes().decode()
    )


def test_comments_texts_and_black_boxes_are_not_coordinates(tmp_path):
    kept = f"<!-- {coord()} --><a><![CDATA[{coord()}]]></a><C1>600100.0</C1><AREA>12</AREA>"
    kept += f"<b><XMLBLBOX>{coord()}</XMLBLBOX></b>"
    text, report = converted(tmp_path, single(f"{kept}<p>{coord(' <!--x-->6.001E5 ')}</p>"))
    assert kept in text
    assert re.search(r"<C1> <!--x-->2600100\.\d{3} </C1>", text)
    assert "feature 1" in messages(report, "coordinates-not-moved")[0]


def test_heights_keep_their_spelling(tmp_path):
    text, _ = converted(tmp_path, single(f"<p>{near(0, 0, '512.34567')}</p>"))
    assert "<C3>512.34567</C3>" in text


def test_axes_are_paired_by_name(tmp_path):
    backwards = "<ARC><A2>200105</A2><A1>600105</A1><C2>200100</C2><C1>600110</C1></ARC>"
    geometry = xtf.in_24(line(near(0, 0), backwards))
    text = xtf.transfer24(f'<M:T ili:bid="b"><M:C ili:tid="1"><M:g>{geometry}</M:g></M:C></M:T>')
    converted(tmp_path, text)
    assert_moved(tmp_path / "in.xtf", tmp_path / "out.xtf")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_radius_is_recomputed_and_keeps_its_sign(tmp_path, sign):
    source = single(f"<g>{line(near(0, 0), arc(80, 0, 40, 20 * sign, 50 * sign))}</g>")
    text, report = converted(tmp_path, source, steps=["affine:a=1.01,d=1.01,about=600100,200100"])
    assert f"<R>{50.5 * sign:.3f}</R>" in text
    assert not messages(report, "radius-contradicts-arc")


def test_a_half_circles_radius_still_spans_its_chord(tmp_path):
    arcs = [arc(7.77 * n, 3.33 * n, 2.22 * n, 5.55 * n, 4.227 * n) for n in range(1, 20)]
    text, _ = converted(tmp_path, single(*(f"<g>{line(near(0, 0), one)}</g>" for one in arcs)))
    radii = map(float, re.findall("<R>(.*?)</R>", text))
    for (start, end, _), radius in zip(
        xtf.points(tmp_path / "out.xtf").reshape(-1, 3, 2), radii, strict=True
    ):
        assert 2 * radius >= math.dist(start, end) - 1e-8


def test_a_radius_that_contradicts_its_arc_is_reported(tmp_path):
    _, report = converted(tmp_path, single(f"<g>{line(near(0, 0), arc(80, 0, 40, 20, 70))}</g>"))
    assert "the radius 70.0 did not fit" in messages(report, "radius-contradicts-arc")[0]


def test_what_rounding_breaks_is_reported_with_id_and_position(tmp_path):
    merged, flat = line(near(0, 0), near(0.0001, 0)), line(near(0, 0), arc(2, 0, 1, 0.0001))
    source = single(f"<g>{merged}</g>", f"<g>{flat}</g>")
    _, report = converted(tmp_path, source, steps=["offset"])
    assert (
        "T.C, feature 1, at 600100.000 / 200100.000"
        in messages(report, "rounding-merges-vertices")[0]
    )
    assert "feature 2, at 600101.000" in messages(report, "rounding-flattens-arc")[0]


def test_the_domain_sets_the_precision(tmp_path):
    body = "TOPIC T = CLASS C = p: COORD 0.00 .. 3000000.00, 0.00 .. 3000000.00; END C; END T;"
    saved(tmp_path, xtf.model(body), "any name.ili")
    source = single(f"<p>{near(0.123, 0)}</p>")
    text, report = converted(tmp_path, source)
    assert re.search(r"<C1>\d{7}\.\d\d</C1>", text)
    assert messages(report, "finer-than-model")
    assert not messages(report, "model-without-twin")
    assert re.search(r"<C1>\d{7}\.\d{4}</C1>", converted(tmp_path, source, precision=4)[0])


def test_a_damaged_model_is_reported_and_not_needed(tmp_path):
    saved(tmp_path, xtf.model("TOPIC T = CLASS C = p: ; ; END D;"), "M.ili")
    _, report = converted(tmp_path, single(f"<p>{coord()}</p>"))
    assert "M.ili, line 4" in messages(report, "model-unusable")[0]
    assert_moved(tmp_path / "in.xtf", tmp_path / "out.xtf")


def test_models_are_renamed_where_they_are_named_and_nowhere_else(tmp_path):
    def source(name):
        alias = f'<ALIAS><ENTRIES FOR="{name}"><TAGENTRY FROM="{name}.Old" TO="{name}.Old"/>'
        content = f"<Old>Old.Old.C</Old><s><{name}.S><p>{coord()}</p></{name}.S></s>"
        objects = item(content, "Old.1", f"{name}.Old.C"), f'<{name}.Old.D TID="2"/><Older.T.E/>'
        return xtf.transfer(
            basket(*objects, bid="Old.Old", topic=f"{name}.Old"),
            models=(name, "Older"),
            header=f"{alias}</ENTRIES></ALIAS><COMMENT>Old</COMMENT>",
        )

    text, _ = converted(tmp_path, source("Old"), rename_models="Old=Newer")
    assert xtf.masked(text.encode()) == xtf.masked(source("Newer").encode())


def test_a_header_that_lists_both_twins_keeps_both(tmp_path):
    both = ("GeometryCHLV03_V1", "GeometryCHLV95_V1")
    content = f"<s><{both[0]}.S><p>{coord()}</p></{both[0]}.S></s>"
    source = xtf.transfer(basket(item(content)), models=(*both, "M"))
    text, _ = converted(tmp_path, source, rename_models="M=N")
    assert re.findall('NAME="(.*?)"', text) == [*both, "N"]
    assert f"<s><{both[1]}.S>" in text


@pytest.mark.parametrize("prefix", [None, "m"])
def test_namespaces_are_renamed(tmp_path, prefix):
    def source(name):
        at = prefix or name
        content = f'<{at}:C ili:tid="Old"><{at}:p>{xtf.in_24(coord())}</{at}:p></{at}:C>'
        return xtf.transfer24(f'<{at}:T ili:bid="Old">{content}</{at}:T>', name, prefix)

    text, _ = converted(tmp_path, source("Old"), rename_models="Old=Newer")
    assert xtf.masked(text.encode()) == xtf.masked(source("Newer").encode())


def test_a_model_without_twin_is_a_warning(tmp_path):
    _, report = converted(tmp_path, single(f"<p>{coord()}</p>"), rename_models="Typo=X")
    assert "--rename-model M=NEW" in messages(report, "model-without-twin")[0]
    assert "Typo" in messages(report, "model-not-used")[0]


def test_each_basket_has_its_frame(tmp_path):
    def one(bid, domain, point):
        content = f'<M:C ili:tid="{bid}1"><M:p>{xtf.in_24(point)}</M:p></M:C>'
        return f'<M:T ili:bid="{bid}" ili:domains="M.Coord=M.{domain}">{content}</M:T>'

    new = one("new", "Coord_LV95", IN_LV95)
    text, report = converted(tmp_path, xtf.transfer24(new + one("old", "Coord_LV03", coord())))
    assert new in text
    assert "LV03" not in text
    assert np.allclose(
        xtf.points(tmp_path / "out.xtf")[1], proj_move(np.array([xtf.BERN])), 0, 1e-3
    )
    assert "basket new is in LV95" in messages(report, "other-frame")[0]


def test_each_attribute_has_its_frame(tmp_path):
    text, report = converted(tmp_path, single(f"<new>{IN_LV95}</new><old>{coord()}</old>"))
    assert f"<new>{IN_LV95}</new><old><COORD><C1>26001" in text
    assert "attribute new" in messages(report, "other-frame")[0]


def test_a_stray_point_is_no_frame_of_its_own(tmp_path):
    with pytest.raises(TriframeError, match=r"feature 3.*already in LV95"):
        converted(tmp_path, single(*(f"<p>{point}</p>" for point in (coord(), coord(), IN_LV95))))
    assert names_in(tmp_path) == ["in.xtf"]


def test_rejected_objects_go_unmoved_into_a_transfer_of_their_own(cli, tmp_path):
    source = saved(tmp_path, single(f"<p>{coord()}</p>", f"<p>{coord(0, 0)}</p>"))
    arguments = ("--outside", "reject", "--rename-model", "M=N")
    result = cli("convert", source, tmp_path / "out.xtf", *arguments)
    assert result.code == 3
    assert "objects that refer to them" in result.err
    assert [(o.tag[-5:], o.get("TID")) for o in xtf.baskets(tmp_path / "out.xtf")[0]] == [
        ("N.T.C", "1")
    ]
    assert xtf.objects(tmp_path / "out_rejected.xtf") == xtf.objects(source)[1:]


def test_densified_lines_gain_vertices_with_heights(tmp_path):
    report = convert(UTILITIES, tmp_path / "out.xtf", densify=True)
    main = xtf.baskets(tmp_path / "out.xtf")[0][0].find("{*}Verlauf")[0]
    heights = [float(vertex[2].text) for vertex in main]
    assert len(heights) > 2
    assert heights == sorted(set(heights), reverse=True)
    assert "inserted" in messages(report, "bent-segments")[0]


def test_a_folder_converts_transfers_but_not_other_xml(cli, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copy(UTILITIES, tmp_path / "in" / "werk.XML")
    saved(tmp_path / "in", "<metadata>interlis</metadata>", "werk.shp.xml")
    assert cli("convert", tmp_path / "in", tmp_path / "out", "--jobs", 1).code == 0
    assert_moved(UTILITIES, tmp_path / "out" / "werk.XML")


def test_a_renamed_model_sets_the_precision_of_features_too(tmp_path):
    body = "TOPIC T = CLASS C = p: COORD 0.0 .. 3000000.0, 0.0 .. 3000000.0; END C; END T;"
    saved(tmp_path, xtf.model(body, "N"), "N.ili")
    source = saved(tmp_path, single(f"<p>{near(0.123, 0)}</p>"))
    report = convert(source, tmp_path / "out.csv", rename_models=["M=N"])
    assert "2600100.2,1200100.1," in (tmp_path / "out.csv").read_text("utf-8")
    assert "option-ignored" not in report.finding_counts
