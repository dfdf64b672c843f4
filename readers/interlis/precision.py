"""What rounding to a model's precision costs."""

import numpy as np

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.stages import Run


def warn_if_too_fine(batch: Batch, run: Run) -> bool:
    """A model in whole metres must not cost the data its millimetres unnoticed."""
    if batch.decimals is None or run.options.precision is not None:
        return False
    if np.min(batch.decimals, initial=3) >= 3:
        return False
    scales = 10.0 ** np.reshape(batch.decimals, (-1, 1))
    plane = batch.points[:, :2]
    finer = np.flatnonzero((np.abs(np.rint(plane * scales) / scales - plane) > 5e-4).any(axis=1))
    message = (
        "coordinates such as this are finer than the model allows, and are rounded to its "
        "precision; --precision 3 keeps millimetres"
    )
    batch.report(run.findings, "finer-than-model", message, finer[:1])
    return bool(len(finer))
