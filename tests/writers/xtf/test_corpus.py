"""Real transfers."""

from collections import Counter

import numpy as np
import pytest

from tests import xtf
from tests.ilivalidator import needs_ilivalidator, new_errors, validation_errors
from tests.support import proj_move
from triframe.pipeline import convert
from triframe.pipeline.model.frames import LV03, frame_of_points

SIA405 = ["sia405_abwasser_arbon_2014", "sia405_abwasser_2015_d", "sia405_eaux_usees_2015_f"]
NOT_IN_ONE_SWISS_FRAME = {"Datatypes23Attr", "roads23", "MultiCrs23", "MultiCrs24"}


def named(corpus, name):
    return next(corpus.glob(f"xtf2*/*/{name}.xtf"))


def test_every_swiss_transfer_goes_there_and_back(corpus, tmp_path):
    sources = [p for p in corpus.glob("xtf2*/*/*.xtf") if p.stem not in NOT_IN_ONE_SWISS_FRAME]
    assert len(sources) >= 19
    pairs = []
    for source in sources:
        there, back = tmp_path / source.name, tmp_path / f"back {source.name}"
        before = xtf.points(source)
        frames = ("lv95", "lv03") if frame_of_points(before) == LV03 else ("lv03", "lv95")
        report = convert(source, there, to_frame=frames[0])
        convert(there, back, to_frame=frames[1])
        assert np.abs(xtf.points(back) - before).max() < 0.00101, source
        said = (f.message.split() for f in report.findings if " becomes " in f.message)
        renamed = {words[1]: words[3].rstrip(",") for words in said}
        # A header may list both twins, and a basket's id may be spelt like its topic.
        old, new = (xtf.masked(path.read_bytes(), renamed) for path in (source, there))
        assert old == new, source
        pairs.append((before, xtf.points(there))[:: 1 if frames[0] == "lv95" else -1])
    in_lv03, in_lv95 = (np.vstack(side) for side in zip(*pairs, strict=True))
    assert np.abs(proj_move(in_lv03) - in_lv95).max() < 0.00051


@needs_ilivalidator
@pytest.mark.parametrize("name", ["mopublic", "sia405_abwasser_2015_d"])
def test_the_validator_finds_nothing_new(corpus, tmp_path, name):
    source, models = named(corpus, name), corpus / "models" / "ili23"
    convert(source, tmp_path / "out.xtf", to_frame="lv03")
    before, after = (validation_errors(path, models) for path in (source, tmp_path / "out.xtf"))
    assert new_errors(before, after) == []


@pytest.mark.parametrize("name", SIA405)
def test_sia405_reaches_geopackage_with_every_object_and_value(corpus, tmp_path, name):
    source, target = named(corpus, name), tmp_path / "out.gpkg"
    convert(source, target)
    found = Counter(
        value
        for layer in xtf.layer_names(target)
        if layer.count(".") == 1
        for row in xtf.rows(target, layer)
        for key, value in row.items()
        if value and key != "BID"
    )
    expected = Counter(
        value
        for basket in xtf.baskets(source)
        for item in basket
        for part in item.iter()
        for value in (*part.attrib.values(), part.text)
        if value
        and value.strip()
        and xtf.local(part.tag) not in ("C1", "C2", "C3", "A1", "A2", "R")
    )
    assert found == expected


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("ch.Planungszonen.sh.mgdm.v1_1", "Planungszonen_V1_1"),
        ("vsa_dss_2020_minimal", "DSS_2020_1_LV95"),
        ("Datatypes23Attr", "Datatypes23"),
        ("Datatypes23Surface", "Datatypes23"),
        ("DMAV_Rohrleitungen_V1_0.449", "DMAV_Rohrleitungen_V1_0"),
        ("DMAV_HoheitsgrenzenAV_V1_0.449", "DMAV_HoheitsgrenzenAV_V1_0"),
        ("MultiSurface1a", "MultiSurface1"),
        ("MultiSurfaceArea24", "MultiSurfaceArea24"),
    ],
)
def test_a_transfer_survives_the_way_through_a_geopackage(corpus, tmp_path, name, model):
    source = named(corpus, name)
    models = corpus / "models" / ("ili24" if "xtf24" in source.parts else "ili23")
    options = {"model_dirs": models, "to_frame": "lv03" if "Multi" in name else "lv95"}
    convert(source, tmp_path / "layers.gpkg", **options)
    convert(tmp_path / "layers.gpkg", tmp_path / "back.xtf", xtf_model=model, **options)
    assert xtf.objects(tmp_path / "back.xtf") == xtf.objects(source)
