"""What a column's heading says, in German, French, Italian or English."""

import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

# The first role with one of a heading's words is the heading's.
_ROLES = {
    "other": "dx dy dz dn dh vx vy vz residual residuum residu residuo restklaffe klaffe diff "
    "differenz difference differenza delta ecart scarto code codice",
    "weight": "weight gewicht poids peso",
    "sigma": "sigma sd std stddev stdev stdabw standardabweichung mf emq sqm",
    "enable": "enable enabled",
    "quality": "qualitat qualitaet quality qualite qualita genauigkeit gen accuracy acc precision "
    "precisione zuverlassigkeit zuv fiabilite affidabilita rms fehler error erreur errore cq kq",
    "east": "e east easting ost osten ostwert rechts rechtswert est rw gkode "
    "lon long lng longitude longitudine laenge lange langengrad laengengrad",
    "north": "n north northing nord norden nordwert hoch hochwert hw gkodn "
    "lat latitude latitudine breite breitengrad",
    "x": "x mapx sourcex pixelx xloc xgl xcoord xkoord coordx koordx gkodx",
    "y": "y mapy sourcey pixely yloc ygl ycoord ykoord coordy koordy gkody",
    "height": "h z height hohe hoehe hhe kote alt altitude altitudine elevation elev quota altezza "
    "hauteur cote mum muem zcoord zkoord",
    "name": "name id nr no nummer number num punkt point pkt nom numero punktnummer punktnr "
    "punktname punto nome pt pnr pktnr ptnr punktid fid oid objectid bezeichnung",
}
_WORDS = {role: frozenset(words.split()) for role, words in _ROLES.items()}
_FILLERS = {"m", "koord", "koordinate", "coord", "coordinate", "wert", "lv", "mn", "ch"}
_ROW_IDS = {"id", "fid", "oid", "objectid", "lfd"}

_DEGREES = re.compile(r"\b(l[ao]n?[gt]?|lng|longitud|latitud|la?e?nge|breite)")
# Lengths that are measured upwards, and are no height above the sea.
_NO_ALTITUDE = re.compile(r"antenn|instrument|reflekt|refle[ct]|prism|undul|ondul|geoid(?! ?h)")
_HEIGHT_OF_A_PART = re.compile(
    r"(hoe?he|kote|deckel|sohle|terrain|gelae?nde|couvercle|radier|chiusino|fondo|invert)\b"
)
_HEIGHT_SYSTEMS = {
    "ln02": r"[lr]n.?02|nf.?02|gebrauchs|usuel",
    "lhn95": r"lhn.?95|ran.?95|ral.?95",
    "ellipsoidal": r"\bell\b|el+is+oid|el+ips|\bhae\b|\bhell\b",
    "levelled": r"ort?h?o(\b|m|h)|\b(a?msl|mu[e]?m|slm|s\W*m|u[e]?\W*m)\b|meer|\bmer\b|sea.?level",
}
_SOURCE = re.compile(
    r"sourc|sorgent|src|from|\blo[ck]|old|quell|start|pixel|ancien|vecchi|origin|depart|partenza"
    r"|ausgang|\b(alt|von|da|ist)\b"
)
_TARGET = re.compile(
    r"map|target|dst|dest|glob|new|neu|ziel|soll|nouv|nuov|cible|arriv|landes|\b(to|nach|vers)\b"
)

AXES = ("east", "north", "x", "y")


def _plain(heading: str) -> str:
    with suppress(UnicodeError):  # one stray byte makes a whole file in UTF-8 pass for Windows-1252
        heading = heading.encode("cp1252").decode()
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", re.sub(r"(?i)\bn ?[°º]", "no ", heading))
    return unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()


def words_of(heading: str) -> list[str]:
    return [word for word in re.findall("[a-z]+", _plain(heading)) if word not in _FILLERS]


@lru_cache(maxsize=1024)
def role_of(heading: str) -> str | None:
    """One of `AXES`, or height, name, weight, sigma, enable, quality or other."""
    ordered = words_of(heading)
    words = {*ordered, re.sub(r"[\W\d_]", "", _plain(heading))}
    roles = [role for role, known in _WORDS.items() if words & known]
    if ordered == ["de"]:
        return "other"
    if len(ordered) == 2 and ordered[0] in ("d", "s", "v") and len(ordered[1]) == 1:
        return "other"  # dE, sH, vY
    if roles and roles[0] in AXES:
        if is_plain_height(heading) and ordered[0] != "alt":  # alt is also German for old
            return "height"
        if ordered[:1] == ["n"] and "name" in roles:
            return "name"  # N. punto
    if not roles and _HEIGHT_OF_A_PART.search(_plain(heading)):
        roles = ["height"]
    if roles[:1] == ["height"] and _NO_ALTITUDE.search(_plain(heading)):
        return "other"
    return next(iter(roles), None)


def is_plain_height(heading: str) -> bool:
    """Whether it starts with a word for height, unlike Baumhöhe or Tree height."""
    return bool(_WORDS["height"] & set(words_of(heading)[:1]))


def names_degrees(heading: str) -> bool:
    return bool(_DEGREES.search(_plain(heading)))


def is_row_id(heading: str) -> bool:
    """Whether it may be a database's key, and not the name that a surveyor gave."""
    words = set(words_of(heading))
    return bool(words & _ROW_IDS) and not words & {"punkt", "point", "pkt", "pt", "punto"}


def height_system_of(heading: str) -> str | None:
    """It gives ln02, lhn95, ellipsoidal, or levelled for either of the first two."""
    text = _plain(heading)
    return next((name for name, mark in _HEIGHT_SYSTEMS.items() if re.search(mark, text)), None)


def contradicts(heading: str, height_option: str | None) -> bool:
    """Whether it names another height system than this value of --from-height or --to-height."""
    system = height_system_of(heading)
    if system is None or height_option is None:
        return False
    if height_option in ("ln02", "lhn95"):
        return system not in ("levelled", height_option)
    return system != "ellipsoidal"


def sourceness(heading: str) -> int:
    """It is 1 for a word such as old or local, -1 for one such as new, and else 0."""
    text = _plain(heading)
    return bool(_SOURCE.search(text)) - bool(_TARGET.search(text))
