"""The options and finding codes of INTERLIS."""

from pathlib import Path

from triframe.pipeline.model.codes import Code
from triframe.pipeline.option import Option
from triframe.readers.interlis.search import check_addresses, is_address, models_on_offer

# fmt: off
MODEL_DIRS = Option[tuple[Path | str, ...]](
    "--model-dir", str, "A folder with .ili models, or a repository's folder or address.", "DIR",
    is_path=lambda text: not is_address(text), check=check_addresses,
    name="model_dirs", default=(), topic="INTERLIS", reads=True, is_searched=True,
    offers=models_on_offer, hint="is for INTERLIS")
RENAME_MODELS = Option[tuple[str, ...]](
    "--rename-model", str, "A model's name in the target frame.", "OLD=NEW",
    name="rename_models", default=(), topic="INTERLIS", hint="is for INTERLIS as the target")
MODEL_MAPPING = Option[Path | None](
    "--model-mapping", Path, "XTF to XTF: how classes and attributes go into a later model.",
    "FILE", topic="INTERLIS", is_work=True, hint="is for XTF to XTF")
DRAFT_MAPPING = Option[Path | None](
    "--draft-mapping", Path, "XTF to XTF: write a draft for --model-mapping.", "FILE",
    topic="INTERLIS", is_work=True, hint="is for XTF to XTF")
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

OPTIONS = (
    MODEL_DIRS,
    RENAME_MODELS,
    MODEL_MAPPING,
    DRAFT_MAPPING,
    INFER_POINTS,
    XTF_MODEL,
    XTF_CLASSES,
)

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
    Code("model-successor", "info",
        "This is what differs in the later version of a model that has no twin.",
        de="Das ändert sich in der neueren Version eines Modells ohne Gegenstück.",
        fr="Voici ce qui change dans la version ultérieure d'un modèle sans équivalent."),
    Code("model-not-found", "warning",
        "No model at hand has the new name, so the result could not be checked against it.",
        de="Kein vorliegendes Modell trägt den neuen Namen; das Ergebnis liess sich nicht daran "
           "prüfen.",
        fr="Aucun modèle disponible ne porte le nouveau nom ; le résultat n'a pas pu y être "
           "confronté."),
    Code("attribute-moved", "info",
        "A geometry goes to the attribute that is named for the target frame.",
        de="Eine Geometrie kommt in das Attribut, das nach dem neuen Bezugsrahmen benannt ist.",
        fr="Une géométrie passe dans l'attribut qui porte le nom du nouveau cadre."),
    Code("attribute-bound-to-frame", "warning",
        "An attribute is named for the source frame, and its geometry could not go to a sibling.",
        de="Ein Attribut ist nach dem alten Bezugsrahmen benannt; seine Geometrie konnte nicht "
           "ins Gegenstück wechseln.",
        fr="Un attribut porte le nom de l'ancien cadre ; sa géométrie n'a pas pu passer dans "
           "son pendant."),
    Code("model-not-used", "warning",
        "`--rename-model` names a model that the transfer does not use.",
        de="`--rename-model` nennt ein Modell, das der Transfer nicht verwendet.",
        fr="`--rename-model` cite un modèle que le transfert n'utilise pas."),
    Code("model-unusable", "warning",
        "A model could not be used, and the work went on without it.",
        de="Ein Modell war nicht verwendbar; die Arbeit ging ohne es weiter.",
        fr="Un modèle était inutilisable ; le travail a continué sans lui."),
    Code("outside-model-range", "warning",
        "Coordinates lie outside the model's ranges, so a validator will refuse them.",
        de="Koordinaten liegen ausserhalb des Wertebereichs des Modells; ein Checker weist "
           "sie zurück.",
        fr="Des coordonnées sortent du domaine de valeurs du modèle ; un validateur les refusera."),
    Code("height-attributes-stay", "warning",
        "Heights in attributes of their own are not converted.",
        de="Höhen in eigenen Attributen werden nicht umgerechnet.",
        fr="Les altitudes placées dans des attributs distincts ne sont pas transformées."),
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
