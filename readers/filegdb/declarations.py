"""The finding codes of File Geodatabases."""

from triframe.pipeline.model.codes import Code

TOPIC = "File Geodatabase"

# fmt: off
CODES = (
    Code("measure-unset", "warning",
        "A measure (M) is marked as unset, which some programs show as a number.",
        de="Ein Messwert (M) ist als unbestimmt markiert, was manche Programme als Zahl zeigen.",
        fr="Une mesure (M) est marquée comme indéfinie, ce que certains logiciels affichent "
           "comme un nombre."),
)
# fmt: on
