import hashlib
import re

import numpy as np
import pytest
from matplotlib.quiver import Quiver

from tests.browser import opened
from tests.support import VILLAGE
from tests.transforms.fits.surveys import study_of, survey
from triframe.workflows.fitting.record import record_of
from triframe.workflows.reports.html.fit_maps import field_map, residual_map
from triframe.workflows.reports.language import all_texts

ODD_NAME = "<img src=x onerror=alert(1)>$\\ü$"


def test_the_page_in_a_browser(cli, tmp_path):
    lists = [tmp_path / name for name in ("survey.csv", "control.csv")]
    for path in lists:
        text = (VILLAGE / path.name).read_text(encoding="utf-8")
        path.write_text(text.replace("GP22", ODD_NAME), encoding="utf-8")
    saved, report = tmp_path / "fit.json", tmp_path / "fit.html"
    options = ["--interpolate", "mesh", "--check", "GP11", "-o", saved, "--report", report]
    assert cli("fit", *lists, *options).code == 0
    with opened(report) as page:
        assert page.locator("#parameters td:first-child").all_inner_texts()[2] == "rotation"
        assert page.locator("#residuals tbody tr").count() == 19
        assert page.locator("#residuals tr.error td:first-child").all_inner_texts() == [ODD_NAME]
        assert "GP11" in page.inner_text("#unused")
        assert hashlib.sha256(saved.read_bytes()).hexdigest() in page.inner_text("#files")
        assert page.locator("img").count() == 2
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


@pytest.mark.parametrize("draw", [residual_map, field_map])
def test_both_scale_bars_are_true(draw):
    study = study_of(survey(20), method="idw")
    axes = draw(record_of(study), study.fitted).axes[0]
    drawn_per_metre = {}
    for bar in axes.artists:
        title, number, unit = re.split(":? ", bar.txt_label.get_text())
        metres = float(number) * {"mm": 0.001, "m": 1}[unit]
        drawn_per_metre[title] = bar.size_bar.get_children()[0].get_width() / metres
    arrows = next(each for each in axes.collections if isinstance(each, Quiver))
    assert drawn_per_metre == pytest.approx({"Map": 1, "Vectors": 1 / arrows.scale})
    expected = study.residuals if draw is residual_map else study.fitted.shift(arrows.XY)
    assert np.allclose(np.column_stack([arrows.U, arrows.V]), expected)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "fit village/survey.csv village/control.csv --model affine --height-model plane "
            "--check GP11 --compare",
            "der verdächtige Punkt GP22",
        ),
        ("adjust sheets/control.csv sheets/*.csv --scale 500 --check G5", "es scheint verzogen"),
        ("mesh distortion village/local_mesh.dat", "Scherung"),
    ],
)
def test_a_german_page_has_no_english_heading(cli, tmp_path, monkeypatch, line, expected):
    monkeypatch.chdir(VILLAGE.parent)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    page = tmp_path / "page.html"
    for _ in range(2):  # an earlier report gives way, in whatever language
        assert cli(*line.split(), "--report", page, "--language", "de").code == 0
    text = page.read_text(encoding="utf-8")
    headings = re.findall(r"<(?:th|h2)(?: [^>]*)?>(.*?)(?: \[[a-z]+\])?</", text)
    german = " ".join(pair[0] for pair in all_texts().values())
    words = set(re.findall(r"[^\W\d]{4,}", " ".join(headings)))
    assert words - set(re.findall(r"\w+", german)) <= {"Sigma"}
    assert len(words) > 10
    assert expected in text
