"""What is said of a converted transfer and its models, in ITF and XTF alike."""

import re

import pytest

from tests import itf, xtf
from tests.ilivalidator import needs_ilivalidator, validation_errors
from tests.xtf import basket, coord, item, messages, saved, transfer
from triframe.pipeline import convert

LV03, LV95 = (480_000, 70_000, 850_000, 310_000), (2_480_000, 1_070_000, 2_850_000, 1_310_000)
USUAL = {"Kind": "(oak, elm)", "Ori": "0.0 .. 399.9"}
TURN = ["helmert:rotation=20,about=600000,200000", "frame"]


def domain(bounds):
    return "COORD {0}.000 .. {2}.000, {1}.000 .. {3}.000".format(*bounds)


def write_model(folder, name, body, bounds=LV03, imports=""):
    text = f'INTERLIS 2.3;\nMODEL {name} AT "mailto:a" VERSION "1" =\n'
    text += f"IMPORTS {imports};" if imports else ""
    saved(folder, f"{text} DOMAIN P = {domain(bounds)}; {body}\nEND {name}.\n", f"{name}.ili")


class Trees:
    """A transfer with one tree of the model Trees, in either format."""

    def __init__(self, folder, suffix):
        self.folder, self.suffix = folder, suffix
        self.model("Trees", LV03)

    def model(self, name, bounds=LV95, attributes=USUAL):
        if self.suffix == "xtf":
            members = "".join(f"{key}: MANDATORY {kind};" for key, kind in attributes.items())
            body = f"TOPIC Thema = CLASS C = Pos: P; {members} END C; CLASS {name}D = END {name}D;"
            write_model(self.folder, name, f"{body} END Thema;", bounds)
            return
        members = "".join(f"{k}: {f'[{v}]' if '..' in v else v};" for k, v in attributes.items())
        tables = f"TABLE C = Pos: Lage; {members} NO IDENT END C;"
        tables += f"TABLE {name}D = A: DATE; NO IDENT END {name}D;"
        text = itf.model_text(tables, name, " ".join(f"{bound}.000" for bound in bounds))
        saved(self.folder, text, f"{name}.ili")

    def convert(self, **options):
        if self.suffix == "xtf":
            tree = item(f"<Pos>{coord()}</Pos><Kind>elm</Kind><Ori>9.0</Ori>", "7", "Trees.Thema.C")
            source = saved(
                self.folder, transfer(basket(tree, topic="Trees.Thema"), models=["Trees"])
            )
        else:
            source = itf.write_transfer(
                self.folder, "", {"C": [f"OBJE 7 {itf.at(100, 100)} 1 9.0"]}
            )
            source.write_bytes(source.read_bytes().replace(b"Netz", b"Trees"))
        return convert(source, self.folder / f"out.{self.suffix}", overwrite=True, **options)


@pytest.fixture(params=["itf", "xtf"])
def trees(request, tmp_path):
    return Trees(tmp_path, request.param)


def test_a_class_that_the_transfer_does_not_use_may_differ(trees):
    trees.model("Trees_LV95")
    assert trees.convert().finding_counts == {"model-renamed": 1}


@pytest.mark.parametrize("dry_run", [False, True])
def test_the_twin_is_compared(trees, dry_run):
    trees.model(
        "Trees_LV95", attributes={"Kind": "(oak, ash)", "Ori": "0.0 .. 359.9", "N": "TEXT*2"}
    )
    (finding,) = (f for f in trees.convert(dry_run=dry_run).findings if f.severity == "warning")
    assert finding.code == "model-twin-differs"
    assert (
        "Thema.C in model Trees_LV95: N is new and mandatory; Kind loses elm; "
        "Ori takes 0.0 .. 359.9, not 0.0 .. 399.9; Kind gains ash;"
    ) in finding.message


def test_only_itf_minds_the_order_of_an_enumeration(trees):
    trees.model("Trees_LV95", attributes=USUAL | {"Kind": "(elm, oak)"})
    said = "".join(messages(trees.convert(), "model-twin-differs"))
    assert ("Kind has other codes for oak, elm" in said) if trees.suffix == "itf" else not said


def test_coordinates_are_held_against_the_twins_ranges(trees):
    trees.model("Trees_LV95", (2_700_000, *LV95[1:]))
    (said,) = messages(trees.convert(), "outside-model-range")
    assert "Thema.C, feature 7, at 600100.000 / 200100.000: Pos lies outside" in said
    assert "2700000.000 .. 2850000.000" in said


