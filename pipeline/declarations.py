"""The options and finding codes that several formats share."""

from pathlib import Path

from triframe.pipeline.model.codes import Code
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.option import Option
from triframe.pipeline.support.text import codec_name


def _check_encoding(name: str) -> None:
    try:
        codec_name(name)
    except (LookupError, ValueError):
        remedy = "Try utf-8, cp1252, latin-1 or cp850."
        raise UsageError(f"unknown encoding '{name}'", remedy=remedy) from None


def _check_pairs(texts: tuple[str, ...]) -> None:
    for text in texts:
        key, equals, _ = text.partition("=")
        if not equals or not key.strip():
            raise UsageError(f"--co takes KEY=VALUE, not '{text}'")


def creation_options(texts: tuple[str, ...]) -> dict[str, str]:
    pairs = (text.partition("=") for text in texts)
    return {key.strip().upper(): value.strip() for key, _, value in pairs}


_RASTERS = "Rasters"

# fmt: off
ENCODING = Option[str | None](
    "--encoding", str, "The source's character set, where it declares none.", "NAME",
    topic="Formats", reads=True, check=_check_encoding, hint="is for formats that hold text")
CREATION_OPTIONS = Option[tuple[str, ...]](
    "--co", str, "A creation option that is passed to GDAL.", "KEY=VALUE",
    name="creation_options", default=(), topic="Formats", check=_check_pairs,
    hint="is for the formats that GDAL writes")
RASTER_METHOD = Option[str](
    "--raster-method", str, "Resample, or change only the georeference.",
    default="strict", choices=("strict", "affine", "shift"), topic=_RASTERS, hint="is for rasters")
RESAMPLING = Option[str | None](
    "--resampling", str, "By default nearest for palettes and line maps, else bilinear.",
    choices=("nearest", "bilinear", "cubic"), topic=_RASTERS, hint="is for rasters")
RESOLUTION = Option[float | None](
    "--resolution", float, "The target's cell size.", "SIZE",
    least=1e-12, topic=_RASTERS, is_work=True, hint="is for rasters")
BOUNDS = Option[tuple[float, float, float, float] | None](
    "--bounds", float, "The target's extent, in the target frame.", "WEST SOUTH EAST NORTH",
    count=4, topic=_RASTERS, is_work=True, hint="is for rasters; use --step box")
TILE_SIZE = Option[float | None](
    "--tile-size", float, "Cut the target into tiles on this grid.", "METRES",
    least=1e-12, topic=_RASTERS, is_work=True, hint="is for rasters and point clouds")
NEIGHBOURS = Option[tuple[Path, ...]](
    "--neighbour", Path, "An adjoining tile to read across the border.", "FILE",
    name="neighbours", default=(), topic=_RASTERS, hint="is for rasters")
NODATA = Option[float | None](
    "--nodata", float, "The value of empty cells, where the source declares none.", "VALUE",
    topic=_RASTERS, hint="is for rasters")
FILL = Option[tuple[float, ...]](
    "--fill", float, "What uncovered cells get: once, or once for each band.", "VALUE",
    default=(), topic=_RASTERS, hint="is for rasters")
AS_RASTER = Option[bool](
    "--as-raster", bool, "Read an XYZ grid, or the tiles of a GeoPackage, as a raster.",
    topic=_RASTERS, reads=True, hint="is for XYZ grids and GeoPackages")
# fmt: on

RASTER_OPTIONS = (
    RASTER_METHOD,
    RESAMPLING,
    RESOLUTION,
    BOUNDS,
    TILE_SIZE,
    NEIGHBOURS,
    NODATA,
    FILL,
    AS_RASTER,
)
OPTIONS = (ENCODING, CREATION_OPTIONS, *RASTER_OPTIONS)

TOPIC = "Any conversion"

