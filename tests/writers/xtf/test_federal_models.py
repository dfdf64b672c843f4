"""Data of our own in real federal models goes into their successors, by a drafted mapping."""

import re
import shutil

import pytest

from tests import xtf
from tests.ilivalidator import needs_ilivalidator, validation_errors
from tests.xtf import basket, coord, item, line, messages, near, saved
from triframe.pipeline import convert
from triframe.pipeline.options import Options
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.ili2.models import Models


def tags(**contents):
    return "".join(f"<{name}>{content}</{name}>" for name, content in contents.items())


def power_plant(model="NuclearPowerPlants_V1"):
    text = tags(**{"LocalisationCH_V1.LocalisedText": tags(Language="de", Text="a")})
    text = tags(**{"LocalisationCH_V1.MultilingualText": tags(LocalisedText=text)})
    catalogues = {"Organisation": tags(Website="https://example.org", Name=text)}
    catalogues["PhaseOfLife"] = tags(PhaseOfLife=text)
    catalogues["TypeOfCoolingSystem"] = tags(CoolingSystem=text)
    catalogues["TypeOfReactor"] = tags(Reactor=text)
    baskets, refs = [], {}
    for name, content in catalogues.items():
        topic = f"{model}.{name}Catalogue"
        baskets.append(basket(item(content, name, f"{topic}.{name}"), bid=f"b{name}", topic=topic))
        refs[name] = tags(**{f"{topic}.{name}Ref": f'<Ref REF="{name}"/>'})
    office, state = refs.pop("Organisation"), "<WithOneState_V1.ModInfo/>"
    plant = tags(Location=coord(), Name="a", Abbreviation="a", Canton="BE", Municipality="a")
    plant += tags(ModInfo=state, **{f"EnforcementOfLegislation{n}": office for n in (1, 2, 3)})
    plant += tags(Licence=text, Operator=office, Owner=office, RegulatoryBody=office)
    reactor = tags(Name="r", NominalThermalOutput=3, GrossElectricalOutput=2, NetElectricalOutput=1)
    reactor += tags(ConstructionPhase=1967, CommissioningPhase=1971, OperationPhase=1972)
    reactor += tags(DismantlingPhase=2020, ModInfo=state, **refs) + '<nuclearPowerPlantR1 REF="p"/>'
    topic = f"{model}.NuclearPowerPlants_WithOneState"
    objects = [item(plant, "p", f"{topic}.NuclearPowerPlant")]
    objects.append(item(reactor, "r", f"{topic}.NuclearPowerReactor"))
    return xtf.transfer(
        *baskets, basket(*objects, topic=topic), models=["GeometryCHLV03_V1", model]
    )


def forest_boundary(model="Waldgrenzen_V1"):
    valid = tags(publiziertAb="2001-02-03", Rechtsstatus="inKraft")
    law = tags(Titel="a", OffizielleNr="1") + valid + tags(TextImWeb="https://example.org/a")
    laws, data = f"{model}.Rechtsvorschriften", f"{model}.Geobasisdaten"
    kind = tags(Code="1", Bezeichnung="a", Verbindlichkeit="orientierend")
    boundary = tags(Geometrie=line(near(0, 0), near(9, 9))) + valid + '<WG REF="t"/>'
    objects = item(kind, "t", f"{data}.Typ"), item(boundary, "w", f"{data}.Waldgrenze_Linie")
    return xtf.transfer(
        basket(item(law, "d", f"{laws}.Dokument"), bid="a", topic=laws),
        basket(*objects, topic=data),
        models=[model],
    )


@needs_ilivalidator
@pytest.mark.parametrize(
    ("text", "successor", "answers", "expected"),
    [
        (
            power_plant(),
            "NuclearPowerPlants_V1_1",
            {
                "ConstructionPhase": "UnderConstructionPhase",
                "DismantlingPhase": "DecommissioningPhase",
            },
            "<UnderConstructionPhase>1967<",
        ),
        (forest_boundary(), "Waldgrenzen_LV95_V1_1", {"Art": "in_Bauzonen"}, "<Text>https://"),
    ],
    ids=["renamed attributes", "a constant and a structure"],
)
def test_the_validator_accepts_the_successor(corpus, tmp_path, text, successor, answers, expected):
    source, draft, target = saved(tmp_path, text), tmp_path / "draft.toml", tmp_path / "out.xtf"
    options = {"model_dirs": corpus / "repository"}
    report = convert(source, target, draft_mapping=draft, dry_run=True, **options)
    assert f"successor is {successor}" in messages(report, "model-without-twin")[0]
    assert all(name in "".join(messages(report, "model-successor")) for name in answers)

    decided = re.sub(
        r'(\w+) = "\?"', lambda m: f'{m[1]} = "{answers.get(m[1], "")}"', draft.read_text("utf-8")
    )
    draft.write_text(decided, "utf-8")
    report = convert(source, target, model_mapping=draft, **options)
    assert report.finding_counts.keys() <= {"model-renamed", "mapping-drops"}
    assert expected in target.read_text("utf-8")

    # The validator gets copies, since it would follow the links of a repository.
    models = Models(Catalogue(source, Options.of(options)), "2.3")
    for model in models.with_imports([successor]):
        shutil.copyfile(model.path, tmp_path / model.path.name)
    assert validation_errors(target) == []
