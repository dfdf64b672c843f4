import json
import shutil

import numpy as np
import pytest

from sample_data import make_sheets
from tests.browser import opened
from tests.cli.test_fit import PUBLISHED, PUBLISHED_CONTROL
from tests.support import VILLAGE, names_in
from triframe.transforms.fits.files import load_fit

BLOCK = ["sheets/control.csv", "sheets/*.csv"]
MENDED = ["--exclude", make_sheets.BLUNDER, "--model", f"{make_sheets.SHRUNK}=affine"]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(VILLAGE.with_name("sheets"), tmp_path / "sheets")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def adjust(cli, tmp_path):
    def run(*arguments):
        result = cli("adjust", *arguments, "-o", "fits", "--overwrite", "--report", "block.json")
        assert result.code == 0, result.err
        return json.loads((tmp_path / "block.json").read_text(encoding="utf-8"))

    return run


def test_one_sheet_gives_the_published_helmert_fit(adjust, tmp_path):
    rows = (f"{name} {row[0]} {row[1]}\n" for name, row in PUBLISHED.items())
    (tmp_path / "Blatt ä.txt").write_text("".join(rows), encoding="utf-8")
    (tmp_path / "global.txt").write_text(PUBLISHED_CONTROL, encoding="utf-8")
    (sheet,) = adjust("global.txt", "Blatt ä.txt")["sheets"]
    rotation, scale = (each["value"] for each in sheet["parameters"][2:])
    assert (round(rotation, 7), scale) == (0.0002428, pytest.approx(-36.8285, abs=1e-4))
    table = np.array(list(PUBLISHED.values()))
    moved = load_fit(tmp_path / "fits/Blatt ä.json").forward(table[:, :2])
    assert np.array_equal(moved.round(3), table[:, 2:4])


def test_the_samples_faults_are_named_and_can_be_mended(cli, adjust, tmp_path):
    report = adjust(*BLOCK, "--scale", "1:500")
    assert make_sheets.BLUNDER in report["suspects"]
    assert not report["accepted"]
    assert "try --model sheet5=affine" in str(report["findings"])
    report = adjust(*BLOCK, "--scale", "500", *MENDED, "--check", "G5")
    assert (report["accepted"], report["findings"], report["checks"]["points"]) == (True, [], 1)
    scales = report["sheets"][4]["scales"]
    assert scales["least"] / scales["greatest"] == pytest.approx(0.992, abs=0.002)
    assert scales["azimuth_source"] == pytest.approx(100, abs=10)
    assert names_in(tmp_path / "fits") == [f"sheet{number}.json" for number in range(1, 7)]

    assert cli("convert", "sheets/sheet5.csv", "out.csv", "--fit", "fits/sheet5.json").code == 0
    truth = make_sheets.block(3, 2, per_edge=4, noise=0.12).truth
    for line in (tmp_path / "out.csv").read_text(encoding="utf-8").splitlines()[1:]:
        name, *place = line.split(";")
        assert np.abs(np.array(place, float) - truth[name]).max() < 0.45


def test_names_match_and_repeat_as_in_any_fit(adjust, tmp_path):
    before = adjust(*BLOCK, "--scale", "500")
    path = tmp_path / "sheets/sheet2.csv"
    heading, *rows = path.read_text(encoding="utf-8").replace("G", "g0").splitlines()
    path.write_text("\n".join([heading, *rows, rows[0]]), encoding="utf-8")
    after = adjust(*BLOCK, "--scale", "500", "--local-columns", "Y,X")
    assert {"names-differ", "repeated-point"} <= set(after["finding_counts"])
    assert after["tie_residuals"] == before["tie_residuals"]
    assert "sheet2.csv" in after["columns"][1]


def test_a_sheets_own_scale_weighs_it(adjust):
    report = adjust(*BLOCK, "--scale", "SHEET[12]=2000", "--scale", "500", "--sigma", "sheet6=0,2")
    assert [each["sigma_expected"] for each in report["sheets"]] == [
        0.6,
        0.6,
        0.15,
        0.15,
        0.15,
        0.2,
    ]
    moved = {
        each["sheet"]: each["residual"] for each in report["observations"] if each["point"] == "G17"
    }
    assert np.hypot(*moved["sheet1"]) > 10 * np.hypot(*moved["sheet4"])


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        ("--scale sheet1=500", 2, "neither --scale nor --sigma is given for sheet2"),
        ("--scale sheet9=500", 2, "--scale names 'sheet9', which is no sheet"),
        ("--scale 0.002", 2, "--scale must be a plan scale"),
        ("--model polynomial", 2, "--model must be one of translation"),
        ("--exclude sheet6=G1", 2, "--exclude names 'G1', which is no point there"),
        ("--check G17", 2, "--check names 'G17', which is no control point"),
        ("--mirror", 1, "sheet sheet1: the two sets of points are no mirror images"),
        ("--to lv03", 1, "--to says LV03"),
        ("--report fits/sheet1.json", 2, "two outputs have this name"),
        ("other/SHEET1.txt", 2, "these share a name"),
        ("missing.csv", 1, "missing.csv: cannot read it"),
    ],
)
def test_what_cannot_work_says_why_and_writes_nothing(cli, tmp_path, options, code, message):
    result = cli("adjust", *BLOCK, "-o", "fits", *options.split())
    assert (result.code, result.out, names_in(tmp_path)) == (code, "", ["sheets"])
    assert message in result.err


def test_fits_are_replaced_only_on_request(cli, tmp_path):
    (tmp_path / "fits").mkdir()
    (tmp_path / "fits/sheet3.json").write_bytes(b"mine")
    result = cli("adjust", *BLOCK, "-o", "fits", "--report", "block.json")
    assert "sheet3.json: it exists already" in result.err
    assert (names_in(tmp_path), names_in(tmp_path / "fits")) == (
        ["fits", "sheets"],
        ["sheet3.json"],
    )


def test_the_page_in_a_browser(cli, tmp_path):
    name = "<b>$\\ü$"
    for path in (tmp_path / "sheets").glob("*.csv"):
        text = path.read_text(encoding="utf-8").replace(make_sheets.BLUNDER, name)
        path.write_text(text, encoding="utf-8")
    options = ["--scale", "500", *MENDED[2:], "--report", "block.html"]
    assert cli("adjust", *BLOCK, *options).code == 0
    with opened(tmp_path / "block.html") as page:
        assert page.locator("#sheets tr.error td:first-child").all_inner_texts() == [
            "sheet1",
            "sheet4",
        ]
        assert page.locator("#ties tr.error td:first-child").all_inner_texts() == [name]
        assert page.evaluate("document.querySelector('#block-map').naturalWidth") > 0
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
