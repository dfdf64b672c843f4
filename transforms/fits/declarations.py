"""The interpolations and finding codes of fits."""

from typing import Any

from triframe.pipeline.model.codes import Code
from triframe.pipeline.option import Option
from triframe.transforms.fits.method import Method

TOPIC = "Fits"

_HOME = "triframe.transforms.fits.interpolators"

# fmt: off
_D0: Option[Any] = Option(
    "--d0", float, "transint, collocation: the distance at which the correlation is 0.5.",
    "METRES", least=1e-3, most=1e7)
_NEIGHBOURS: Option[Any] = Option(
    "--neighbours", int, "shepard, transint: how many of the nearest points are solved for.",
    "N", least=3, most=100_000)
_POWER: Option[Any] = Option(
    "--power", float, "idw: p in the weights 1 / (d^p + c).  [default: 2]",
    "NUMBER", least=0.5, most=8)
_DAMPING: Option[Any] = Option(
    "--damping", float, "idw: c in the weights.  [default: 0]", "NUMBER", least=0, most=1e30)
_RADIUS: Option[Any] = Option(
    "--radius", float, "idw: use only the points this near.", "METRES", least=1e-3, most=1e7)
_NODAL: Option[Any] = Option(
    "--nodal", str, "shepard: the function around each point.  [default: linear]",
    choices=("constant", "linear", "quadratic"))
_NODAL_NEIGHBOURS: Option[Any] = Option(
    "--nodal-neighbours", int, "shepard: the points that shape it.  [default: 13]",
    "N", least=2, most=100)
_SHAPE: Option[Any] = Option(
    "--shape", float, "multiquadric: G in sqrt(d^2 + G).", "SQUARE_METRES", least=0, most=1e14)
_SIGNAL: Option[Any] = Option(
    "--signal", float, "collocation: the distortion's standard deviation.",
    "METRES", least=1e-9, most=1e7)
_NOISE: Option[Any] = Option(
    "--noise", float, "collocation: the noise's standard deviation; 0 meets every point.",
    "METRES", least=0, most=1e7)
_TREND: Option[Any] = Option(
    "--trend", str, "collocation: what is solved along with it.  [default: constant]",
    choices=("none", "constant", "plane"))

INTERPOLATIONS = (
    Method("idw", f"{_HOME}.distance:InverseDistance", (_POWER, _DAMPING, _RADIUS)),
    Method("transint", f"{_HOME}.transint:Transint", (_D0, _NEIGHBOURS)),
    Method("shepard", f"{_HOME}.shepard:Shepard", (_NEIGHBOURS, _NODAL, _NODAL_NEIGHBOURS)),
    Method("cdl", f"{_HOME}.distance:LimitedDeformations"),
    Method("multiquadric", f"{_HOME}.radial:Multiquadric", (_SHAPE,)),
    Method("collocation", f"{_HOME}.radial:Collocation", (_D0, _SIGNAL, _NOISE, _TREND)),
    Method("mesh", f"{_HOME}.triangles:Triangles"),
)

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
    Code("absurd-fit", "warning",
        "The fit's residuals or scale are absurd for its extent, so it misplaces the data.",
        de="Restklaffen oder Massstab der Einpassung sind für ihre Ausdehnung widersinnig; sie "
           "versetzt die Daten.",
        fr="Les écarts résiduels ou l'échelle de l'ajustage sont absurdes pour son étendue ; il "
           "déplace les données à tort.", loss=True),
    Code("source-unit", "info",
        "The source's unit is not the metre, as the fit's scale shows.",
        de="Die Einheit der Quelle ist nicht der Meter, wie der Massstab der Einpassung zeigt.",
        fr="L'unité de la source n'est pas le mètre, comme le montre l'échelle de l'ajustage."),
    Code("mirror-unknown", "warning",
        "Two or collinear control points cannot show whether the source is mirrored.",
        de="Zwei Passpunkte oder solche auf einer Geraden zeigen nicht, ob die Quelle gespiegelt "
           "ist.",
        fr="Deux points d'ajustage, ou des points alignés, ne montrent pas si la source est en "
           "miroir."),
    Code("overshoot", "warning",
        "Between the control points, the interpolation shifts far more than any of them.",
        de="Zwischen den Passpunkten verschiebt die Interpolation weit mehr als in jedem von "
           "ihnen.",
        fr="Entre les points d'ajustage, l'interpolation déplace bien plus qu'en aucun d'eux."),
    Code("folded", "warning",
        "The fit folds over between the control points, so that data overlaps there.",
        de="Die Einpassung faltet sich zwischen den Passpunkten; dort überlappen sich die Daten.",
        fr="L'ajustage se replie entre les points d'ajustage ; les données s'y recouvrent."),
    Code("seam", "info",
        "The fits of two sectors disagree by this much where they are blended.",
        de="So stark weichen die Einpassungen zweier Sektoren in ihrer Übergangszone ab.",
        fr="Les ajustages de deux secteurs diffèrent d'autant dans leur zone de transition."),
    Code("seam-jump", "warning",
        "The data tears or overlaps where two fits meet without `--seam`.",
        de="Wo zwei Einpassungen ohne `--seam` aneinanderstossen, klaffen oder überlappen die "
           "Daten.",
        fr="Les données se déchirent ou se recouvrent là où deux ajustages se touchent sans "
           "`--seam`."),
    Code("grid-tolerance", "warning",
        "The nested grids miss the fit by more than `--grid-tolerance`.",
        de="Die geschachtelten Gitter verfehlen die Einpassung um mehr als `--grid-tolerance`.",
        fr="Les grilles imbriquées s'écartent de l'ajustage de plus de `--grid-tolerance`."),
    Code("sheet-test", "warning",
        "A sheet's residuals are over 1.5 times what its plan scale or `--sigma` allows.",
        de="Die Restklaffen eines Blatts betragen mehr als das 1,5-Fache dessen, was sein "
           "Massstab oder `--sigma` erlaubt.",
        fr="Les écarts résiduels d'une feuille dépassent 1,5 fois ce que permet son échelle ou "
           "`--sigma`."),
    Code("weak-sheet", "warning",
        "The block holds a sheet so weakly that its place is uncertain.",
        de="Der Block hält ein Blatt so schwach, dass seine Lage unsicher ist.",
        fr="Le bloc tient une feuille si faiblement que sa position est incertaine."),
)
# fmt: on
