"""The options and finding codes of GeoPackages."""

from triframe.pipeline.model.codes import Code

TOPIC = "GeoPackage"

# fmt: off
CODES = (
    Code("dangling-references", "warning",
        "Rows may refer to features that were rejected or filtered out.",
        de="Zeilen verweisen womöglich auf zurückgewiesene oder ausgefilterte Objekte.",
        fr="Des lignes peuvent renvoyer à des objets rejetés ou filtrés."),
    Code("ili2db-model", "warning",
        "The tables of ili2gpkg still hold the old frame's models, so an export would "
        "be out of range.",
        de="Die Tabellen von ili2gpkg enthalten noch die alten Modelle; ein Export "
           "verletzte deren Wertebereich.",
        fr="Les tables d'ili2gpkg gardent les anciens modèles ; un export sortirait de "
           "leur domaine de valeurs."),
)
# fmt: on
