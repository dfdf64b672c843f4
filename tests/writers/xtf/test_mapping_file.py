"""A mapping carries a transfer into a later version of its model."""

import re
from xml.etree import ElementTree

import pytest

from tests import xtf
from tests.ilivalidator import needs_ilivalidator, validation_errors
from tests.xtf import basket, coord, item, messages, saved
from triframe.pipeline import TriframeError, convert

NEW = """STRUCTURE Sign = Text: TEXT*9; END Sign;
TOPIC Green =
  CLASS Plant = Owner: MANDATORY TEXT*9; Position: MANDATORY Plane; State: (alive, Dead, gone);
    Species: MANDATORY TEXT*9; Signs: BAG OF Sign; END Plant;
  CLASS Road = Width: 0 .. 9; END Road;
END Green;"""
MAPPING = """version = 1
[models]
Trees_V1 = "Trees_LV95_V2"
[topics]
"Trees_V1.Land" = "Trees_LV95_V2.Green"
[classes."Trees_V1.Land.Tree"]
to = "Trees_LV95_V2.Green.Plant"
attributes = { Kind = "Species", Pos = "Position", Note = "" }
values.State = { living = "alive", dead = "Dead" }
constants.Owner = "A & B"
[classes."Trees_V1.Land.Bench"]
to = ""
[classes."Trees_V1.Label"]
to = "Trees_LV95_V2.Sign"
attributes.text = "Text"
"""


@pytest.fixture
def source(tmp_path):
    saved(tmp_path, xtf.model(NEW, "Trees_LV95_V2"), "new.ili")
    signs = "<Signs><Trees_V1.Label><text>Eiche ä</text></Trees_V1.Label></Signs>"
    contents = [
        f"<Kind>oak</Kind><State>living</State><Note>x</Note>{signs}",
        "<Kind>elm</Kind><State>dead</State>",
    ]
    trees = [
        item(f"{text}<Pos>{coord()}</Pos>", f"t{n}", "Trees_V1.Land.Tree")
        for n, text in enumerate(contents)
    ]
    objects = basket(*trees, '<Trees_V1.Land.Bench TID="b1"/>', topic="Trees_V1.Land")
    return saved(tmp_path, xtf.transfer(objects, models=["Trees_V1"]))


def mapped(source, text=MAPPING, **options):
    path = saved(source.parent, text, "mapping.toml")
    return convert(
        source, source.with_name("out.xtf"), model_mapping=path, overwrite=True, **options
    )


@needs_ilivalidator
def test_the_validator_accepts_the_mapped_transfer(source):
    report, target = mapped(source), source.with_name("out.xtf")
    assert validation_errors(target) == []
    first, second = xtf.baskets(target)[0]
    assert [xtf.local(part.tag) for part in first] == [
        "Owner",
        "Position",
        "State",
        "Species",
        "Signs",
    ]
    assert list(first.itertext()) == [
        "A & B",
        "2600100.083",
        "1200100.068",
        "alive",
        "oak",
        "Eiche ä",
    ]
    assert second.findtext("{*}State") == "Dead"
    assert messages(report, "mapping-drops") == [
        "layer Land.Tree: the mapping leaves out values of Note: 1",
        "layer Land.Bench: the mapping leaves out objects: 1",
    ]
    assert report.finding_counts.keys() == {"mapping-drops", "model-renamed"}


@pytest.mark.parametrize(
    "save", [str.encode, lambda text: text.replace("\n", "\r\n").encode("utf-16")]
)
def test_neither_chunks_nor_the_way_it_is_saved_matter(source, monkeypatch, save):
    mapped(source)
    whole = source.with_name("out.xtf").read_bytes()
    monkeypatch.setattr("triframe.readers.xtf.xml_chunks.CHUNK_BYTES", 1)
    mapped(source, save(MAPPING))
    assert source.with_name("out.xtf").read_bytes() == whole


