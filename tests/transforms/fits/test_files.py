import contextlib
import json
import random
from pathlib import Path

import numpy as np
import pytest

from tests.support import mutations
from tests.transforms.fits.surveys import CORNER, scattered, study_of, survey
from triframe.pipeline.model.errors import InputError
from triframe.transforms.fits.files import fit_text, load_fit
from triframe.transforms.fits.recipe import METHODS, MODELS

STORED = Path(__file__).with_name("version1")
"""Fits as users have them on their disks. Never write them anew: a new version gets a folder."""
STORED_FITS = sorted(STORED.parent.glob("version*/*.json"))
POINTS = scattered(50, seed=7)


@pytest.fixture
def load(tmp_path):
    def save_and_load(content):
        path = tmp_path / "fit.json"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return load_fit(path)

    return save_and_load


def stored(name, folder=STORED):
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("path", STORED_FITS, ids=lambda path: path.stem)
def test_stored_fits_open_and_give_what_they_gave(path):
    lines = path.with_name("results.csv").read_text(encoding="utf-8").splitlines()
    rows = np.array([line.split(",")[1:] for line in lines if line.startswith(f"{path.stem},")])
    source, target = np.hsplit(rows.astype(float), 2)
    fit = load_fit(path)
    assert f"version{stored(path.stem, path.parent)['version']}" == path.parent.name
    assert np.abs(fit.forward(source) - target).max() < 2e-6
    assert np.abs(fit.inverse(target) - source).max() < 1e-5


def test_every_interpolation_has_a_stored_fit():
    fields = [stored(path.stem, path.parent)["interpolation"] for path in STORED_FITS]
    assert {interpolator["method"] for interpolator in fields if interpolator} == {*METHODS, "grid"}


@pytest.mark.parametrize(
    ("model", "method"),
    [*((model, None) for model in MODELS), *(("helmert3d", m) for m in METHODS)],
)
def test_a_saved_fit_gives_the_same_bits(load, model, method):
    fitted = study_of(survey(), model, method).fitted
    assert np.array_equal(load(fit_text(fitted).encode()).forward(POINTS), fitted.forward(POINTS))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_fit_survives_an_editor(load, encoding):
    text = (STORED / "mesh.json").read_text(encoding="utf-8").replace("\n", "\r\n")
    expected = load_fit(STORED / "mesh.json").forward(POINTS)
    assert np.array_equal(load(text.encode(encoding)).forward(POINTS), expected)


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["version"], 3, "version 3.*\nUpdate triframe"),
        (["format"], "other", "not a saved fit"),
        (["to"], "lv96", "unknown frame"),
        (["model", "matrix"], [[1, 2], [2, 4]], "collapse"),
        (["model", "origin"], [1, "2"], "'model.origin' must be 2 finite numbers"),
        (["interpolation", "method"], "spline", "one of idw"),
        (["interpolation", "settings"], {"d0": 5}, "no such setting"),
        (["interpolation", "triangles", 0], [0, 1, 99], "numbers of nodes"),
        (["interpolation", "triangles", 0], [0, 1, 1], "without gaps or overlaps"),
    ],
)
def test_faults_are_named(load, keys, value, message):
    part = record = stored("mesh")
    for key in keys[:-1]:
        part = part[key]
    part[keys[-1]] = value
    with pytest.raises(InputError, match=rf"fit\.json: .*{message}"):
        load(record)


@pytest.mark.parametrize("text", [b"", b"[" * 100_000, b'{"a": ' + b"9" * 10_000 + b"}", b"\0\xff"])
def test_other_files_are_no_fits(load, text):
    with pytest.raises(InputError, match="not a saved fit"):
        load(text)


ODD_VALUES = [None, True, -1, 0, 1e-300, 1e10, 10**400, np.nan, "", "x", [], [[]], {}, [1, 2]]


def edits(record, count, seed=1):
    """The record with one value replaced, removed or repeated."""
    rng, text = random.Random(seed), json.dumps(record)
    for _ in range(count):
        part = edited = json.loads(text)
        while True:
            key = rng.choice(list(part) if isinstance(part, dict) else range(len(part)))
            if not (isinstance(part[key], dict | list) and part[key]) or rng.random() < 0.2:
                break
            part = part[key]
        if rng.random() < 0.15:
            del part[key]
        else:
            siblings = list(part.values()) if isinstance(part, dict) else part
            part[key] = rng.choice(siblings if rng.random() < 0.3 else ODD_VALUES)
        yield edited


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", STORED_FITS, ids=lambda path: path.stem)
def test_a_damaged_fit_works_or_is_refused(load, path):
    points, opened = np.vstack([POINTS[:3], POINTS[:3] + CORNER]), 0
    for content in (*mutations(path.read_bytes(), 25), *edits(stored(path.stem, path.parent), 50)):
        with contextlib.suppress(InputError):
            fit = load(content)
            assert fit.inverse(fit.forward(points)).shape == points.shape
            fit.findings_at(points)
            opened += 1
    assert 0 < opened < 75
