"""The options and finding codes of DXF."""

from pathlib import Path

from triframe.pipeline.model.codes import Code
from triframe.pipeline.option import Option

# fmt: off
UNMOVABLE = Option[str](
    "--unmovable", str, "What happens to entities that cannot be moved.",
    default="fail", choices=("fail", "keep", "drop"), topic="DXF", reads=True, hint="is for DXF")
DRAWING_UNIT = Option[str | None](
    "--drawing-unit", str, "The unit of a drawing whose header and coordinates leave it open.",
    choices=("m", "dm", "cm", "mm"), topic="DXF", reads=True, hint="is for DXF")
CONVERTED_WITH = Option[tuple[Path, ...]](
    "--converted-with", Path,
    "An image or external drawing that is converted with the same options.", "FILE",
    default=(), topic="DXF", reads=True, hint="is for DXF")
# fmt: on

OPTIONS = (UNMOVABLE, DRAWING_UNIT, CONVERTED_WITH)

TOPIC = "DXF"

# fmt: off
CODES = (
    Code("unmovable-kept", "warning",
        "An entity cannot be moved, and stays at its old place.",
        de="Ein Element lässt sich nicht transformieren und bleibt am alten Ort.",
        fr="Une entité ne peut pas être transformée et reste à son ancienne place."),
    Code("unmovable-dropped", "warning",
        "An entity cannot be moved, and is left out.",
        de="Ein Element lässt sich nicht transformieren und wird weggelassen.",
        fr="Une entité ne peut pas être transformée et est omise.", loss=True),
    Code("moved-as-whole", "warning",
        "A large circle, symbol, table or image moves in one piece, so its rim strays.",
        de="Ein grosser Kreis, ein Symbol, eine Tabelle oder ein Bild wird als Ganzes "
           "bewegt; der Rand weicht ab.",
        fr="Un grand cercle, symbole, tableau ou image est déplacé d'un bloc ; son bord s'écarte."),
    Code("not-densified", "warning",
        "An entity cannot take further vertices, so its segment stays straight.",
        de="Ein Element kann keine weiteren Stützpunkte aufnehmen; seine Strecke bleibt gerade.",
        fr="Une entité n'accepte pas d'autres sommets ; son segment reste droit."),
    Code("external-reference", "warning",
        "The drawing refers to another; the message says whether to convert that too.",
        de="Die Zeichnung verweist auf eine andere; die Meldung sagt, ob auch diese zu "
           "transformieren ist.",
        fr="Le dessin renvoie à un autre ; le message dit s'il faut aussi le transformer."),
    Code("image-reference", "warning",
        "The drawing shows an image; the message says for which file it is placed.",
        de="Die Zeichnung zeigt ein Bild; die Meldung sagt, für welche Datei es platziert ist.",
        fr="Le dessin affiche une image ; le message dit pour quel fichier elle est placée."),
    Code("drawing-unit", "info",
        "The drawing is not in metres.",
        de="Die Zeichnung ist nicht in Metern.",
        fr="Le dessin n'est pas en mètres."),
    Code("sizes-not-scaled", "warning",
        "A step scales the drawing, but heights, styles and dimension texts keep the old unit.",
        de="Ein Schritt skaliert die Zeichnung, aber Höhen, Stile und Masstexte behalten die "
           "alte Einheit.",
        fr="Une étape change l'échelle du dessin, mais altitudes, styles et textes de cote "
           "gardent l'ancienne unité."),
    Code("ordinates-relabelled", "info",
        "Ordinate dimensions show their new coordinates.",
        de="Koordinatenbemassungen zeigen ihre neuen Koordinaten.",
        fr="Les cotes ordonnées affichent leurs nouvelles coordonnées."),
    Code("ordinate-stale", "warning",
        "The text of an ordinate dimension cannot be renewed, and may show the old coordinate.",
        de="Der Text einer Koordinatenbemassung lässt sich nicht erneuern und zeigt womöglich "
           "die alte Koordinate.",
        fr="Le texte d'une cote ordonnée ne peut pas être renouvelé et peut montrer "
           "l'ancienne coordonnée."),
    Code("coordinates-left", "warning",
        "Extended data or objects hold points that only their application knows, and these stay.",
        de="Erweiterte Daten oder Objekte enthalten Punkte, die nur ihre Anwendung kennt; "
           "sie bleiben unverändert.",
        fr="Des données étendues ou des objets contiennent des points propres à leur "
           "application ; ils restent inchangés."),
    Code("pictures-dropped", "info",
        "Proxy graphics showed the old place, and are left out; CAD programs draw them anew.",
        de="Proxy-Grafiken zeigten die alte Lage und fehlen; CAD-Programme zeichnen sie neu.",
        fr="Les graphiques proxy montraient l'ancienne position et sont omis ; les "
           "logiciels de DAO les redessinent."),
    Code("geodata", "warning",
        "The drawing's geographic location (GEODATA) has changed, and needs a look in "
        "the CAD program.",
        de="Die geografische Position der Zeichnung (GEODATA) hat geändert und ist im "
           "CAD-Programm zu prüfen.",
        fr="L'emplacement géographique du dessin (GEODATA) a changé et doit être vérifié "
           "dans le logiciel de DAO."),
    Code("styles-dropped", "info",
        "Colours, line types, widths and fills do not carry over.",
        de="Farben, Linientypen, Strichstärken und Füllungen werden nicht übernommen.",
        fr="Couleurs, types de ligne, épaisseurs et remplissages ne sont pas repris.", loss=True),
    Code("curves-stroked", "warning",
        "Curves such as splines and ellipses are read as chords, within the tolerance.",
        de="Kurven wie Splines und Ellipsen werden innerhalb der Toleranz als Sehnen gelesen.",
        fr="Les courbes telles que splines et ellipses sont lues en cordes, dans la tolérance.",
        loss=True),
    Code("read-as-points", "info",
        "Some entities are read only as the point where they stand.",
        de="Manche Elemente werden nur als ihr Einfügepunkt gelesen.",
        fr="Certaines entités ne sont lues que comme leur point d'insertion.", loss=True),
    Code("paper-space-dropped", "warning",
        "Entities in paper space are left out.",
        de="Elemente im Papierbereich werden weggelassen.",
        fr="Les entités de l'espace papier sont omises.", loss=True),
    Code("fields-as-xdata", "info",
        "Fields are written as extended data.",
        de="Attribute werden als erweiterte Daten geschrieben.",
        fr="Les champs sont écrits en données étendues."),
    Code("table-left-out", "warning",
        "A table without geometries is left out of the drawing.",
        de="Eine Tabelle ohne Geometrien fehlt in der Zeichnung.",
        fr="Une table sans géométries est omise du dessin.", loss=True),
    Code("features-left-out", "warning",
        "Features without a geometry are left out of the drawing.",
        de="Objekte ohne Geometrie fehlen in der Zeichnung.",
        fr="Les objets sans géométrie sont omis du dessin.", loss=True),
    Code("polygons-as-outlines", "warning",
        "A polygon is written as its rings, each a closed polyline.",
        de="Eine Fläche wird als ihre Ränder geschrieben, jeder als geschlossene Polylinie.",
        fr="Un polygone est écrit par ses contours, chacun en polyligne fermée."),
    Code("geometry-split", "warning",
        "Each part or ring becomes an entity of its own, with all the fields.",
        de="Jeder Teil oder Rand wird ein eigenes Element mit allen Attributen.",
        fr="Chaque partie ou contour devient une entité distincte, avec tous les champs."),
)
# fmt: on
