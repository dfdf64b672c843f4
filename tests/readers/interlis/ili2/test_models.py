import pytest

from tests import xtf
from tests.support import VILLAGE, mutations
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.options import Options
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.ili2.models import Models


def resolved(path, *folders):
    """The attributes of every class in the file."""
    models = Models(Catalogue(path, Options.of({"model_dirs": folders})))
    found = {}
    for model in models.load_file(path):
        models.language = model.language
        for name, item in model.classes.items():
            found[name] = models.attributes(
                item, item.scope if item.scope in model.topics else None
            )
    return found


def test_inheritance_imports_and_embedded_roles(tmp_path):
    base = """TOPIC T = CLASS A = k: (x, y); /* a /* nested */ comment */ p: Plane; END A;
        CLASS B = END B; ASSOCIATION = owner -- {1} B; owned -- {0..*} A; END; END T;"""
    extension = """IMPORTS M; TOPIC U EXTENDS M.T = CLASS A (EXTENDED) = !! END A;
        z: LIST {1..3} OF TEXT*5; k (EXTENDED): MANDATORY (y (one, two));
        UNIQUE z; END A; END U;"""
    xtf.saved(tmp_path, xtf.model(base), "base.ili")
    text = xtf.model(extension, "N").replace("DOMAIN", "!!")
    attributes = resolved(xtf.saved(tmp_path, text, "N.ili"))["N.U.A"]
    assert list(attributes) == ["k", "p", "owner", "z"]
    assert (attributes["k"].type.values, attributes["k"].type.mandatory) == (
        ("x", "y.one", "y.two"),
        True,
    )
    assert [axis.decimals for axis in attributes["p"].type.axes] == [3, 3]
    assert (attributes["z"].least, attributes["z"].most, attributes["z"].model) == (1, 3, "N")


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("CLASS A = a: TEXT*x; END A;", "line 4: the model has 'x' where a whole number belongs"),
        ("/* never closed", "line 4: this comment is never closed"),
        ("CLASS A = a: Unknown; END A;", "Unknown, which is not defined"),
        ("CLASS A EXTENDS A = END A;", "extends itself"),
        ("X EXTENDS X = TEXT; CLASS A = a: X; END A;", "extends itself"),
        (f"X = {'(a ' * 99}{')' * 99};", "nested more than 50"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named(tmp_path, body, cause):
    with pytest.raises(InputError, match=f"M.ili.*{cause}"):
        resolved(xtf.saved(tmp_path, xtf.model(body), "M.ili"))


def test_damaged_models_are_read_or_refused(tmp_path):
    refused = 0
    for data in mutations((VILLAGE / "Werkkataster_LV95.ili").read_bytes(), 300):
        try:
            resolved(xtf.saved(tmp_path, data, "M.ili"))
        except InputError:
            refused += 1
    assert 50 < refused < 300


@pytest.mark.parametrize("folder", ["ili23", "ili24"])
def test_every_real_model_resolves(corpus, folder):
    models = Models(Catalogue(corpus / "models" / folder / "x", Options()))
    classes = [
        c for name in models.catalogue.names(2) for c in models.require(name).classes.values()
    ]
    assert sum(len(models.attributes(item)) for item in classes) > 500
