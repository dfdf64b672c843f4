"""What a reader lists and no writer carries is reported."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from triframe.pipeline import Batch, Layer, Reader, Writer, convert
from triframe.pipeline.model.extras import Extra, ExtraKind


class Cadastre(Reader):
    format = "cadastre"

    def layers(self):
        schema, sample = (
            pa.schema([("mat", pa.string()), ("dn", pa.int64())]),
            np.array([[6e5, 2e5]]),
        )
        return [Layer(name=name, sample=sample).with_schema(schema) for name in ("pipes", "old")]

    def extras(self):
        yield Extra(ExtraKind.DOMAIN, "materials", layer="pipes", field="mat")
        yield Extra(ExtraKind.DOMAIN, "diameters", layer="pipes", field="dn")
        yield Extra(ExtraKind.STYLE, "blue", layer="pipes")
        yield Extra(ExtraKind.STYLE, "grey", layer="old")

    def batches(self, run):
        run.extras.add(Extra(ExtraKind.OTHER, "signature"))
        point = {"type": "Point", "coordinates": (6e5, 2e5)}
        yield Batch.from_features(self.layers()[0], [{"geometry": point}])


class StyleKeeper(Writer):
    format = "styles"

    def open(self, staged, layers, run):
        styles = run.extras.of_kind(ExtraKind.STYLE)
        run.extras.carried(style for style in styles if style.layer == "pipes")

    def write(self, batch, run):
        pass


def lacking(*steps):
    report = convert(Cadastre(Path(), None), StyleKeeper(Path(), None), steps=list(steps))
    return [str(finding) for finding in report.findings if finding.code == "not-carried"]


def test_the_rest_is_reported_by_layer_and_kind():
    assert lacking() == [
        "layer pipes: the target lacks domains: materials of mat, diameters of dn",
        "layer old: the target lacks styles: grey",
        "the target lacks other content: signature",
    ]


def test_extras_follow_the_steps_on_their_layers_and_fields():
    assert lacking("layers:keep=pipes", "drop:fields=dn", "rename:field=mat,to=material") == [
        "layer pipes: the target lacks domains: materials of material",
        "the target lacks other content: signature",
    ]
