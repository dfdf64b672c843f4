"""The loop through the stages, for conversions, audits and single points alike."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial

from triframe.pipeline import registry
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import InputError
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.plan import Steps
from triframe.pipeline.stages import Need, Run, Transformer


class Flow:
    """Takes batches through the steps. With `finishing` off, coordinates stay unrounded."""

    def __init__(self, steps: Steps, *, finishing: bool = True) -> None:
        self.steps = steps
        self._asked = steps.transformers()
        self._stages = _with_own_stages(self._asked, steps.options, finishing)
        self._kept: dict[int, set[str]] = {}
        """By stage: the layers that it takes, without those that its plan has left out."""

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
        for index, stage in enumerate(self._stages):
            stage.prescan = partial(self._prescan, index, run)
            before, layers = layers, stage.plan(layers, run)
            kept = before if Need.REGROUP in stage.needs else layers
            self._kept[index] = {layer.name for layer in kept}
        if blocked := [layer for layer in layers if layer.obstacle]:
            causes = "; ".join(f"layer {layer.name}: {layer.obstacle}" for layer in blocked)
            names = ",".join(layer.name for layer in blocked)
            remedy = f"To convert the rest, add --step layers:drop={names}"
            raise InputError(f"not every layer can be converted: {causes}", remedy=remedy)
        return layers

    def apply(self, batches: Iterable[Batch], run: Run) -> Iterator[Batch]:
        for run.rejects.batch_number, batch in enumerate(batches):
            for result in self._through(range(len(self._stages)), batch, run):
                run.tally.features += len(result)
                run.tally.vertices += len(result.points)
                yield result
            _refuse_too_many_rejects(run)
            if batch.progress is not None:
                run.progress(batch.progress)

    def finish(self, run: Run) -> None:
        for stage in self._stages:
            stage.finish(run)

    def _through(self, indices: Sequence[int], batch: Batch, run: Run) -> Iterator[Batch]:
        if not indices:
            yield batch
        elif batch.layer in self._kept[indices[0]]:
            for result in self._stages[indices[0]].apply_all(batch, run):
                yield from self._through(indices[1:], result, run)

    def _prescan(self, end: int, run: Run) -> Iterator[Batch]:
        """Our own stages are left out, since they serve a writer that has no plan yet."""
        indices = [index for index in range(end) if self._stages[index] in self._asked]
        aside = run.aside()
        with closing(aside.rejects):
            for batch in run.reader.batches(aside):
                yield from self._through(indices, batch, aside)


def _with_own_stages(
    asked: Sequence[Transformer], options: Options, finishing: bool
) -> list[Transformer]:
    """Ours that know layers as the reader does come before any regrouping; rounding comes last."""
    regroupings = [index for index, stage in enumerate(asked) if Need.REGROUP in stage.needs]
    at = min(regroupings, default=len(asked))
    early = ["contacts"] if options.keep_contacts else []
    early, late = ([*early, "stale"], ["rounding"]) if finishing else (early, [])
    early_stages, late_stages = (
        [registry.load("stages", n)() for n in each] for each in (early, late)
    )
    return [*asked[:at], *early_stages, *asked[at:], *late_stages]


def _refuse_too_many_rejects(run: Run) -> None:
    limit = run.options.max_rejects
    if limit is not None and run.rejects.count > limit:
        cause = f"more than {limit} features are rejected (--max-rejects)"
        first = next((finding for finding in run.findings if finding.code == "rejected"), None)
        raise InputError(f"{cause}; the first is {first}" if first else cause)
