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