def test_a_new_name_that_no_model_has_is_a_warning(trees):
    assert (
        "called Tres" in messages(trees.convert(rename_models="Trees=Tres"), "model-not-found")[0]
    )


def test_orientations_that_stay_are_a_warning_unless_a_step_turns_them(trees):
    assert (
        "by 20.00 gon, but not Ori" in messages(trees.convert(steps=TURN), "orientations-stay")[0]
    )
    for steps in ([], [*TURN, "orientation:field=Ori,unit=gon"]):
        assert "orientations-stay" not in trees.convert(steps=steps).finding_counts


def test_a_successor_is_named_with_what_differs(trees):
    trees.model("Trees_V1_1", LV03)
    trees.model("Trees_V2", attributes=USUAL | {"Kind": "(oak)"})
    trees.model("Trees_LV95_V3")
    report = trees.convert()
    assert (
        "successor is Trees_V2 (later: Trees_LV95_V3)" in messages(report, "model-without-twin")[0]
    )
    assert messages(report, "model-successor") == ["Thema.C in model Trees_V2: Kind loses elm"]
    assert "outside-model-range" not in report.finding_counts


def test_encoding_is_idle_only_where_no_text_is_read(trees):
    plain = trees.convert(encoding="utf-8").finding_counts
    assert ("option-ignored" in plain) == (trees.suffix == "itf")
    steps = ["filter:field=Kind,equals=elm"]
    assert "option-ignored" not in trees.convert(encoding="utf-8", steps=steps).finding_counts


def test_a_published_successor_needs_no_files(tmp_path):
    text = xtf.single(f"<p>{coord()}</p>").replace("M.T", "KbS_V1.T").replace('"M"', '"KbS_V1"')
    report = convert(saved(tmp_path, text), tmp_path / "out.xtf")
    assert "successor is KbS_LV95_V1_2" in messages(report, "model-without-twin")[0]


def signs(*models):
    """A basket for each model, with a structure of SIA405_Base."""
    sign = f"<s><SIA405_Base.S><p>{coord()}</p></SIA405_Base.S></s>"
    baskets = [basket(item(sign, name, f"{name}.T.C"), topic=f"{name}.T") for name in models]
    return transfer(*baskets, models=["Units", "SIA405_Base", *models])


def names_in(path):
    text = path.read_text("utf-8")
    return re.findall(r'NAME="(\w+)"', text), re.findall(r"<(\w+)\.[ST][ >]", text)


@pytest.mark.parametrize("chunk_bytes", [1, 1 << 20])
def test_imports_change_only_with_the_model_of_their_basket(tmp_path, monkeypatch, chunk_bytes):
    monkeypatch.setattr("triframe.readers.xtf.xml_chunks.CHUNK_BYTES", chunk_bytes)
    convert(saved(tmp_path, signs("Town")), tmp_path / "one.xtf")
    assert names_in(tmp_path / "one.xtf") == (
        ["Units", "SIA405_Base", "Town"],
        ["Town", "SIA405_Base"],
    )
    convert(saved(tmp_path, signs("Town", "DSS_2015")), tmp_path / "two.xtf")
    assert names_in(tmp_path / "two.xtf") == (
        ["Units", "SIA405_Base_LV95", "Town", "DSS_2015_LV95"],
        ["Town", "SIA405_Base", "DSS_2015_LV95", "SIA405_Base_LV95"],
    )


def test_a_model_stays_if_one_without_twin_imports_it(tmp_path):
    write_model(tmp_path, "Town", "TOPIC T = CLASS C = END C; END T;", imports="DSS_2015")
    source = saved(tmp_path, signs("DSS_2015", "Town"))
    report = convert(source, tmp_path / "out.xtf")
    assert names_in(tmp_path / "out.xtf") == names_in(source)
    assert "since it goes with Town" in messages(report, "model-without-twin")[0]


@pytest.mark.parametrize(("frame", "name"), [("lv95", "DSS_2015_LV95"), ("lv03", "DSS_2015")])
def test_a_transfer_without_coordinates_gets_the_models_of_the_target_frame(tmp_path, frame, name):
    def owners(model):
        return transfer(
            basket(item("<n>a</n>", "1", f"{model}.T.C"), topic=f"{model}.T"), models=[model]
        )

    for model in ("DSS_2015", "DSS_2015_LV95"):
        target = tmp_path / f"{model}.xtf"
        report = convert(saved(tmp_path, owners(model)), target, to_frame=frame)
        assert target.read_bytes().decode() == owners(name)
        assert {finding.severity for finding in report.findings} <= {"info"}


