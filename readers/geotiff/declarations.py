"""The options and finding codes of the raster formats."""

from triframe.pipeline.model.codes import Code
from triframe.pipeline.option import Option

# fmt: off
COG = Option[bool](
    "--cog", bool, "Write a Cloud Optimized GeoTIFF.",
    topic="Rasters", is_work=True, hint="is for GeoTIFF")
RASTER_TABLE = Option[str | None](
    "--raster-table", str, "Which of a GeoPackage's rasters to read.", "NAME",
    topic="Rasters", reads=True, hint="is for the tiles of a GeoPackage")
# fmt: on

OPTIONS = (COG, RASTER_TABLE)

TOPIC = "GeoTIFF"

# fmt: off
CODES = (
    Code("world-file-ignored", "warning",
        "The world file disagrees with the file's own georeference, which was used.",
        de="Das World-File widerspricht der Georeferenz in der Datei; diese wurde verwendet.",
        fr="Le fichier world contredit le géoréférencement interne, qui a été utilisé."),
    Code("layout-changed", "warning",
        "The file's compression or inner layout is not that of the source.",
        de="Kompression oder innerer Aufbau der Datei weichen von der Quelle ab.",
        fr="La compression ou l'organisation du fichier diffère de la source."),
    Code("lossy-compression", "warning",
        "The compression changes the values of the cells.",
        de="Die Kompression verändert die Werte der Zellen.",
        fr="La compression modifie les valeurs des cellules.", loss=True),
    Code("colours-converted", "warning",
        "Colours of another colour space are written as RGB.",
        de="Farben eines anderen Farbraums werden als RGB geschrieben.",
        fr="Les couleurs d'un autre espace colorimétrique sont écrites en RVB."),
    Code("rpc-dropped", "warning",
        "The RPC sensor model does not fit the resampled cells, and is left out.",
        de="Das RPC-Sensormodell passt nicht zu den neu berechneten Zellen und fehlt.",
        fr="Le modèle de capteur RPC ne convient plus aux cellules rééchantillonnées et est omis.",
        loss=True),
    Code("tags-dropped", "warning",
        "Tags outside the usual domain are left out of a Cloud Optimized GeoTIFF.",
        de="Tags ausserhalb der üblichen Domäne fehlen im Cloud Optimized GeoTIFF.",
        fr="Les balises hors du domaine usuel sont omises du Cloud Optimized GeoTIFF.", loss=True),
    Code("class-table", "info",
        "The table of classes is kept, but its counts of cells are the old ones.",
        de="Die Klassentabelle bleibt erhalten, nennt aber die alten Zellenzahlen.",
        fr="La table des classes est reprise, mais avec les anciens nombres de cellules."),
)
# fmt: on