# fmt: off
CODES = (
    Code("rejected", "error",
        "A feature or cell lies outside the transformation's area, and is not in the target.",
        de="Ein Objekt oder eine Zelle liegt ausserhalb des Transformationsgebiets und "
           "fehlt im Ziel.",
        fr="Un objet ou une cellule est hors de la zone de transformation et manque dans la cible.",
        loss=True),
    Code("outside-keep", "warning",
        "Points outside the transformation's area stay as they are.",
        de="Punkte ausserhalb des Transformationsgebiets bleiben unverändert.",
        fr="Les points hors de la zone de transformation restent inchangés."),
    Code("outside-shift", "warning",
        "Points outside the transformation's area get only the plain offset.",
        de="Punkte ausserhalb des Transformationsgebiets werden nur um den festen Betrag "
           "verschoben.",
        fr="Les points hors de la zone de transformation ne subissent que la translation fixe."),
    Code("other-frame", "warning",
        "Part of the data is in another frame than the rest, and stays as it is.",
        de="Ein Teil der Daten liegt in einem anderen Bezugsrahmen und bleibt unverändert.",
        fr="Une partie des données est dans un autre cadre de référence et reste inchangée."),
    Code("layer-not-converted", "warning",
        "A layer could not be converted, and stays as it is or is left out.",
        de="Eine Ebene liess sich nicht transformieren; sie bleibt unverändert oder fehlt.",
        fr="Une couche n'a pas pu être transformée ; elle reste inchangée ou est omise.",
        loss=True),
    Code("rebuilt", "warning",
        "The target is built from features, and is no copy of the source.",
        de="Das Ziel wird aus den Objekten neu aufgebaut und ist keine Kopie der Quelle.",
        fr="La cible est reconstruite à partir des objets, et n'est pas une copie de la source.",
        loss=True),
    Code("frame-implied", "info",
        "The target's format holds only one frame, so the data is converted to it.",
        de="Das Zielformat kennt nur einen Bezugsrahmen; die Daten werden in diesen transformiert.",
        fr="Le format cible n'admet qu'un cadre de référence ; les données y sont transformées."),
    Code("encoding-unknown", "warning",
        "The source declares a character set that is not known, so its text may be misread.",
        de="Die Quelle nennt einen unbekannten Zeichensatz; Texte werden womöglich falsch gelesen.",
        fr="La source déclare un jeu de caractères inconnu ; son texte peut être mal lu."),
    Code("not-carried", "warning",
        "The target lacks something that the source holds besides geometries and values, such as "
        "domains, styles or metadata.",
        de="Dem Ziel fehlt etwas, was die Quelle neben Geometrien und Werten enthält, etwa "
           "Wertebereiche, Stile oder Metadaten.",
        fr="Il manque à la cible ce que la source contient outre les géométries et les valeurs, "
           "par exemple des domaines, styles ou métadonnées.", loss=True),
    Code("option-ignored", "warning",
        "An option has no effect on this data.",
        de="Eine Option hat auf diese Daten keine Wirkung.",
        fr="Une option est sans effet sur ces données."),
    Code("bent-segments", "warning",
        "Straight segments would have to bend by more than the tolerance; with "
        "`--densify` they do.",
        de="Gerade Strecken müssten sich um mehr als die Toleranz krümmen; mit `--densify` "
           "tun sie es.",
        fr="Des segments droits devraient se courber au-delà de la tolérance ; avec "
           "`--densify`, ils le font."),
    Code("no-height", "warning",
        "A point has no height that could be converted.",
        de="Ein Punkt hat keine Höhe, die sich umrechnen liesse.",
        fr="Un point n'a pas d'altitude à transformer."),
    Code("height-label-overruled", "warning",
        "`--from-height` names another height system than the source's label, and is followed.",
        de="`--from-height` nennt ein anderes Höhensystem als die Quelle und hat Vorrang.",
        fr="`--from-height` nomme un autre système altimétrique que la source, et l'emporte."),
    Code("contact-kept", "info",
        "A vertex was moved slightly, to stay on a segment or on its side of it.",
        de="Ein Stützpunkt wurde leicht verschoben, damit er auf einer Strecke oder auf seiner "
           "Seite davon bleibt.",
        fr="Un sommet a été légèrement déplacé pour rester sur un segment ou du même côté."),
    Code("side-lost", "warning",
        "Rounding carries a vertex across a segment near it, which can make a polygon invalid.",
        de="Durch das Runden gerät ein Stützpunkt auf die andere Seite einer nahen Strecke; eine "
           "Fläche kann so ungültig werden.",
        fr="L'arrondi fait passer un sommet de l'autre côté d'un segment proche, ce qui peut "
           "invalider un polygone."),
    Code("contact-lost", "warning",
        "A vertex lay on a segment, and no rounded position keeps it there.",
        de="Ein Stützpunkt lag auf einer Strecke, und keine gerundete Lage hält ihn dort.",
        fr="Un sommet était sur un segment, et aucune position arrondie ne l'y maintient."),
    Code("rounding-merges-vertices", "warning",
        "Rounding makes two successive vertices equal.",
        de="Durch das Runden fallen zwei benachbarte Stützpunkte zusammen.",
        fr="L'arrondi confond deux sommets successifs.", loss=True),
    Code("rounding-flattens-arc", "warning",
        "Rounding turns an arc into a straight line.",
        de="Durch das Runden wird ein Kreisbogen zur Geraden.",
        fr="L'arrondi change un arc en droite.", loss=True),
    Code("rounding-flips-arc", "warning",
        "Rounding flips an arc to the other side of its chord.",
        de="Durch das Runden kippt ein Kreisbogen auf die andere Seite seiner Sehne.",
        fr="L'arrondi fait passer un arc de l'autre côté de sa corde.", loss=True),
    Code("stale-metadata", "info",
        "Metadata is kept as it is, and may still name the old frame.",
        de="Metadaten bleiben unverändert und nennen womöglich noch den alten Bezugsrahmen.",
        fr="Les métadonnées sont reprises telles quelles et peuvent encore citer l'ancien cadre."),
    Code("orientations-stay", "warning",
        "The data turns or scales, but angles and sizes in attributes stay.",
        de="Die Daten werden gedreht oder skaliert, Orientierungen und Grössen in "
           "Attributen aber nicht.",
        fr="Les données tournent ou changent d'échelle, mais pas les orientations ni les "
           "tailles en attribut."),
    Code("geometry-simplified", "warning",
        "A step changed a geometry, which cost it its arcs or measures.",
        de="Ein Schritt hat eine Geometrie geändert, die dabei Kreisbogen oder Messwerte verlor.",
        fr="Une étape a modifié une géométrie, qui y a perdu ses arcs ou ses mesures.", loss=True),
    Code("arcs-stroked", "warning",
        "Arcs are written as chords, within the tolerance.",
        de="Kreisbogen werden innerhalb der Toleranz durch Sehnen ersetzt.",
        fr="Les arcs sont remplacés par des cordes, dans la tolérance.", loss=True),
    Code("z-dropped", "warning",
        "Heights are left out, since the target cannot hold them.",
        de="Höhen fehlen, weil das Ziel sie nicht speichern kann.",
        fr="Des altitudes sont omises, car la cible ne peut pas les contenir.", loss=True),
    Code("m-dropped", "warning",
        "Measures (M) are left out, since the target cannot hold them.",
        de="Messwerte (M) fehlen, weil das Ziel sie nicht speichern kann.",
        fr="Des mesures (M) sont omises, car la cible ne peut pas les contenir.", loss=True),
    Code("measures-dropped", "warning",
        "Measures (M) are left out of features that are handed to Python.",
        de="Messwerte (M) fehlen in Objekten, die an Python übergeben werden.",
        fr="Les mesures (M) sont omises des objets transmis à Python.", loss=True),
    Code("z-invented", "warning",
        "A missing height is written as 0.",
        de="Eine fehlende Höhe wird als 0 geschrieben.",
        fr="Une altitude manquante est écrite comme 0."),
    Code("coordinates-rounded", "warning",
        "Coordinates are rounded to the precision of the target's format or model.",
        de="Koordinaten werden auf die Auflösung des Zielformats oder Modells gerundet.",
        fr="Les coordonnées sont arrondies à la résolution du format ou du modèle cible."),
    Code("geometry-retyped", "info",
        "A triangle, TIN or polyhedral surface is written as polygons.",
        de="Ein Dreieck, ein TIN oder eine Polyederfläche wird als Polygone geschrieben.",
        fr="Un triangle, un TIN ou une surface polyédrique est écrit en polygones."),
    Code("empty-as-null", "info",
        "An empty geometry is written as NULL.",
        de="Eine leere Geometrie wird als NULL geschrieben.",
        fr="Une géométrie vide est écrite comme NULL."),
    Code("collection-split", "warning",
        "A geometry of several members is written as several features.",
        de="Eine mehrteilige Geometrie wird als mehrere Objekte geschrieben.",
        fr="Une géométrie à plusieurs membres est écrite en plusieurs objets."),
    Code("layer-split", "warning",
        "A layer becomes several, one for each kind or column of geometry.",
        de="Eine Ebene wird nach Geometrietyp oder Geometriespalte aufgeteilt.",
        fr="Une couche est scindée par type ou par colonne de géométrie."),
    Code("layer-renamed", "warning",
        "A layer is written under another name.",
        de="Eine Ebene wird unter einem anderen Namen geschrieben.",
        fr="Une couche est écrite sous un autre nom."),
    Code("further-file", "warning",
        "A layer goes to a further file, since a file of this format holds only one.",
        de="Eine Ebene kommt in eine weitere Datei, weil das Format nur eine je Datei fasst.",
        fr="Une couche va dans un autre fichier, car ce format n'en contient qu'une par fichier."),
    Code("empty-layer-left-out", "info",
        "A layer without features gets no file.",
        de="Eine Ebene ohne Objekte erhält keine Datei.",
        fr="Une couche sans objets ne reçoit pas de fichier."),
    Code("field-renamed", "warning",
        "A field has another name in the target.",
        de="Ein Attribut heisst im Ziel anders.",
        fr="Un champ porte un autre nom dans la cible."),
    Code("field-retyped", "warning",
        "A field is written with another type.",
        de="Ein Attribut wird mit einem anderen Datentyp geschrieben.",
        fr="Un champ est écrit avec un autre type."),
    Code("field-dropped", "warning",
        "A field is not written to the target.",
        de="Ein Attribut wird nicht ins Ziel geschrieben.",
        fr="Un champ n'est pas écrit dans la cible.", loss=True),
    Code("value-changed", "warning",
        "An attribute has another value in the target; for `check` that is a violation.",
        de="Ein Attribut hat im Ziel einen anderen Wert; für `check` ist das ein Verstoss.",
        fr="Un attribut a une autre valeur dans la cible ; pour `check`, c'est une violation.",
        loss=True),
    Code("beyond-usual-limit", "warning",
        "The target is valid, but some programs cannot read it.",
        de="Das Ziel ist gültig, aber manche Programme können es nicht lesen.",
        fr="La cible est valide, mais certains logiciels ne peuvent pas la lire."),
)
# fmt: on
