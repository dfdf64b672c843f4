"""The options and finding codes of INTERLIS."""

from pathlib import Path

from triframe.pipeline.option import Option

# fmt: off
MODEL_DIRS = Option[tuple[Path, ...]](
    "--model-dir", Path, "A folder with .ili models.", "DIR",
    name="model_dirs", default=(), topic="INTERLIS", reads=True, is_searched=True,
    hint="is for INTERLIS")
RENAME_MODELS = Option[tuple[str, ...]](
    "--rename-model", str, "A model's name in the target frame.", "OLD=NEW",
    name="rename_models", default=(), topic="INTERLIS", hint="is for INTERLIS as the target")
INFER_POINTS = Option[bool](
    "--infer-points", bool, "ITF: find coordinate columns without a model.",
    topic="INTERLIS", reads=True, hint="is for ITF")
XTF_MODEL = Option[str | Path | None](
    "--xtf-model", str, "Writing XTF from features: the model's name or file.", "MODEL",
    topic="INTERLIS", is_path=lambda text: text.lower().endswith(".ili"),
    hint="is for XTF as the target")
XTF_CLASSES = Option[tuple[str, ...]](
    "--xtf-class", str, "Writing XTF from features: the class that a layer becomes.",
    "LAYER=TOPIC.CLASS", name="xtf_classes", default=(), topic="INTERLIS",
    hint="is for XTF that is written from features")
# fmt: on

OPTIONS = (MODEL_DIRS, RENAME_MODELS, INFER_POINTS, XTF_MODEL, XTF_CLASSES)
