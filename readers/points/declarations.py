"""The options and finding codes of point lists."""

from triframe.pipeline.model.codes import Code
from triframe.pipeline.option import Option

# fmt: off
COLUMNS = Option[str | None](
    "--columns", str,
    "The coordinate columns, by heading or number from 1. Further pairs and heights may follow, "
    "and name=, height= or sheet=.", "EAST,NORTH[,HEIGHT]",
    topic="Point lists", reads=True, locates=True, hint="is for point lists")
GSI16 = Option[bool](
    "--gsi16", bool, "Write GSI-8 as GSI-16, which has room for national coordinates.",
    topic="Point lists", is_work=True, hint="is for Leica GSI")

# For the commands that read two lists.
LOCAL_COLUMNS = Option[str | None](
    "--local-columns", str, "As --columns, for LOCAL alone.", "COLUMNS", topic="Point lists")
GLOBAL_COLUMNS = Option[str | None](
    "--global-columns", str, "As --columns, for GLOBAL alone.", "COLUMNS", topic="Point lists")
# fmt: on

OPTIONS = (COLUMNS, GSI16)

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
    Code("reading-assumed", "warning",
        "The columns can be read in two ways; the usual one was taken.",
        de="Die Spalten lassen sich auf zwei Arten lesen; die übliche wurde gewählt.",
        fr="Les colonnes se lisent de deux manières ; la plus courante a été retenue."),
    Code("names-differ", "warning",
        "Points were matched whose names differ by letter case or leading zeros.",
        de="Punkte wurden zugeordnet, deren Namen sich in Grossschreibung oder führenden Nullen "
           "unterscheiden.",
        fr="Des points dont les noms diffèrent par la casse ou des zéros initiaux ont été "
           "appariés."),
    Code("repeated-point", "info",
        "A point is listed several times, and its mean was taken.",
        de="Ein Punkt ist mehrfach aufgeführt; sein Mittel wurde verwendet.",
        fr="Un point figure plusieurs fois ; sa moyenne a été retenue."),
    Code("coordinate-is-formula", "warning",
        "A coordinate in a workbook is a formula, which stays as it is.",
        de="Eine Koordinate in einer Arbeitsmappe ist eine Formel und bleibt unverändert.",
        fr="Une coordonnée d'un classeur est une formule, qui reste inchangée."),
    Code("stale-formulas", "warning",
        "Formulas use cells that have changed, and show old results until they are recalculated.",
        de="Formeln verwenden geänderte Zellen und zeigen bis zur Neuberechnung alte Ergebnisse.",
        fr="Des formules utilisent des cellules modifiées et montrent les anciens résultats "
           "jusqu'au recalcul."),
)
# fmt: on
