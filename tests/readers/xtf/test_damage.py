"""Whatever a file holds, the outcome is a right result or an error that names the line."""

from xml.parsers import expat

import numpy as np
import pytest

from tests import xtf
from tests.support import VILLAGE, mutations, names_in, proj_move
from tests.xtf import UTILITIES, arc, coord, line, saved, single
from triframe.pipeline import TriframeError, convert
from triframe.pipeline.model.errors import InputError
from triframe.readers.xtf import outline, xml_chunks
from triframe.readers.xtf.source import Source

POINT = f"<p>{coord()}</p>"


def is_well_formed(data):
    try:
        expat.ParserCreate(namespace_separator=" ").Parse(data, True)
    except (expat.ExpatError, LookupError):
        return False
    return True


def is_accepted(path):
    try:
        for _ in xml_chunks.read_xml_chunks(Source(path)):
            pass
    except InputError as error:
        assert error.place.startswith("line ")
        return False
    return True


@pytest.mark.parametrize("target", ["out.xtf", "out.gpkg"])
@pytest.mark.parametrize("lines", [3, 9, 16])
def test_a_truncated_transfer_is_refused_with_its_line(cli, tmp_path, target, lines):
    cut = b"".join(UTILITIES.read_bytes().splitlines(keepends=True)[:lines])[:-5]
    result = cli("convert", saved(tmp_path, cut), tmp_path / target)
    assert result.code == 1
    assert f"in.xtf, line {lines}: the file ends" in result.err
    assert names_in(tmp_path) == ["in.xtf"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<a></b>", "should be </a>"),
        ("<a>Meier & Co</a>", "'&' starts"),
        ("<a>&nbsp;</a>", "never resolved"),
        ("<a>\x01</a>", "does not allow this character"),
        ('<a REF="1" REF="2"/>', "given twice"),
        ("<x:a/>", "prefix 'x' is not declared"),
        (f"<p>{coord('600100,5')}</p>", "holds '600100,5', not a coordinate"),
        (f"<p>{coord('NaN')}</p>", "not a coordinate"),
        (f"<p>{coord('1e999')}</p>", "not a coordinate"),
        ("<p><COORD><C1>600100.0</C1></COORD></p>", "has no <C2>"),
        ("<p><COORD><C1>1</C1><C1>1</C1><C2>1</C2></COORD></p>", "more than one <C1>"),
        ("<p><COORD><X>1</X></COORD></p>", "<X> does not belong in <COORD>"),
        (f"<g>{line(arc(2, 0, 1, 1))}</g>", "no point to start from"),
        ("<a>" * 300 + "</a>" * 300, "nested more than 200"),
        (f"<{'a' * 2000}/>", "longer than 1000"),
        ("".join(f"<a{n}/>" for n in range(21_000)), "more than 20000 different names"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"in.xtf, line 7: .*{cause}"):
        convert(saved(tmp_path, single(POINT, content)), tmp_path / "out.xtf")


@pytest.mark.parametrize("data", [b"", b"SCNT\n", b"<html/>", b"PK\3\4"])
def test_what_is_no_transfer(tmp_path, data):
    with pytest.raises(InputError, match="line 1"):
        convert(saved(tmp_path, data), tmp_path / "out.xtf")


def test_no_doctype_is_read(tmp_path):
    other = saved(tmp_path, "text from another file", "other.txt")
    doctype = f'<!DOCTYPE TRANSFER [<!ENTITY e SYSTEM "{other.as_uri()}">]>\n'
    text = single(f"{POINT}<a>&e;</a>").replace("<TRANSFER", doctype + "<TRANSFER")
    with pytest.raises(InputError, match="line 2: a transfer has no DOCTYPE"):
        convert(saved(tmp_path, text), tmp_path / "out.gpkg")


def test_a_wrong_encoding_is_named_and_can_be_overruled(tmp_path):
    source = saved(tmp_path, single(f"{POINT}<a>Bär</a>").encode("cp1252"))
    with pytest.raises(InputError, match=r"line 6: the text is not valid utf-8\n.*encoding="):
        convert(source, tmp_path / "out.gpkg")
    convert(source, tmp_path / "out.gpkg", encoding="cp1252")
    assert xtf.rows(tmp_path / "out.gpkg", "T.C")[0]["a"] == "Bär"


@pytest.mark.parametrize(
    ("module", "limit", "content", "cause"),
    [
        (xml_chunks, "LONGEST_TOKEN", f"<a>{'x' * 9000}</a>", "is longer than"),
        (xml_chunks, "LARGEST_OBJECT", POINT * 200, "an object is larger than"),
        (outline, "MOST_MEMBERS", "".join(f"<a{n}/>" for n in range(1001)), "different classes"),
    ],
    ids=["token", "object", "attributes"],
)
def test_limits(tmp_path, monkeypatch, module, limit, content, cause):
    monkeypatch.setattr(xml_chunks, "CHUNK_BYTES", 500)
    monkeypatch.setattr(module, limit, 1000)
    with pytest.raises(InputError, match=cause):
        convert(saved(tmp_path, single(POINT, content)), tmp_path / "out.gpkg")


def test_what_is_accepted_is_well_formed_and_the_reverse(tmp_path, monkeypatch):
    monkeypatch.setattr(xml_chunks, "CHUNK_BYTES", 200)
    content = "<a x='&#228;&lt;'>ä&amp;]]<![CDATA[<]]><?pi ?><!-- - --></a><b/>"
    sample = single(POINT, content, content).encode()
    start, verdicts = sample.index(b"<HEADERSECTION"), []
    for damaged in mutations(sample[start:], 600):
        data = sample[:start] + damaged
        verdicts.append(is_accepted(saved(tmp_path, data)))
        assert verdicts[-1] == is_well_formed(data), data
    assert 50 < sum(verdicts) < 550


@pytest.mark.parametrize("target", ["out.xtf", "out.csv"])
def test_damaged_transfers_convert_rightly_or_not_at_all(tmp_path, target):
    done = []
    for index, data in enumerate(mutations(UTILITIES.read_bytes(), 120, seed=3)):
        source, result = saved(tmp_path, data, f"{index}.xtf"), tmp_path / str(index) / target
        try:
            convert(source, result, model_dirs=VILLAGE, jobs=1)
        except TriframeError as error:
            assert "This is a bug" not in str(error)
            assert not names_in(result.parent)
        else:
            done.append((source, result))
    assert done
    if target == "out.xtf":
        before, after = (np.vstack([xtf.points(pair[side]) for pair in done]) for side in (0, 1))
        assert np.abs(after - proj_move(before)).max() < 0.000501
