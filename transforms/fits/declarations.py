"""The options and finding codes of fits."""

from triframe.pipeline.model.codes import Code

TOPIC = "Fits"

# fmt: off
CODES = (
    Code("extrapolated", "warning",
        "A point lies beyond the control points, where the fit is extrapolated.",
        de="Ein Punkt liegt ausserhalb der Passpunkte, wo die Einpassung extrapoliert wird.",
        fr="Un point est hors des points d'ajustage, là où l'ajustage est extrapolé."),
    Code("height-assumed", "warning",
        "A point has no height, so a fit in space takes the control points' mean.",
        de="Ein Punkt hat keine Höhe; die räumliche Einpassung nimmt das Mittel der Passpunkte.",
        fr="Un point n'a pas d'altitude ; l'ajustage spatial prend la moyenne des points "
           "d'ajustage."),
    Code("mirrored", "warning",
        "Source and target are mirror images; east and north may be swapped.",
        de="Quelle und Ziel sind spiegelbildlich; womöglich sind Ost und Nord vertauscht.",
        fr="La source et la cible sont en miroir ; l'est et le nord sont peut-être intervertis."),
    Code("suspect", "warning",
        "A control point is so far off that it may be a blunder.",
        de="Ein Passpunkt weicht so stark ab, dass ein grober Fehler zu vermuten ist.",
        fr="Un point d'ajustage s'écarte au point de faire soupçonner une faute."),
    Code("unchecked", "warning",
        "There are too few control points for an error in some of them to show.",
        de="Die Überbestimmung ist zu gering, um Fehler in manchen Passpunkten aufzudecken.",
        fr="La surabondance est trop faible pour révéler une faute dans certains points "
           "d'ajustage."),
    Code("model-test", "warning",
        "The residuals are greater than `--sigma` allows.",
        de="Die Restklaffen sind grösser, als `--sigma` erlaubt.",
        fr="Les écarts résiduels dépassent ce que permet `--sigma`."),
    Code("unmatched", "info",
        "Control points have no point of the same name in the source.",
        de="Zu Passpunkten fehlt in der Quelle ein Punkt gleichen Namens.",
        fr="Des points d'ajustage n'ont pas d'homonyme dans la source."),
    Code("point-not-used", "warning",
        "Control points were not used, for the stated reason.",
        de="Passpunkte wurden aus dem genannten Grund nicht verwendet.",
        fr="Des points d'ajustage n'ont pas été utilisés, pour la raison indiquée."),
    Code("narrow", "warning",
        "The control points lie nearly in a line or plane, across which the fit is weak.",
        de="Die Passpunkte liegen fast in einer Geraden oder Ebene; quer dazu ist die "
           "Einpassung schwach.",
        fr="Les points d'ajustage sont presque alignés ou coplanaires ; l'ajustage est "
           "faible en travers."),
    Code("perimeter-moves", "warning",
        "The model also moves what is outside the perimeter.",
        de="Das Modell verschiebt auch, was ausserhalb des Perimeters liegt.",
        fr="Le modèle déplace aussi ce qui est hors du périmètre."),
    Code("plain-offset", "info",
        "Between these frames, the model `none` is the plain offset.",
        de="Zwischen diesen Bezugsrahmen ist das Modell `none` die feste Verschiebung.",
        fr="Entre ces cadres de référence, le modèle `none` est la translation fixe."),
    Code("not-invertible", "warning",
        "The fit folds or jumps in places, where it cannot be reversed exactly.",
        de="Die Einpassung faltet sich oder springt stellenweise und ist dort nicht genau "
           "umkehrbar.",
        fr="L'ajustage se replie ou saute par endroits, où il n'est pas exactement réversible."),
)
# fmt: on
