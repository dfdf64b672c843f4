import pytest

from tests.itf import POINTS, model_text
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.frames import LV03, LV95, WGS84
from triframe.pipeline.options import Options
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.twins import twin_of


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
