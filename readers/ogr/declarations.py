"""The options and finding codes of the formats that GDAL reads and writes."""

from triframe.pipeline.model.codes import Code

TOPIC = "Formats through GDAL"

# fmt: off
CODES = (
    Code("source-warning", "warning",
        "GDAL warned of something while it read the source.",
        de="GDAL hat beim Lesen der Quelle gewarnt.",
        fr="GDAL a émis un avertissement en lisant la source."),
    Code("style-not-read", "info",
        "Pens, brushes and symbols are not read, and arcs and ellipses become chords.",
        de="Linienstile, Füllungen und Symbole werden nicht gelesen; Bogen und Ellipsen "
           "werden zu Sehnen.",
        fr="Traits, trames et symboles ne sont pas lus ; arcs et ellipses deviennent des cordes.",
        loss=True),
    Code("no-schema", "info",
        "No .xsd or .gfs lies beside the GML file, so every field is read as text.",
        de="Neben der GML-Datei liegt keine .xsd oder .gfs; alle Attribute werden als Text "
           "gelesen.",
        fr="Aucun .xsd ni .gfs n'accompagne le fichier GML ; tous les champs sont lus "
           "comme du texte."),
    Code("geometry-not-read", "warning",
        "Features have further geometries, which are left out.",
        de="Objekte haben weitere Geometrien, die weggelassen werden.",
        fr="Des objets ont d'autres géométries, qui sont omises.", loss=True),
    Code("frame-not-declared", "warning",
        "The target cannot name its frame, so programs will take it for another.",
        de="Das Ziel kann seinen Bezugsrahmen nicht angeben; Programme nehmen einen anderen an.",
        fr="La cible ne peut pas déclarer son cadre de référence ; les logiciels en "
           "supposeront un autre."),
    Code("not-compared", "warning",
        "With `--co`, the result is not read back and compared.",
        de="Mit `--co` wird das Ergebnis nicht zurückgelesen und verglichen.",
        fr="Avec `--co`, le résultat n'est pas relu ni comparé."),
)
# fmt: on
