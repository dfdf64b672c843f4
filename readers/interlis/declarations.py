"""The options and finding codes of INTERLIS."""

from pathlib import Path

from triframe.pipeline.model.codes import Code
from triframe.pipeline.option import Option
from triframe.readers.interlis.search import models_on_offer

# fmt: off
MODEL_DIRS = Option[tuple[Path, ...]](
    "--model-dir", Path, "A folder with .ili models.", "DIR",
    name="model_dirs", default=(), topic="INTERLIS", reads=True, is_searched=True,
    offers=models_on_offer, hint="is for INTERLIS")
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

TOPIC = "INTERLIS"

# fmt: off
CODES = (
    Code("model-renamed", "info",
        "A model's name is replaced by that of its twin in the target frame.",
        de="Der Modellname wird durch den des Gegenstücks im neuen Bezugsrahmen ersetzt.",
        fr="Le nom du modèle est remplacé par celui de son équivalent dans le nouveau cadre."),
    Code("model-without-twin", "warning",
        "No twin of a model is known, so its name stays and the coordinates may be out "
        "of its range.",
        de="Zum Modell ist kein Gegenstück bekannt; der Name bleibt, und die Koordinaten "
           "verletzen womöglich den Wertebereich.",
        fr="Aucun équivalent du modèle n'est connu ; son nom reste, et les coordonnées "
           "peuvent sortir de son domaine."),
    Code("model-twin-differs", "warning",
        "The model's twin has other classes or attributes, and the data is not adapted.",
        de="Das Gegenstück des Modells hat andere Klassen oder Attribute; die Daten werden "
           "nicht angepasst.",
        fr="Le modèle équivalent a d'autres classes ou attributs ; les données ne sont pas "
           "adaptées."),
    Code("model-not-used", "warning",
        "`--rename-model` names a model that the transfer does not use.",
        de="`--rename-model` nennt ein Modell, das der Transfer nicht verwendet.",
        fr="`--rename-model` cite un modèle que le transfert n'utilise pas."),
    Code("model-unusable", "warning",
        "A model could not be used, and the work went on without it.",
        de="Ein Modell war nicht verwendbar; die Arbeit ging ohne es weiter.",
        fr="Un modèle était inutilisable ; le travail a continué sans lui."),
    Code("finer-than-model", "warning",
        "Coordinates have more decimals than the model allows, and are rounded.",
        de="Koordinaten haben mehr Nachkommastellen, als das Modell erlaubt, und werden gerundet.",
        fr="Des coordonnées ont plus de décimales que le modèle n'en permet et sont arrondies.",
        loss=True),
    Code("field-widened", "warning",
        "Not all values of an attribute fit its type, so the field gets a wider one.",
        de="Nicht alle Werte passen zum Typ des Attributs; es erhält einen allgemeineren.",
        fr="Toutes les valeurs d'un attribut ne respectent pas son type ; il en reçoit un "
           "plus large."),
)
# fmt: on
