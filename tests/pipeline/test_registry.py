from pathlib import Path

import pytest

from triframe.pipeline import registry
from triframe.pipeline.model.errors import UsageError


def test_a_steps_text_becomes_typed_options():
    name, options = registry.parse_step(r"Mesh:file=C:\a b.dat, c.dat,year=2004,inverse=YES")
    assert registry.step_options(name, options) == {
        "file": (Path(r"C:\a b.dat"), Path("c.dat")),
        "year": 2004,
        "inverse": True,
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("mesj", "Did you mean 'mesh'"),
        ("mesh:yaer=1", "Did you mean 'year'"),
        ("mesh:year=1.5", "a whole number"),
        ("mesh:year=1,year=2", "given twice"),
        ("mesh:inverse=maybe", "true or false"),
        ("helmert:east=nan", "a number"),
        ("fit", "needs the option 'file'"),
    ],
)
def test_a_wrong_step_is_named(text, cause):
    with pytest.raises(UsageError, match=cause):
        registry.make_step(*registry.parse_step(text))


def test_the_longest_extension_wins_in_any_case():
    assert registry.extension_of(Path("A.GDB.ZIP"), "readers") == "gdb.zip"
    assert registry.extension_of(Path("a.features"), "readers") is None
