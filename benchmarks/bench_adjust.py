"""A block of 500 plan sheets with 20 000 points, beside scipy's LSQR on the linear equations."""

import json
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from benchmarks.harness import SCALE, call, process, row, triframe
from sample_data.make_sheets import Block, block, save

_NOISE = 0.15


def run(folder: Path) -> None:
    columns, rows = (max(round(size * SCALE**0.5), 2) for size in (25, 20))
    made = block(columns, rows, per_edge=20, noise=_NOISE)
    save(made, folder)
    answers = []
    peer = call(lambda: answers.append(_linear_adjustment(made)), repeats=1)
    for model in ("helmert", "affine"):
        line = ["adjust", folder / "control.csv", folder / "sheet*.csv", "--scale", 500, "-q"]
        line += ["--model", model, "-o", folder / "fits", "--report", folder / "block.json"]
        ours = process(triframe(*line, "--overwrite"))
        points = json.loads((folder / "block.json").read_text(encoding="utf-8"))["points"]
        found = {point["name"]: point["target"] for point in points if point["role"] == "tie"}
        errors = [_rms(made, each) for each in (found, answers[0])]
        stated = np.sqrt(2 * np.mean([point["deviation"] ** 2 for point in points])) * 1000
        if not errors[0] < 2.5 * stated:
            raise RuntimeError(f"the tie points are off by {errors[0]:.0f} mm")
        row(
            f"adjust, {len(made.sheets)} {model} sheets, {len(made.truth)} points",
            ours,
            "LSQR, the linear Helmert equations alone, in memory",
            peer,
            f"ties off the truth by rms {errors[0]:.0f} mm ({stated:.0f} mm stated), "
            f"the peer's by {errors[1]:.0f} mm",
        )


def _linear_adjustment(made: Block) -> dict[str, np.ndarray]:
    control = set(made.control)
    origin = np.mean([made.truth[name] for name in control], axis=0) @ [1, 1j]
    ties = {name: n for n, name in enumerate(name for name in made.truth if name not in control)}
    entries, sides = [], []
    for number, points in enumerate(made.sheets.values()):
        drawn = np.array(list(points.values())) @ [1, 1j]
        column = len(ties) + 2 * number
        for name, place in zip(points, (drawn - drawn.mean()) / drawn.std(), strict=True):
            entries += [(1, len(sides), column), (place, len(sides), column + 1)]
            entries += [(-1, len(sides), ties[name])] if name in ties else []
            sides.append(0 if name in ties else made.truth[name] @ [1, 1j] - origin)
    values, *indices = zip(*entries, strict=True)
    design = sparse.csr_array((values, indices))
    solved = lsqr(design, np.array(sides), atol=1e-12, btol=1e-12)[0] + origin
    return {name: np.array([solved[n].real, solved[n].imag]) for name, n in ties.items()}


def _rms(made: Block, found: dict[str, np.ndarray]) -> float:
    misses = np.array([made.truth[name] - place for name, place in found.items()])
    return float(np.sqrt((misses**2).sum(axis=1).mean())) * 1000
