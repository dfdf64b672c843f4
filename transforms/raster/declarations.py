"""The options and finding codes of rasters."""

from triframe.pipeline.model.codes import Code

TOPIC = "Rasters"

# fmt: off
CODES = (
    Code("mixed-codes", "warning",
        "The cells hold codes, and this resampling makes up others between them.",
        de="Die Zellen enthalten Codes, und dieses Resampling erfindet Zwischenwerte.",
        fr="Les cellules contiennent des codes, et ce rééchantillonnage en invente "
           "d'intermédiaires.", loss=True),
    Code("nodata-assumed", "warning",
        "A value such as -9999 looks like undeclared nodata, and is not mixed with others.",
        de="Ein Wert wie -9999 scheint für fehlende Daten zu stehen und wird nicht mit anderen "
           "gemischt.",
        fr="Une valeur telle que -9999 semble marquer l'absence de données et n'est pas mélangée "
           "aux autres."),
    Code("cells-retyped", "info",
        "Whole numbers become floats, so that converted heights keep their decimals.",
        de="Ganze Zahlen werden zu Gleitkommazahlen, damit umgerechnete Höhen ihre Dezimalen "
           "behalten.",
        fr="Les entiers deviennent des réels, pour que les altitudes transformées gardent leurs "
           "décimales."),
    Code("control-points-applied", "info",
        "The control points in the raster's .aux.xml are applied before it is converted.",
        de="Die Passpunkte in der .aux.xml des Rasters werden vor der Transformation angewendet.",
        fr="Les points de calage du fichier .aux.xml sont appliqués avant la transformation."),
    Code("georeference-error", "warning",
        "Changing only the georeference misplaces cells by the stated distance.",
        de="Weil nur die Georeferenz ändert, liegen Zellen um den genannten Betrag falsch.",
        fr="Seul le géoréférencement change, ce qui décale des cellules de la distance indiquée."),
    Code("sheet-overhang", "warning",
        "A strip moves beyond the outermost sheets, and is cut off.",
        de="Ein Streifen wandert über die äussersten Blätter hinaus und wird abgeschnitten.",
        fr="Une bande dépasse les feuilles extérieures et est coupée.", loss=True),
)
# fmt: on
