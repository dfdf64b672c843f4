"""Models that the compiler accepts, in forms that few use."""

import pytest

from tests import xtf
from triframe.pipeline.options import Options
from triframe.readers.interlis.catalogue import Catalogue
from triframe.readers.interlis.ili2.models import Models
from triframe.readers.interlis.ili2.parser import parse_models

PARTS = "STRUCTURE S = END S; STRUCTURE A EXTENDS S = END A; STRUCTURE B EXTENDS S = END B;"


@pytest.mark.parametrize(
    "body",
    [
        f"TOPIC T = {PARTS} CLASS C = a: BAG OF S RESTRICTION (A; B); b: Plane; END C; END T;",
        "TOPIC T = CLASS C = a: -90:00:00.0 .. 90:00:00.0 [DMS]; b: Plane; END C; END T;",
        """IMPORTS UNQUALIFIED Core;
        TOPIC T EXTENDS Things = CLASS C EXTENDS Thing = b: Plane; END C; END T;""",
        """TOPIC T = CLASS D = END D; CLASS E EXTENDS D = END E; CLASS C = a: TEXT; END C;
        ASSOCIATION = c -- C; b -- {0..1} D RESTRICTION (E; D); END; END T;""",
        """FUNCTION f (x: CLASS RESTRICTION (S; A); y: TEXT): BOOLEAN;
        TOPIC T = CLASS C = a: TEXT; b: Plane; END C; END T;""",
    ],
)
def test_every_attribute_is_found(tmp_path, body):
    core = "TOPIC Things (ABSTRACT) = CLASS Thing (ABSTRACT) = a: TEXT; END Thing; END Things;"
    xtf.saved(tmp_path, xtf.model(core, "Core"), "core.ili")
    models = Models(Catalogue(xtf.saved(tmp_path, xtf.model(body), "m.ili"), Options()))
    assert list(models.attributes(models.class_of_tag("M.T.C"), "M.T")) == ["a", "b"]


def test_the_models_of_the_languages_own_repository_parse(corpus):
    paths = list((corpus / "repository" / "interlis.ch").rglob("*.ili"))
    assert {model.language for path in paths for model in parse_models(path)} == {
        "2.2",
        "2.3",
        "2.4",
    }
