import ast
import re
from pathlib import Path
from string import Formatter

import jinja2
import pytest

from triframe.workflows.reports import language
from triframe.workflows.reports.language import _, all_texts, in_language, meaning, plural

REPORTS = Path(language.__file__).parent
TEMPLATES = sorted((REPORTS / "html" / "templates").glob("*.html"))
SAME_EVERYWHERE = {"SHA", "triframe", "ppm", "gon", "step", "PROJ", "GDAL"}


def asked_for(path):
    """The constant texts that a module or template hands to `_` and `plural`."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".html":
        for call in jinja2.Environment().parse(text).find_all(jinja2.nodes.Call):
            if getattr(call.node, "name", None) in ("_", "plural"):
                yield from (a.value for a in call.args if isinstance(a, jinja2.nodes.Const))
        return
    for call in ast.walk(ast.parse(text)):
        if isinstance(call, ast.Call) and getattr(call.func, "id", None) in ("_", "plural"):
            assert not any(isinstance(argument, ast.JoinedStr) for argument in call.args), path
            yield from (a.value for a in call.args if isinstance(a, ast.Constant))


def test_every_text_has_its_translations():
    paths = [*TEMPLATES, *REPORTS.parent.rglob("*.py")]
    asked = {text for path in paths for text in asked_for(path)}
    assert asked
    assert sorted(asked - all_texts().keys()) == []


@pytest.mark.parametrize("path", TEMPLATES, ids=lambda path: path.name)
def test_a_template_has_no_words_of_its_own(path):
    text = path.read_text(encoding="utf-8")
    text = re.sub(r"(?s)<style>.*?</style>|{% block style %}.*?{% endblock %}", "", text)
    text = re.sub(r"(?s){{.*?}}|{%.*?%}|{#.*?#}", " ", text)
    shown = " ".join([*re.findall(r'(?:alt|title)="(.*?)"', text), re.sub(r"(?s)<.*?>", " ", text)])
    assert set(re.findall(r"(?<!&)\b[A-Za-z]{3,}", shown)) <= SAME_EVERYWHERE


def test_translations_keep_their_placeholders_and_swiss_spelling():
    def placeholders(text):
        return {name for _words, name, *_rest in Formatter().parse(text) if name}

    for english, (german, french) in all_texts().items():
        assert placeholders(english) == placeholders(german) == placeholders(french), english
        assert german and french and "ß" not in german


def test_the_language_holds_only_within_its_block():
    with in_language("de"):
        assert (_("File"), meaning("layer-missing")) == ("Datei", "Eine Ebene fehlt.")
    with in_language("fr"):
        assert plural(0, "File", "Files") == "Fichier"
    assert plural(0, "File", "Files") == "Files"
