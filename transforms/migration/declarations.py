"""The options and finding codes of the migration steps."""

from triframe.pipeline.model.codes import Code

TOPIC = "Migration steps"

# fmt: off
CODES = (
    Code("not-joined", "warning",
        "The table of a step `join` lacks a feature's key, so the joined fields are NULL.",
        de="In der Tabelle von `join` fehlt der Schlüssel eines Objekts; die Attribute sind NULL.",
        fr="La clé d'un objet manque dans la table de `join` ; les champs joints sont NULL."),
    Code("stale-coordinates", "warning",
        "Fields seem to hold coordinates in the source's frame, and did not move.",
        de="Attribute enthalten anscheinend Koordinaten im alten Bezugsrahmen und bleiben "
           "unverändert.",
        fr="Des champs semblent contenir des coordonnées de l'ancien cadre et restent inchangés."),
)
# fmt: on
