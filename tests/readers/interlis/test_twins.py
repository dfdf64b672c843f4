import pytest

from tests.itf import LV03_RANGE, LV95_RANGE, POINTS, model_text
from tools.model_pairs import table_of
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.frames import LV03, LV95, WGS84
from triframe.pipeline.options import Options
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.twins import published_pairs, twin_of


def twin(folder, name, source=LV03, target=LV95, version=1, **given):
    options = Options.of(given)
    return twin_of(name, source, target, Catalogue(folder / "in.itf", options), options, version)


def write_model(path, name, encoding="latin-1"):
    path.parent.mkdir(parents=True, exist_ok=True)
    text = f"!! Für MODEL Falsch\n/* MODEL Auch */{model_text(POINTS, name)}"
    path.write_text(text, encoding)
    return path.resolve()


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_models_are_found_by_the_name_inside_them(tmp_path, encoding):
    path = write_model(tmp_path / "Modelle für AV" / "tief" / "anders.ILI", "Netz", encoding)
    assert Catalogue(tmp_path / "in.itf", Options()).names(1) == []
    catalogue = Catalogue(tmp_path / "in.itf", Options.of({"model_dirs": path.parent.parent}))
    assert (catalogue.names(1), catalogue.names(2)) == (["Netz"], [])
    assert catalogue.path_of("Netz", 1) == path


def test_the_model_beside_the_transfer_comes_first(tmp_path):
    paths = [write_model(tmp_path / folder / "m.ili", "Netz") for folder in "cba"]
    options = Options.of({"model_dirs": [tmp_path / "b", tmp_path / "a"]})
    assert Catalogue(tmp_path / "c" / "in.itf", options).paths_of("Netz", 1) == paths


def test_a_model_folder_must_exist(tmp_path):
    with pytest.raises(UsageError, match="is not a folder"):
        twin(tmp_path, "Netz", model_dirs=tmp_path / "none")


@pytest.mark.parametrize(
    ("version", "lv03", "lv95"),
    [
        (1, "DM01AVCH24D", "DM01AVCH24LV95D"),
        (1, "MOpublic03_ili1_v13", "MOpublic95_ili1_v13"),
        (2, "SIA405_Base", "SIA405_Base_LV95"),
    ],
)
def test_published_twins_need_no_files(tmp_path, version, lv03, lv95):
    assert twin(tmp_path, lv03, version=version) == lv95
    assert twin(tmp_path, lv95, LV95, LV03, version) == lv03
    assert twin(tmp_path, lv95, version=version) is None
    assert twin(tmp_path, lv03, LV03, WGS84, version) is None


@pytest.mark.parametrize(
    ("lv03", "lv95"),
    [
        ("Netz", "Netz_LV95"),
        ("Gas24D", "Gas24LV95D"),
        ("Eau_MN03_V1", "Eau_MN95_V1"),
        ("N03", "N95"),
    ],
)
def test_twins_among_the_models(tmp_path, lv03, lv95):
    assert twin(tmp_path, lv03) is None
    for name in (lv03, lv95, "Anderes_LV95"):
        write_model(tmp_path / f"{name}.ili", name)
    assert (twin(tmp_path, lv03), twin(tmp_path, lv95, LV95, LV03)) == (lv95, lv03)


def test_a_given_name_wins(tmp_path):
    assert twin(tmp_path, "DM01AVCH24D", rename_models="DM01AVCH24D=Eigenes") == "Eigenes"


@pytest.mark.parametrize("given", [["A"], ["A=B C"], ["A=<B>"], ["A=B", "A=C"]])
def test_a_faulty_renaming_is_wrong_usage(tmp_path, given):
    with pytest.raises(UsageError, match="--rename-model"):
        twin(tmp_path, "A", rename_models=given)


def test_a_model_that_only_the_twins_name_implies_is_never_a_target(tmp_path):
    assert twin(tmp_path, "VSADSSMINI_2015", version=2) == "VSADSSMINI_2015_LV95"
    assert twin(tmp_path, "VSADSSMINI_2015_LV95", LV95, LV03, 2) is None
    assert twin(tmp_path, "KbS_V1", version=2) is None  # it has only a successor


def test_the_script_finds_twins_and_successors(tmp_path):
    wider = POINTS.replace("Lage: Lage;", "Lage: Lage; Neu: DATE;")
    models = {"A": (POINTS, LV03_RANGE), "A_LV95": (POINTS, LV95_RANGE)}
    models |= {"B_MN03": (POINTS, LV03_RANGE), "B_MN95": (wider, LV95_RANGE)}
    models |= {"C_V1": (POINTS, LV03_RANGE), "C_V2": (wider, LV95_RANGE)}
    for name, (tables, bounds) in models.items():
        (tmp_path / f"{name}.ili").write_text(model_text(tables, name, bounds), "ascii")
    assert table_of([tmp_path]).splitlines()[1:] == [
        "1\tA\tA_LV95\tsame",
        "1\tB_MN03\tB_MN95\tdiffers",
        "1\tC_V1\tC_V2\tsuccessor",
    ]


def test_the_table_has_every_pair_that_the_corpus_lists(corpus):
    rows = (corpus / "MODEL_PAIRS.tsv").read_text("utf-8").splitlines()[1:]
    assert {tuple(row.split("\t")[1:3]) for row in rows} <= {
        pair[1:3] for pair in published_pairs()
    }
