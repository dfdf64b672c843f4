"""The options and finding codes of Shapefiles."""

from triframe.pipeline.model.codes import Code

TOPIC = "Shapefile"

# fmt: off
CODES = (
    Code("no-table", "warning",
        "The .dbf with the attributes is missing.",
        de="Die .dbf-Datei mit den Attributen fehlt.",
        fr="Le fichier .dbf des attributs manque.", loss=True),
    Code("deleted-row", "info",
        "A feature whose row is marked as deleted is left out.",
        de="Ein Objekt, dessen Zeile als gelöscht markiert ist, wird weggelassen.",
        fr="Un objet dont la ligne est marquée comme supprimée est omis."),
    Code("wide-integer", "warning",
        "An integer is so long that GDAL and ArcGIS read its field as rounded real numbers.",
        de="Eine Ganzzahl ist so lang, dass GDAL und ArcGIS das Attribut gerundet als "
           "Gleitkommazahl lesen.",
        fr="Un entier est si long que GDAL et ArcGIS lisent son champ en réels arrondis."),
    Code("member-not-converted", "warning",
        "Other geodata in the archive is copied, and its coordinates did not move.",
        de="Andere Geodaten im Archiv werden kopiert, ohne ihre Koordinaten zu transformieren.",
        fr="D'autres géodonnées de l'archive sont copiées sans que leurs coordonnées changent."),
)
# fmt: on