@pytest.mark.parametrize("dry_run", [False, True])
def test_what_still_does_not_fit_is_named_by_object(source, dry_run):
    text = MAPPING.replace(', dead = "Dead"', "").replace(', Note = ""', "")
    report = mapped(source, text.replace('constants.Owner = "A & B"', ""), dry_run=dry_run)
    said = "\n".join(messages(report, "mapping-misfit"))
    assert "feature t0: Trees_LV95_V2.Green.Plant has no attribute Note" in said
    assert "feature t1: State has no value 'dead'" in said
    assert "feature t1: Owner is mandatory" in said


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("version = 1", "version = 2", "version = 1"),
        ('"Species"', '"?"', 'still has "\\?" for Trees_V1.Land.Tree.attributes.Kind'),
        ('"Species"', '"Specis"', "no attribute Specis\nDid you mean 'Species'"),
        ("Green.Plant", "Green.Plnt", "no such topic or class"),
        ('V1 = "Trees_LV95_V2"', 'V1 = "Other"', "Other is not at hand"),
        ("A & B", "far too long a name", "Owner takes 9 characters"),
        ("constants.", "constant.", "unknown key 'constant'"),
        ("values.State", "values.Stat", "no attribute Stat"),
        ('to = ""', "to = ", "no valid TOML"),
    ],
)
def test_a_faulty_mapping_is_refused(source, old, new, said):
    with pytest.raises(TriframeError, match=rf"(?s)mapping\.toml.*{said}"):
        mapped(source, MAPPING.replace(old, new))
    assert not source.with_name("out.xtf").exists()


def test_a_draft_fills_in_what_is_certain_and_leaves_guesses_open(cli, source, tmp_path):
    draft, target = tmp_path / "draft.toml", tmp_path / "out.xtf"
    assert cli("convert", source, target, "--draft-mapping", draft, "--dry-run").code == 0
    text = draft.read_text("utf-8")
    for line in (
        'Trees_V1 = "Trees_LV95_V2"',
        '"Trees_V1.Land" = "Trees_LV95_V2.Green"',
        'to = "?"  # perhaps "Trees_LV95_V2.Green.Plant"',
        'attributes.Pos = "?"  # perhaps Position',
        'attributes.text = "Text"',
        'values.State.dead = "Dead"',
        'values.State.living = "?"  # perhaps alive',
        'constants.Owner = "?"',
    ):
        assert line in text
    assert "still has" in cli("convert", source, target, "--model-mapping", draft).err
    answers = {"Kind": "Species", "Pos": "Position", "living": "alive", "Owner": "A & B"}
    answers |= {"Note": "", "Species": "", "Position": ""}
    text = re.sub(r'(\w+) = "\?"', lambda m: f'{m[1]} = "{answers.get(m[1], "?")}"', text)
    text = re.sub(r'"\?"  # perhaps ("[\w.]+(?:Plant|Sign)"); it has [12]', r"\1 #", text, count=1)
    text = text.replace('"?"  # perhaps "Trees_LV95_V2.Sign"', '"Trees_LV95_V2.Sign" #')
    draft.write_text(text.replace('= "?"', '= ""'), "utf-8")
    assert cli("convert", source, tmp_path / "drafted.xtf", "--model-mapping", draft).code == 0
    mapped(source)
    assert (tmp_path / "drafted.xtf").read_bytes() == target.read_bytes()
    again = cli("convert", source, tmp_path / "x.xtf", "--draft-mapping", draft)
    assert again.code == 1 and "replaces nothing" in again.err


@pytest.mark.parametrize("prefix", [None, "m"])
def test_interlis_24_gets_the_new_namespace(tmp_path, prefix):
    saved(tmp_path, xtf.model(NEW, "Trees_LV95_V2", "2.4"), "new.ili")
    at = prefix or "Trees_V1"
    content = f"<{at}:Kind>oak</{at}:Kind><{at}:Pos>{xtf.in_24(coord())}</{at}:Pos>"
    tree = f'<{at}:Tree ili:tid="1">{content}</{at}:Tree>'
    source = saved(
        tmp_path, xtf.transfer24(f'<{at}:Land ili:bid="b">{tree}</{at}:Land>', "Trees_V1", prefix)
    )
    report = mapped(source, MAPPING.replace("V1.Land.Tree", "V1.Tree"))
    tags = [
        part.tag for part in ElementTree.parse(tmp_path / "out.xtf").iter() if "Trees" in part.tag
    ]
    names = ["Green", "Plant", "Owner", "Position", "Species"]
    assert tags == [f"{{http://www.interlis.ch/xtf/2.4/Trees_LV95_V2}}{name}" for name in names]
    assert report.finding_counts == {"model-renamed": 1}
