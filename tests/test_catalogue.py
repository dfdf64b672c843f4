"""The catalogue holds each finding code once, and the files that derive from it are current."""

import ast
import re
import subprocess
import sys
from collections import Counter
from functools import cache

import pytest

from tests.released import released
from tests.support import ROOT
from tools import generate
from triframe.pipeline.model.codes import catalogue
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.support.plugins import declared

PACKAGES = ("api", "cli", "pipeline", "readers", "transforms", "workflows", "writers")
CODE = re.compile(r"[a-z][a-z0-9]*(-[a-z0-9]+)*")

# The source builds these codes from parts; * stands for a field of an f-string.
BUILT = {
    "outside-*": ("outside-keep", "outside-shift"),
    "*-dropped": ("z-dropped", "m-dropped"),
    "*-changed": ("height-changed", "measure-changed"),
}


@cache
def sources():
    paths = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}


def texts(node):
    """Give what an expression may evaluate to, as far as that is written out."""
    match node:
        case ast.Constant(str(text)):
            return [text]
        case ast.JoinedStr(parts):
            return [
                "".join(part.value if isinstance(part, ast.Constant) else "*" for part in parts)
            ]
        case ast.IfExp(_, first, second):
            return texts(first) + texts(second)
    return []


def is_message(node):
    return any(" " in text for text in texts(node)) or getattr(node, "id", "") == "message"


def candidates(node):
    """Give the expressions that stand where this project writes a finding's code."""
    match node:
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name), arguments, keywords):
            if name == "Finding":
                return [keyword.value for keyword in keywords if keyword.arg == "code"]
            if name.strip("_") in ("add", "report"):
                return arguments[:-1][:3]
        case ast.Tuple([code, message, *_]) if is_message(message):
            return [code] if any("-" in text for text in texts(code)) else []
        case ast.Assign([ast.Name("code")], value):
            return [value] if any("-" in text for text in texts(value)) else []
        case ast.Assign([ast.Subscript(ast.Name("losses"), code)]):
            return [code]
    return []


def codes_in(source):
    nodes = (found for node in ast.walk(ast.parse(source)) for found in candidates(node))
    written = {text for node in nodes for text in texts(node)}
    codes = {text for text in written if text != "*" and CODE.fullmatch(text.replace("*", "x"))}
    return {code for text in codes for code in BUILT.get(text, [text])}


@cache
def raised():
    return {
        code: name
        for name, source in sources().items()
        if not name.endswith("declarations.py")
        for code in codes_in(source)
    }


@pytest.mark.parametrize(
    ("source", "codes"),
    [
        ("run.findings.add('a', message, severity='info')", {"a"}),
        ("losses.add(features, which, 'a-b', 'it is lost')", {"a-b"}),
        ("batch.report(findings, f'outside-{policy}', text, rows)", set(BUILT["outside-*"])),
        ("findings.add(f'new-{what}', message)", {"new-*"}),
        ("Finding(code='a', message='b')", {"a"}),
        ("found.append(('a-b', message, rows))", {"a-b"}),
        ("code = 'a-b' if dropped else 'a-c'", {"a-b", "a-c"}),
        ("names.add('a-b'); pair = ('utf-8', 'latin-1')", set()),
    ],
)
def test_the_search_finds_codes_however_they_are_raised(source, codes):
    assert codes_in(source) == codes


def test_every_code_that_is_raised_is_declared():
    assert {code: name for code, name in raised().items() if code not in catalogue()} == {}


def test_every_declared_code_is_raised():
    """A code that is kept in a constant escapes the search, but still stands in quotes."""
    text = "".join(text for name, text in sources().items() if not name.endswith("declarations.py"))
    assert [code for code in catalogue() if code not in raised() and f'"{code}"' not in text] == []


@pytest.mark.parametrize("kind", ["CODES", "OPTIONS"])
def test_nothing_is_declared_twice(kind):
    counts = Counter(item.name for item in declared(kind))
    assert [name for name, count in counts.items() if count > 1] == []


def test_every_module_of_declarations_is_registered():
    modules = {module.__name__ for module in generate.declarations()}
    files = [
        name
        for name, source in sources().items()
        if name.endswith("/declarations.py") or re.search(r"^OPTIONS = \(", source, re.MULTILINE)
    ]
    assert {"triframe." + name.removesuffix(".py").replace("/", ".") for name in files} == modules


def test_released_codes_keep_their_severity():
    """The usual severity is recorded first; a call site names any other."""
    findings = Findings()
    for code in released("findings"):
        assert code in catalogue()
        findings.add(code, "")
    usual = {code: severities[0] for code, severities in released("findings").items()}
    assert {finding.code: finding.severity for finding in findings} == usual


def test_every_code_has_a_sentence_in_three_languages():
    for code in catalogue().values():
        assert CODE.fullmatch(code.name)
        sentences = {code.meaning, code.de, code.fr}
        assert len(sentences) == 3, code.name
        assert all(text.endswith(".") and "\n" not in text for text in sentences), code.name
        assert "ß" not in code.de, code.name


def test_the_declarations_load_no_heavy_library():
    """Every command loads them all, even for its help."""
    script = (
        "import sys; from triframe.pipeline.model.codes import catalogue; catalogue(); "
        "print(*sorted({'numpy', 'pyarrow', 'pyproj', 'shapely'} & set(sys.modules)))"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert result.stdout.split() == []


@pytest.mark.parametrize("name", generate.FILES)
def test_a_generated_file_is_current(name):
    text = (ROOT / name).read_text(encoding="utf-8")
    assert text == generate.FILES[name](), "Run: python -m tools.generate"
