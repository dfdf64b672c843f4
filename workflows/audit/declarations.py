"""The options and finding codes of the audit."""

from triframe.pipeline.model.codes import Code

TOPIC = "Checking a conversion"

# fmt: off
CODES = (
    Code("cause", "error",
        "This is the likely cause of the displaced vertices.",
        de="Dies ist die wahrscheinliche Ursache der falsch liegenden Stützpunkte.",
        fr="Voici la cause probable des sommets mal placés."),
    Code("layer-missing", "error",
        "A layer is missing.",
        de="Eine Ebene fehlt.",
        fr="Une couche manque."),
    Code("layer-added", "error",
        "A layer is new.",
        de="Eine Ebene ist neu.",
        fr="Une couche est nouvelle."),
    Code("feature-missing", "error",
        "A feature is missing.",
        de="Ein Objekt fehlt.",
        fr="Un objet manque."),
    Code("feature-added", "error",
        "A feature is new.",
        de="Ein Objekt ist neu.",
        fr="Un objet est nouveau."),
    Code("field-missing", "error",
        "A field is missing.",
        de="Ein Attribut fehlt.",
        fr="Un champ manque."),
    Code("field-added", "warning",
        "A field is new.",
        de="Ein Attribut ist neu.",
        fr="Un champ est nouveau."),
    Code("id-changed", "error",
        "A feature has another key.",
        de="Ein Objekt hat einen anderen Schlüssel.",
        fr="Un objet a une autre clé."),
    Code("wrong-label", "error",
        "A layer declares the wrong frame.",
        de="Eine Ebene gibt den falschen Bezugsrahmen an.",
        fr="Une couche déclare le mauvais cadre de référence."),
    Code("vertex-displaced", "error",
        "A vertex is further from its place than the tolerance, or the format's rounding, allows.",
        de="Ein Stützpunkt weicht stärker von seiner Solllage ab, als Toleranz oder "
           "Rundung des Formats erlauben.",
        fr="Un sommet s'écarte de sa position plus que ne le permet la tolérance ou "
           "l'arrondi du format."),
    Code("height-changed", "error",
        "A height differs by more than the tolerance.",
        de="Eine Höhe weicht um mehr als die Toleranz ab.",
        fr="Une altitude diffère de plus que la tolérance."),
    Code("measure-changed", "error",
        "A measure (M) differs by more than the tolerance.",
        de="Ein Messwert (M) weicht um mehr als die Toleranz ab.",
        fr="Une mesure (M) diffère de plus que la tolérance."),
    Code("geometry-changed", "error",
        "A geometry is of another kind, or its lines take another course between the vertices.",
        de="Eine Geometrie hat einen anderen Typ, oder ihre Linien verlaufen zwischen den "
           "Stützpunkten anders.",
        fr="Une géométrie est d'un autre type, ou ses lignes suivent un autre tracé entre "
           "les sommets."),
    Code("newly-invalid", "error",
        "A valid geometry has become invalid.",
        de="Eine gültige Geometrie ist ungültig geworden.",
        fr="Une géométrie valide est devenue invalide."),
    Code("contact-broken", "error",
        "A vertex lay on a segment, and is now more than the tolerance further off.",
        de="Ein Stützpunkt lag auf einer Strecke und ist nun um mehr als die Toleranz "
           "weiter davon entfernt.",
        fr="Un sommet était sur un segment et s'en est écarté de plus que la tolérance."),
    Code("new-gap", "error",
        "A gap wider than twice the tolerance has opened between polygons of one layer.",
        de="Zwischen Flächen einer Ebene ist eine Lücke von mehr als der doppelten "
           "Toleranz entstanden.",
        fr="Un vide de plus du double de la tolérance s'est ouvert entre des polygones "
           "d'une couche."),
    Code("new-overlap", "error",
        "Polygons of one layer now overlap by more than twice the tolerance.",
        de="Flächen einer Ebene überlappen sich neu um mehr als die doppelte Toleranz.",
        fr="Des polygones d'une couche se recouvrent désormais de plus du double de la tolérance."),
    Code("area-changed", "warning",
        "A polygon's area has changed by more than `--area-limit`.",
        de="Das Flächenmass hat um mehr als `--area-limit` geändert.",
        fr="La superficie d'un polygone a changé de plus que `--area-limit`."),
)
# fmt: on
