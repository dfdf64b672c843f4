"""The options and finding codes of meshes."""

from triframe.pipeline.model.codes import Code

TOPIC = "Meshes"

# fmt: off
CODES = (
    Code("faulty-triangle", "error",
        "A triangle is empty, flipped or out of range, or overlaps another.",
        de="Ein Dreieck ist leer, umgeklappt oder ausserhalb des Bereichs, oder es "
           "überlappt ein anderes.",
        fr="Un triangle est vide, retourné ou hors limites, ou il en recouvre un autre."),
    Code("gap", "error",
        "The mesh has a gap between its triangles.",
        de="Die Dreiecksvermaschung hat eine Lücke.",
        fr="Le maillage présente un vide entre ses triangles."),
    Code("sliver", "warning",
        "A triangle is very long and thin.",
        de="Ein Dreieck ist sehr lang und schmal.",
        fr="Un triangle est très long et étroit."),
    Code("open-rim", "warning",
        "The rim of a local mesh moves, so that data tears or overlaps along it.",
        de="Der Rand einer lokalen Vermaschung verschiebt sich; dort klaffen oder überlappen die "
           "Daten.",
        fr="Le bord d'un maillage local se déplace ; les données s'y déchirent ou s'y recouvrent."),
    Code("closed-rim", "info",
        "The rim of a local mesh stays still, and so does any data beyond it.",
        de="Der Rand einer lokalen Vermaschung bleibt fest, und ebenso alle Daten ausserhalb.",
        fr="Le bord d'un maillage local reste fixe, de même que les données au-delà."),
    Code("file-name", "error",
        "The mesh's file name breaks the rule of the canton of Graubünden.",
        de="Der Dateiname der Vermaschung verletzt die Regel des Kantons Graubünden.",
        fr="Le nom de fichier du maillage enfreint la règle du canton des Grisons."),
)
# fmt: on
