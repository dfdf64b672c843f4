"""The finding codes of File Geodatabases."""

from triframe.pipeline.model.codes import Code

TOPIC = "File Geodatabase"

# fmt: off
CODES = (
    Code("domain-not-read", "warning",
        "A field keeps its codes, but not the domain that explains them.",
        de="Ein Attribut behält seine Codes, aber nicht den Wertebereich, der sie erklärt.",
        fr="Un champ garde ses codes, mais pas le domaine qui les explique.", loss=True),
    Code("measure-unset", "warning",
        "A measure (M) is marked as unset, which some programs show as a number.",
        de="Ein Messwert (M) ist als unbestimmt markiert, was manche Programme als Zahl zeigen.",
        fr="Une mesure (M) est marquée comme indéfinie, ce que certains logiciels affichent "
           "comme un nombre."),
)
# fmt: on
