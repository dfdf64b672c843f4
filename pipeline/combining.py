"""Several sources as one, whose layers are those of all."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from pathlib import Path, PurePath

from triframe.pipeline.error_context import error_context
from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.extras import Extra, Extras
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.options import Options
from triframe.pipeline.sources import Source
from triframe.pipeline.stages import DataSetReader, Reader, Run


class SeveralSources(Source):
    def __init__(self, sources: Sequence[Source], skipped: Sequence[Source] = ()) -> None:
        """The `skipped` among them give their layers' names and fields, but no features."""
        self._sources, self._skipped = sources, skipped
        self.label = f"{sources[0].label} and {len(sources) - 1} more".removesuffix(" and 0 more")

    def open(self, options: Options) -> DataSetReader:
        return _CombinedReader(self._sources, self._skipped, options)

    def parts(self) -> Sequence[Source]:
        return self._sources


class _CombinedReader(Reader):
    """Layers that share a name get their source's in front."""

    format = "several"

    def __init__(
        self, sources: Sequence[Source], skipped: Sequence[Source], options: Options
    ) -> None:
        super().__init__(Path(), options)
        self._skipped = [index for index, source in enumerate(sources) if source in skipped]
        self._labels = [source.label or "features" for source in sources]
        self._opened: list[DataSetReader] = []
        self._readers: list[Reader] = []
        with ExitStack() as cleanup:
            for source in sources:
                with error_context(source.label, None):
                    self._opened.append(cleanup.enter_context(closing(source.open(options))))
                    self._readers.append(
                        cleanup.enter_context(closing(self._opened[-1].as_features()))
                    )
            self._cleanup = cleanup.pop_all()

    def parts(self) -> Sequence[DataSetReader]:
        return self._opened

    def layers(self) -> Sequence[Layer]:
        return [layer for layers in self._layers for layer in layers.values()]

    def extras(self) -> Iterable[Extra]:
        for index, reader in enumerate(self._readers):
            with error_context(self._labels[index], None):
                yield from self._renamed(reader.extras(), index)

    def batches(self, run: Run) -> Iterator[Batch]:
        for index, reader in enumerate(self._readers):
            if index in self._skipped:
                continue
            layers = self._layers[index]
            # A reader knows its layers by its own names.
            routes = {old: run.routes[new.name] for old, new in layers.items() if run.routes}
            own = replace(run, source=reader, routes=routes, extras=Extras())
            run.inputs.update(self._opened[index].contents(reader.path) if reader.path.name else ())
            with error_context(self._labels[index], None):
                for batch in reader.batches(own):
                    progress = (index + (batch.progress or 0)) / len(self._readers)
                    yield replace(batch, layer=layers[batch.layer].name, progress=progress)
            run.extras.add(*self._renamed(own.extras, index))

    def close(self) -> None:
        self._cleanup.close()

    @cached_property
    def _layers(self) -> list[dict[str, Layer]]:
        """For each source, its layers by their own names."""
        found = []
        for label, reader in zip(self._labels, self._readers, strict=True):
            with error_context(label, None):
                found.append(reader.layers())
        uses = Counter(layer.name.casefold() for layers in found for layer in layers)
        taken = {name for name, count in uses.items() if count == 1}
        result: list[dict[str, Layer]] = []
        for source, layers in zip(short_names(self._labels), found, strict=True):
            result.append({})
            for layer in layers:
                name = layer.name
                if uses[name.casefold()] > 1:
                    stem = source.replace("/", "_")
                    name = stem if stem.endswith(f"_{name}") else f"{stem}_{name}"
                    while name.casefold() in taken:
                        name += "_"
                    taken.add(name.casefold())
                renamed = replace(layer, name=name, source=source, name_in_source=layer.name)
                result[-1][layer.name] = renamed
        return result

    def _renamed(self, extras: Iterable[Extra], index: int) -> Extras:
        renamed = Extras()
        renamed.add(*extras)
        renamed.rename_layers({old: [new.name] for old, new in self._layers[index].items()})
        return renamed


def short_names(labels: Sequence[str]) -> list[str]:
    """The files' names without endings, and with as many folders as it takes to tell them apart."""
    paths = [PurePath(label) for label in labels]
    for with_ending in (False, True):
        parts = [(*path.parent.parts, path.name if with_ending else path.stem) for path in paths]
        for depth in range(1, max(map(len, parts)) + 1):
            names = ["/".join(each[-depth:]) for each in parts]
            if len({name.casefold() for name in names}) == len(names):
                return names
    return list(labels)
