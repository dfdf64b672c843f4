"""The finding codes of PostGIS databases."""

from triframe.pipeline.model.codes import Code

TOPIC = "PostGIS"

# fmt: off
CODES = (
    Code("migration-obstacle", "error",
        "Something keeps the database from being migrated.",
        de="Etwas verhindert die Migration der Datenbank.",
        fr="Quelque chose empêche la migration de la base de données."),
    Code("srid-remains", "warning",
        "The old SRID stands where it may or may not mean the frame, and stays.",
        de="Die alte SRID steht an einer Stelle, wo sie nicht sicher den Bezugsrahmen meint, "
           "und bleibt.",
        fr="L'ancien SRID figure là où il ne désigne pas forcément le cadre, et reste."),
    Code("not-migrated", "warning",
        "Something in or beside the database stays in the old frame.",
        de="Etwas in oder neben der Datenbank bleibt im alten Bezugsrahmen.",
        fr="Un élément de la base, ou lié à elle, reste dans l'ancien cadre."),
    Code("constant-moved", "info",
        "Coordinates in a definition have moved with the data.",
        de="Koordinaten in einer Definition wurden mit den Daten transformiert.",
        fr="Des coordonnées d'une définition ont été transformées avec les données."),
    Code("schema-differs", "warning",
        "A detail of the database's schema could not be kept as it was.",
        de="Eine Einzelheit des Datenbankschemas liess sich nicht beibehalten.",
        fr="Un détail du schéma de la base n'a pas pu être conservé."),
    Code("table-added", "info",
        "The run keeps rejected features, or a record of itself, in a table of its own.",
        de="Zurückgewiesene Objekte oder ein Protokoll stehen in einer eigenen Tabelle.",
        fr="Les objets rejetés, ou une trace de l'exécution, sont dans une table à part."),
)
# fmt: on
