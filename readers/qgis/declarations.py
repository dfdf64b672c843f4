"""The finding codes of QGIS projects."""

from triframe.pipeline.model.codes import Code

TOPIC = "QGIS projects"

# fmt: off
CODES = (
    Code("project-layer-stays", "warning",
        "A project's layer names data that this run did not convert, and keeps its frame.",
        de="Ein Layer des Projekts verweist auf Daten, die dieser Lauf nicht transformiert hat, "
           "und behält seinen Bezugsrahmen.",
        fr="Une couche du projet renvoie à des données que cette exécution n'a pas transformées, "
           "et garde son cadre de référence."),
    Code("project-needs-attention", "warning",
        "Part of a QGIS project could not follow its data, and has to be mended in QGIS.",
        de="Ein Teil eines QGIS-Projekts konnte seinen Daten nicht folgen und muss in QGIS "
           "angepasst werden.",
        fr="Une partie d'un projet QGIS n'a pas pu suivre ses données et doit être corrigée dans "
           "QGIS."),
)
# fmt: on