@needs_ilivalidator
def test_a_geometry_goes_to_its_sibling_unless_that_has_one(tmp_path):
    members = f"Point_LV03: P; Point_LV95: {domain(LV95)};"
    write_model(tmp_path, "M", f"TOPIC T = CLASS C = {members} END C; END T;")
    old, new = (
        f"<Point_LV03>{coord()}</Point_LV03>",
        f"<Point_LV95>{coord(2_600_100.5, 1_200_100.5)}</Point_LV95>",
    )
    report = convert(saved(tmp_path, xtf.single(old, old + new)), tmp_path / "out.xtf")
    text = (tmp_path / "out.xtf").read_text("utf-8")
    assert '"1"><Point_LV95><COORD><C1>2600100.083' in text and old + new in text
    assert {"attribute-moved", "attribute-bound-to-frame"} <= report.finding_counts.keys()
    assert validation_errors(tmp_path / "out.xtf") == []


def test_without_the_model_a_bound_attribute_is_a_warning(tmp_path):
    source = saved(tmp_path, xtf.single(f"<Point_LV03>{coord()}</Point_LV03>"))
    report = convert(source, tmp_path / "out.xtf")
    assert "would be Point_LV95" in messages(report, "attribute-bound-to-frame")[0]


def test_an_itf_point_goes_to_its_sibling(tmp_path):
    tables = (
        f"TABLE A = P_LV03: OPTIONAL Lage; N: TEXT*1; P_LV95: OPTIONAL COORD2 {itf.LV95_RANGE};"
    )
    both = f"OBJE 2 {itf.at(0, 0)} b 2600000.500 1200000.500"
    rows = [f"OBJE 1 {itf.at(100, 100)} a @ @", both]
    source = itf.write_transfer(tmp_path, f"{tables} NO IDENT END A;", {"A": rows}, twin=False)
    report = convert(source, tmp_path / "out.itf")
    assert (
        f"OBJE 1 @ @ a 2600100.083 1200100.068\n{both}\n".encode()
        in (tmp_path / "out.itf").read_bytes()
    )
    assert report.finding_counts == {"attribute-moved": 1, "attribute-bound-to-frame": 1}


def test_a_coord_of_one_axis_is_a_number(tmp_path):
    body = "TOPIC T = CLASS C = p: P; Level: COORD 0.00 .. 5000.00; END C; END T;"
    write_model(tmp_path, "M", body)
    write_model(tmp_path, "M_LV95", body, LV95)
    level = "<Level><COORD><C1>432.10</C1></COORD></Level>"
    source = saved(tmp_path, xtf.single(f"<p>{coord()}</p>{level}"))
    assert convert(source, tmp_path / "out.xtf").finding_counts == {"model-renamed": 1}
    assert level in (tmp_path / "out.xtf").read_text("utf-8")
    convert(source, tmp_path / "out.gpkg")
    assert xtf.rows(tmp_path / "out.gpkg", "T.C")[0]["Level"] == 432.1
    convert(tmp_path / "out.gpkg", tmp_path / "back.xtf", xtf_model="M_LV95")
    assert level in (tmp_path / "back.xtf").read_text("utf-8")


def test_without_the_old_model_the_data_is_held_against_the_new_one(tmp_path):
    trees = Trees(tmp_path, "xtf")
    (tmp_path / "Trees.ili").unlink()
    trees.model("Trees_LV95", attributes={"Kind": "(oak)", "N": "TEXT*2"})
    said = "Ori is gone; Kind lacks elm; N is mandatory, and missing from 1 objects"
    assert said in messages(trees.convert(), "model-twin-differs")[0]


def test_a_model_folder_that_has_none_of_the_models_is_mentioned(tmp_path):
    source = saved(tmp_path, signs("DSS_2015"))
    assert "model-not-found" not in convert(source, tmp_path / "a.xtf").finding_counts
    report = convert(source, tmp_path / "b.xtf", model_dirs=tmp_path)
    assert "no folder of models has any" in messages(report, "model-not-found")[0]
