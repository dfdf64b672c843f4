"""As many control points as Basel-Stadt has, sampled to a grid, beside scipy's RBFInterpolator."""

import json
from pathlib import Path

import numpy as np
from scipy.interpolate import RBFInterpolator

from benchmarks.harness import Measure, call, process, row, scaled, triframe
from triframe.transforms.fits.files import load_fit
from triframe.transforms.fits.interpolators.transint import Transint

CORNER, SIDE = np.array([2_609_000.0, 1_264_000.0]), 6000.0
_PEER_NODES = 20_000


def survey(count: int, seed: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Places, a third of them in clusters, and their shifts with 3 mm of noise."""
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, SIDE, (count, 2))
    crowded = count // 3
    places[:crowded] = places[rng.integers(crowded, count, 40)][rng.integers(40, size=crowded)]
    places[:crowded] += rng.normal(0, 120, (crowded, 2))
    places = (CORNER + places % SIDE).round(3)
    return places, distortion(places) + rng.normal(0, 0.003, places.shape)


def distortion(places: np.ndarray) -> np.ndarray:
    east, north = (places - CORNER).T
    waves = [np.sin(east / 700) * np.cos(north / 450), np.cos(east / 380 + north / 900)]
    return 0.05 * np.column_stack(waves)


def run(folder: Path) -> None:
    places, shifts = survey(max(scaled(9500), 1000))
    pairs, saved = folder / "pairs.csv", folder / "grid.json"
    table = np.hstack([places, places + shifts])
    np.savetxt(pairs, table, "%.4f", ",", header="e,n,E,N", comments="")
    probes = CORNER + np.random.default_rng(2).uniform(0, SIDE, (_PEER_NODES, 2))
    peer, answers = RBFInterpolator(places - CORNER, shifts, neighbors=19), []
    seconds = call(lambda: answers.append(peer(probes - CORNER)), repeats=1).seconds
    for method in ("shepard", "transint"):
        for nodes in (scaled(30_000), scaled(300_000)):
            line = ["fit", pairs, "--model", "none", "--interpolate", method, "-o", saved]
            line += ["--grid", round(SIDE / nodes**0.5, 1), "--bounds", *CORNER, *CORNER + SIDE]
            ours = process(triframe(*line, "--overwrite"), repeats=1)
            errors = [
                _rms(found - distortion(probes))
                for found in (load_fit(saved).forward(probes) - probes, answers[0])
            ]
            if not errors[0] < _rms(shifts) / 2:
                raise RuntimeError(f"{method} misses the true field by {errors[0]:.1f} mm")
            rows = json.loads(saved.read_text(encoding="utf-8"))["interpolation"]["rows"]
            made = len(rows) * len(rows[0]) // 2
            row(
                f"fit with {method}, {len(places)} points to {made} nodes",
                ours,
                f"RBFInterpolator, 19 neighbours, scaled up from {_PEER_NODES} nodes",
                Measure(seconds * made / _PEER_NODES),
                "off the true field by rms {:.1f} mm, the peer by {:.1f} mm".format(*errors),
            )
    _localised_against_full(places, shifts)


def _localised_against_full(places: np.ndarray, shifts: np.ndarray) -> None:
    """On the points nearest the middle, since the full solution takes their number cubed."""
    distances = np.abs(places - CORNER - SIDE / 2).max(axis=1)
    chosen = np.argsort(distances)[:600]
    reach = distances[chosen].max()
    probes = CORNER + SIDE / 2 + np.random.default_rng(3).uniform(-reach, reach, (500, 2))
    local = Transint(places[chosen], shifts[chosen])
    full = Transint(places[chosen], shifts[chosen], neighbours=len(chosen))
    gaps = local.at(probes) - full.at(probes)
    row(
        f"localised transint, {len(chosen)} points to {len(probes)} places",
        call(lambda: local.at(probes)),
        "the full solution",
        call(lambda: full.at(probes), repeats=1),
        f"apart by rms {_rms(gaps):.2f} mm, greatest {np.hypot(*gaps.T).max() * 1000:.2f} mm",
    )


def _rms(vectors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.sum(vectors**2, axis=1)))) * 1000
