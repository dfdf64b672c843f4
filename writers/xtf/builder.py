"""Builds a transfer from features, by a model and a mapping of layers to its classes."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from triframe.pipeline.model.errors import OutputError
from triframe.pipeline.model.frames import ETRS89_XYZ, LOCAL, frame_named
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.stages import Run
from triframe.readers.interlis.declarations import MODEL_DIRS, RENAME_MODELS, XTF_CLASSES, XTF_MODEL
from triframe.readers.xtf.model_aid import MILLIMETRES
from triframe.writers.building import geometries
from triframe.writers.building.features import Features
from triframe.writers.building.spool import SpooledLayer, SpoolingWriter
from triframe.writers.xtf.assembly import Assembly, holds_rejects
from triframe.writers.xtf.extras import header_texts, mark_modelled
from triframe.writers.xtf.geometry import fitted, plane_decimals, refuse_strays
from triframe.writers.xtf.mapping import plan_feeds
from triframe.writers.xtf.markup import Markup, NamespacedMarkup
from triframe.writers.xtf.schema import Schema
from triframe.writers.xtf.store import Store


class XtfWriter(SpoolingWriter):
    format = "xtf"
    accepts = (MODEL_DIRS, RENAME_MODELS, XTF_MODEL, XTF_CLASSES)

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        routes = [run.routes[layer.name] for layer in layers if layer.geometry]
        frames = [route.target for route in routes if route.target != LOCAL]
        frame = frames[0] if frames else frame_named(run.options.to_frame or "lv95")
        if frame == ETRS89_XYZ:
            raise OutputError("a transfer's plane coordinates and arcs cannot be geocentric")
        self._schema = Schema(run, frame)
        self._feeds = plan_feeds(layers, self._schema, run)
        for name, feed in self._feeds.items():
            if feed.geometry:
                run.decimals[name] = plane_decimals(feed.geometry[1].domain)
                if run.decimals[name] < MILLIMETRES and run.options.precision is None:
                    message = (
                        f"coordinates are rounded to the model's {run.decimals[name]} decimals"
                    )
                    run.findings.add("coordinates-rounded", message, layer=name)
        run.inputs |= self._schema.models.paths
        self._schema.models.catalogue.report(run.findings)
        run.details["models"] = ", ".join(model.name for model in self._schema.chosen)

    def prepare(self, features: Features, run: Run) -> Features:
        feed = self._feeds.get(features.layer)
        if not feed or not feed.geometry:
            return features
        name, domain = feed.geometry[0] or feed.place.bag[-1], feed.geometry[1].domain
        if "ARCS" not in domain.forms or geometries.bends_arcs(features.layer, run):
            features = geometries.stroked(features, run, self.losses)
        if holds_rejects(run):
            return features
        features = fitted(features, name, domain, self.losses)
        refuse_strays(features, name, domain)
        return features

    def build(self, staged: Path, layers: Sequence[SpooledLayer], run: Run) -> None:
        schema = self._schema
        kind = NamespacedMarkup if schema.chosen[0].language == "2.4" else Markup
        markup = kind(schema.listed, **header_texts(run.extras))
        mark_modelled(run.extras, self._feeds)
        sources = {source.layer.name: source for source in layers}
        # The innermost values come first, and a geometry before the row that takes it.
        feeds = sorted(self._feeds.values(), key=lambda f: (-len(f.bag), not f.is_supplement))
        with closing(Store(staged.with_name(f"{staged.name}.parts"))) as store:
            assembly = Assembly(schema, markup, feeds, store, self.losses, run)
            for feed in feeds:
                for features in sources[feed.layer.name]:
                    assembly.add(feed, features)
            assembly.report()
            with staged.open("w", encoding="utf-8", newline="") as file:
                file.writelines(assembly.lines())
