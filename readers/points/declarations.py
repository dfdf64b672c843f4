"""The options and finding codes of point lists."""

from triframe.pipeline.model.codes import Code
from triframe.pipeline.option import Option

# fmt: off
COLUMNS = Option[str | None](
    "--columns", str, "The coordinate columns, by name or number from 1.", "EAST,NORTH[,HEIGHT]",
    topic="Point lists", reads=True, locates=True, hint="is for point lists")
# fmt: on

OPTIONS = (COLUMNS,)

TOPIC = "Point lists"

# fmt: off
CODES = (
    Code("no-coordinates", "warning",
        "A row has no coordinates.",
        de="Eine Zeile hat keine Koordinaten.",
        fr="Une ligne n'a pas de coordonnées."),
    Code("height-not-a-number", "warning",
        "A height is no number, so the point moves without it.",
        de="Eine Höhe ist keine Zahl; der Punkt wird ohne sie transformiert.",
        fr="Une altitude n'est pas un nombre ; le point est transformé sans elle."),
    Code("coordinates-in-text", "warning",
        "A comment or another column holds coordinates, which did not move.",
        de="Ein Kommentar oder eine andere Spalte enthält Koordinaten, die unverändert bleiben.",
        fr="Un commentaire ou une autre colonne contient des coordonnées, qui restent inchangées."),
    Code("height-label-differs", "warning",
        "The file names another height system than `--from-height` does.",
        de="Die Datei nennt ein anderes Höhensystem als `--from-height`.",
        fr="Le fichier indique un autre système altimétrique que `--from-height`."),
)
# fmt: on
