"""The options and finding codes of the migration steps."""

from triframe.pipeline.model.codes import Code

TOPIC = "Migration steps"

# fmt: off
CODES = (
    Code("stale-coordinates", "warning",
        "Fields seem to hold coordinates in the source's frame, and did not move.",
        de="Attribute enthalten anscheinend Koordinaten im alten Bezugsrahmen und bleiben "
           "unverändert.",
        fr="Des champs semblent contenir des coordonnées de l'ancien cadre et restent inchangés."),
)
# fmt: on
