"""Runs the manual's examples: lines starting with `triframe` in sh blocks, and python blocks."""

import re
import shlex
import shutil

import pytest

from tests.support import ROOT
from triframe.pipeline.options import all_options

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    text = page.read_text(encoding="utf-8")
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            yield language, block
        elif language == "sh":
            lines = block.replace("\\\n", " ").splitlines()
            yield from ((language, line) for line in lines if line.startswith("triframe "))


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_examples_run(cli, page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            code = re.search(r"# exit (\d)", text)
            result = cli(*shlex.split(text, comments=True)[1:])
            assert result.code == (int(code[1]) if code else 0), f"{text}\n{result.err}"


def test_links_lead_somewhere():
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_manual_lists_every_option():
    page = (ROOT / "docs/options.md").read_text(encoding="utf-8")
    assert [name for name, option in all_options().items() if f"`{option.flag}" not in page] == []
    assert [name for name in all_options() if f"`{name}`" not in page] == []
