"""The loop through the stages, for conversions, audits and single points alike."""

from collections.abc import Iterable, Iterator, Sequence

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.plan import Steps
from triframe.pipeline.stages import Need, Run


class Flow:
    """Takes batches through the steps. With `finishing` off, coordinates stay unrounded."""

    def __init__(self, steps: Steps, *, finishing: bool = True) -> None:
        self.steps = steps
        self._stages = steps.transformers(finishing=finishing)
        self._surviving: list[set[str]] = []

    @property
    def needs(self) -> Need:
        needs = Need.NOTHING
        for stage in self._stages:
            needs |= stage.needs
        return needs

    def plan(self, run: Run) -> Sequence[Layer]:
        """Route the source's layers, and give them as they will be after the last stage."""
        layers = run.source.layers()
        run.routes = run.routes or self.steps.routes(layers, run.findings)
        for stage in self._stages:
            layers = stage.plan(layers, run)
            self._surviving.append({layer.name for layer in layers})
        return layers

    def apply(self, batches: Iterable[Batch], run: Run) -> Iterator[Batch]:
        for run.rejects.batch_number, batch in enumerate(batches):
            if (result := self._transform(batch, run)) is not None:
                yield result
            if batch.progress is not None:
                run.progress(batch.progress)

    def finish(self, run: Run) -> None:
        for stage in self._stages:
            stage.finish(run)

    def _transform(self, batch: Batch, run: Run) -> Batch | None:
        for stage, surviving in zip(self._stages, self._surviving, strict=True):
            if batch.layer not in surviving:
                return None
            batch = stage.apply(batch, run)
        limit = run.options.max_rejects
        if limit is not None and run.rejects.count > limit:
            cause = f"more than {limit} features are rejected (--max-rejects)"
            first = next((finding for finding in run.findings if finding.code == "rejected"), None)
            raise InputError(f"{cause}; the first is {first}" if first else cause)
        run.tally.features += len(batch)
        run.tally.vertices += len(batch.points)
        return batch
