"""The village's water network as an INTERLIS 2.3 transfer, with its model in both frames."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from sample_data import design

MODEL = "Werkkataster_LV03"
TOPIC = f"{MODEL}.Wasser"

_RANGES = {
    "LV03": "480000.000 .. 850000.000, 70000.000 .. 310000.000",
    "LV95": "2480000.000 .. 2850000.000, 1070000.000 .. 1310000.000",
}
_MODEL = """\
INTERLIS 2.3;

MODEL Werkkataster_{frame} (de) AT "https://example.org/triframe" VERSION "2000-01-01" =

  DOMAIN
    Lage = COORD {plane}, ROTATION 2 -> 1;
    Raum = COORD {plane}, -200.000 .. 5000.000, ROTATION 2 -> 1;

  STRUCTURE Herkunft =
    Verlegt: FORMAT INTERLIS.XMLDate "1800-01-01" .. "2999-12-31";
    Vermessen: BOOLEAN;
  END Herkunft;

  STRUCTURE Beschriftung =
    Inhalt: MANDATORY TEXT*30;
    Pos: MANDATORY Lage;
    Ori: 0.00 .. 399.99;
  END Beschriftung;

  TOPIC Wasser =
    CLASS Leitung =
      Name: MANDATORY TEXT*30;
      Material: (Metall (Grauguss, Stahl), Kunststoff (PE, PVC));
      Nennweite: 10 .. 2000;
      Herkunft: Herkunft;
      Verlauf: MANDATORY POLYLINE WITH (STRAIGHTS) VERTEX Raum;
      Beschriftungen: BAG {{0..*}} OF Beschriftung;
    END Leitung;

    CLASS Schieber =
      Nummer: MANDATORY TEXT*12;
      Geometrie: MANDATORY Lage;
    END Schieber;

    CLASS Schutzzone =
      Bezeichnung: TEXT*30;
      Umriss: MANDATORY SURFACE WITH (STRAIGHTS, ARCS) VERTEX Lage WITHOUT OVERLAPS > 0.050;
      Fassung: Lage;
    END Schutzzone;

    ASSOCIATION LeitungSchieber =
      Leitung -- {{0..1}} Leitung;
      Schieber -- {{0..*}} Schieber;
    END LeitungSchieber;

    ASSOCIATION Querung =
      Zone -- {{0..*}} Schutzzone;
      Querende -- {{0..*}} Leitung;
    END Querung;
  END Wasser;

END Werkkataster_{frame}.
"""
OPENING = f"""\
<?xml version="1.0" encoding="UTF-8"?>
<TRANSFER xmlns="http://www.interlis.ch/INTERLIS2.3">
<HEADERSECTION SENDER="The sample village of triframe" VERSION="2.3">
<MODELS><MODEL NAME="{MODEL}" VERSION="2000-01-01" URI="https://example.org/triframe"/></MODELS>
</HEADERSECTION>
<DATASECTION>
<{TOPIC} BID="dorf">
"""
ENDING = f"</{TOPIC}>\n</DATASECTION>\n</TRANSFER>\n"
_MATERIALS = {"Grauguss": "Metall.Grauguss", "PE": "Kunststoff.PE"}


def write(folder: Path) -> None:
    write_models(folder)
    (folder / "utilities.xtf").write_bytes((OPENING + "".join(objects()) + ENDING).encode())


def write_models(folder: Path) -> None:
    for frame, plane in _RANGES.items():
        text = _MODEL.format(frame=frame, plane=plane)
        (folder / f"Werkkataster_{frame}.ili").write_bytes(text.encode())


def objects() -> Iterator[str]:
    """One line each."""
    for index, pipe in enumerate(design.PIPES):
        origin = _tags(Verlegt="1998-05-14", Vermessen="true")
        yield _object(
            "Leitung",
            f"l{index}",
            Name=pipe.name,
            Material=_MATERIALS[pipe.material],
            Nennweite=pipe.diameter,
            Herkunft=_tag(f"{MODEL}.Herkunft", origin) if index else None,
            Verlauf=_tag("POLYLINE", "".join(map(_coord, pipe.vertices))),
            Beschriftungen=None if index else _label("DN 150", 60) + _label("GG", 180),
        )
    for index, pipe in enumerate(design.PIPES[1:], 1):
        values = _tags(Nummer=f"00{index}", Geometrie=_coord(pipe.vertices[-1][:2]))
        yield _tag(f"{TOPIC}.Schieber", f'{values}<Leitung REF="l{index}"/>', f"s{index}") + "\n"
    for index, parcel in enumerate(design.PARCELS[2:4], 1):
        line = _coord(parcel.boundary[0].start) + "".join(map(_segment, parcel.boundary))
        yield _object(
            "Schutzzone",
            f"z{index}",
            Bezeichnung=f"S{index} {parcel.field_name}",
            Umriss=_tag("SURFACE", _tag("BOUNDARY", _tag("POLYLINE", line))),
            Fassung=_coord(parcel.centre) if index == 2 else None,
        )
    yield _tag(f"{TOPIC}.Querung", '<Zone REF="z1"/><Querende REF="l1"/>') + "\n"


def _label(text: str, east: float) -> str:
    values = _tags(Inhalt=text, Pos=_coord(design.at(east, 87)), Ori="100.00")
    return _tag(f"{MODEL}.Beschriftung", values)


def _segment(segment: design.Segment) -> str:
    start, end, on_arc = segment
    if on_arc is None:
        return _coord(end)
    before, after = complex(*on_arc) - complex(*start), complex(*end) - complex(*on_arc)
    # Positive to the right.
    radius = -math.dist(start, end) * abs(after / before) / (2 * (after / before).imag)
    numbers = zip(("C1", "C2", "A1", "A2", "R"), (*end, *on_arc, radius), strict=True)
    return _tag("ARC", "".join(_tag(name, f"{value:.3f}") for name, value in numbers))


def _coord(point: Sequence[float]) -> str:
    axes = (_tag(f"C{axis}", f"{value:.3f}") for axis, value in enumerate(point, 1))
    return _tag("COORD", "".join(axes))


def _object(name: str, identity: str, **values: object) -> str:
    return _tag(f"{TOPIC}.{name}", _tags(**values), identity) + "\n"


def _tags(**values: object) -> str:
    return "".join(_tag(name, value) for name, value in values.items() if value is not None)


def _tag(name: str, content: object, identity: str = "") -> str:
    mark = f' TID="{identity}"' if identity else ""
    return f"<{name}{mark}>{content}</{name}>"
