"""A plugin step that holds a conversion up in its middle, so that a test can act just then."""

import os
import time
from pathlib import Path

from triframe.pipeline import Transformer
from triframe.pipeline.stages import Need


class GateStep(Transformer):
    needs = Need.NOTHING

    def __init__(self, *, folder: str):
        self.folder = Path(folder)

    def apply(self, batch, run):
        hold = self.folder / f"{batch.layer}.hold"
        if hold.exists():
            (self.folder / f"{os.getpid()}.pid").mkdir(exist_ok=True)
        while hold.exists():
            time.sleep(0.02)
        return batch
