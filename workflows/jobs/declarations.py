"""The options and finding codes of folders and jobs."""

from triframe.pipeline.model.codes import Code
from triframe.pipeline.option import Option

TOPIC = "Folders and jobs"

# These belong to a task, not to one conversion, and so are not among the OPTIONS.
# fmt: off
OTHERS = Option[str](
    "--others", str, "Folders: what happens to files that are no geodata.",
    default="list", choices=("list", "copy"))
EXCLUDE = Option[tuple[str, ...]](
    "--exclude", str, "Folders: leave out the files and folders that match.", "GLOB", default=())
PRUNE = Option[bool]("--prune", bool, "Folders: remove our outputs whose source is gone.")
LANGUAGE = Option[str](
    "--language", str, "The language of HTML reports.", default="en", choices=("en", "de", "fr"))

CODES = (
    Code("stale-output", "warning",
        "An earlier run wrote this output from a source that is gone; `--prune` removes it.",
        de="Ein früherer Lauf hat diese Datei aus einer Quelle erzeugt, die es nicht mehr gibt; "
           "`--prune` entfernt sie.",
        fr="Une exécution antérieure a créé ce fichier depuis une source disparue ; `--prune` le "
           "supprime."),
    Code("source-emptied", "warning",
        "A list that was converted before is now blank, so its output was emptied.",
        de="Eine früher transformierte Liste ist jetzt leer; ihre Ausgabe wurde geleert.",
        fr="Une liste déjà transformée est maintenant vide ; son résultat a été vidé.",
        loss=True),
    Code("output-replaced", "warning",
        "An output was changed after the last run, and has been written anew from its source.",
        de="Eine Ausgabe wurde nach dem letzten Lauf verändert und ist aus ihrer Quelle neu "
           "geschrieben worden.",
        fr="Un résultat a été modifié après la dernière exécution et a été réécrit depuis sa "
           "source.",
        loss=True),
    Code("may-hold-coordinates", "warning",
        "A file that is not converted seems to hold coordinates, or cannot be searched for them.",
        de="Eine Datei, die nicht transformiert wird, scheint Koordinaten zu enthalten oder lässt "
           "sich nicht danach durchsuchen.",
        fr="Un fichier non transformé semble contenir des coordonnées, ou ne peut pas être "
           "examiné."),
    Code("arcgis-document", "warning",
        "An ArcGIS layer or map file cannot be changed, and may still name the old frame.",
        de="Eine Layer- oder Kartendatei von ArcGIS lässt sich nicht anpassen und nennt womöglich "
           "noch den alten Bezugsrahmen.",
        fr="Un fichier de couche ou de carte ArcGIS ne peut pas être adapté et peut encore citer "
           "l'ancien cadre."),
    Code("archive-not-opened", "warning",
        "Only zip archives are opened, so any geodata in this one stays as it is.",
        de="Nur Zip-Archive werden geöffnet; Geodaten in diesem Archiv bleiben unverändert.",
        fr="Seules les archives zip sont ouvertes ; les géodonnées de celle-ci restent "
           "inchangées."),
    Code("member-left-behind", "error",
        "A file in a zip archive could not be converted, and is not in the target.",
        de="Eine Datei in einem Zip-Archiv liess sich nicht transformieren und fehlt im Ziel.",
        fr="Un fichier d'une archive zip n'a pas pu être transformé et manque dans la cible.",
        loss=True),
)
# fmt: on
