"""The village as an INTERLIS 1 transfer, with its model in both frames."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from sample_data import design

_RANGES = {
    "LV03": ("480000.000 70000.000", "850000.000 310000.000"),
    "LV95": ("2480000.000 1070000.000", "2850000.000 1310000.000"),
}
_MODEL = """\
TRANSFER Dorfkataster;

MODEL Dorfkataster_{frame}

  DOMAIN
    Lage = COORD2 {low} {high};
    Raum = COORD3 {low} -200.000 {high} 5000.000;

  TOPIC Grundlagen =
    TABLE Grenzpunkt =
      Nummer: TEXT*12;
      Geometrie: Raum;
    IDENT Nummer;
    END Grenzpunkt;

    TABLE Parzelle =
      Nummer: [1 .. 9999];
      Flurname: TEXT*30;
      Geometrie: AREA WITH (STRAIGHTS, ARCS) VERTEX Lage WITHOUT OVERLAPS > 0.050
        LINEATTR =
          Linienart: OPTIONAL (streitig, Bach);
        END;
      Flaechenmass: DIM2 1 999999999;
    IDENT Nummer;
    END Parzelle;

    TABLE Gebaeude =
      Nutzung: TEXT*30;
      Grundriss: SURFACE WITH (STRAIGHTS) VERTEX Lage WITHOUT OVERLAPS > 0.050;
    NO IDENT
    END Gebaeude;

    TABLE Beschriftung =
      Inhalt: TEXT*30;
      Pos: Lage;
      Ori: GRADS 0.00 399.99;
    NO IDENT
    END Beschriftung;
  END Grundlagen.

  TOPIC Wasser =
    TABLE Leitung =
      Name: TEXT*30;
      Material: (Metall (Grauguss, Stahl), Kunststoff (PE, PVC));
      Nennweite: [10 .. 2000];
      Verlauf: POLYLINE WITH (STRAIGHTS) VERTEX Raum;
      Schieber: OPTIONAL Lage;
      Verlegt: OPTIONAL DATE;
    NO IDENT
    END Leitung;
  END Wasser.

END Dorfkataster_{frame}.

FORMAT FREE;
CODE BLANK = DEFAULT, UNDEFINED = DEFAULT, CONTINUE = DEFAULT;
TID = ANY;
END.
"""
_MATERIALS = {"Grauguss": 0, "PE": 2}

Topics = Mapping[str, Mapping[str, Sequence[str]]]


def write(folder: Path) -> None:
    write_models(folder)
    (folder / "cadastre.itf").write_bytes(transfer(topics()))


def write_models(folder: Path) -> None:
    for frame, (low, high) in _RANGES.items():
        text = _MODEL.format(frame=frame, low=low, high=high)
        (folder / f"Dorfkataster_{frame}.ili").write_bytes(text.encode())


def transfer(content: Topics) -> bytes:
    lines = ["SCNT", "The sample village of triframe", "////", "MTID Dorfkataster"]
    lines.append("MODL Dorfkataster_LV03")
    for topic, tables in content.items():
        lines.append(f"TOPI {topic}")
        for table, rows in tables.items():
            lines += [f"TABL {table}", *rows, "ETAB"]
        lines.append("ETOP")
    return "\r\n".join([*lines, "EMOD", "ENDE", ""]).encode("latin-1")


def topics() -> Topics:
    """The lines of each table."""
    points = [
        _row(f"p{index}", name, *position, height)
        for index, (name, position, height) in enumerate(design.BOUNDARY_POINTS)
    ]
    parcels = [
        _row(f"g{item.number}", item.number, item.field_name, *item.centre, round(_area(item)))
        for item in design.PARCELS
    ]
    footprints = [
        line
        for item in design.BUILDINGS
        for line in (_row(f"k{item.number}", f"b{item.number}"), *_line(item.ring))
    ]
    labels = [
        _row(f"t{index}", item.text, *item.position, f"{item.orientation:.2f}")
        for index, item in enumerate(design.LABELS)
    ]
    return {
        "Grundlagen": {
            "Grenzpunkt": points,
            "Parzelle_Geometrie": list(_boundaries()),
            "Parzelle": parcels,
            "Gebaeude": [_row(f"b{item.number}", item.use) for item in design.BUILDINGS],
            "Gebaeude_Grundriss": footprints,
            "Beschriftung": labels,
        },
        "Wasser": {"Leitung": list(_pipes())},
    }


def _boundaries() -> Iterator[str]:
    segments = (segment for parcel in design.PARCELS for segment in parcel.boundary)
    shared = {frozenset(segment[:2]): segment for segment in segments}
    for index, (start, end, on_arc) in enumerate(shared.values()):
        yield _row(f"e{index}", 1 if on_arc else None)
        first, *rest = _line([start, end])
        yield from (first, *([f"ARCP {_words(on_arc)}"] if on_arc else []), *rest)


def _pipes() -> Iterator[str]:
    for index, pipe in enumerate(design.PIPES):
        valve, laid = (pipe.vertices[-1][:2], 19980514) if index else ((None, None), None)
        yield _row(f"l{index}", pipe.name, _MATERIALS[pipe.material], pipe.diameter, *valve, laid)
        yield from _line(pipe.vertices)


def _area(parcel: design.Parcel) -> float:
    total = 0.0
    for start, end, on_arc in parcel.boundary:
        total += (start[0] - end[0]) * (start[1] + end[1] - 2 * design.SOUTH) / 2
        if on_arc:
            before, after = complex(*on_arc) - complex(*start), complex(*end) - complex(*on_arc)
            half = math.atan2((after / before).imag, (after / before).real)
            radius = math.dist(start, end) / (2 * math.sin(half))
            total += radius**2 * (half - math.sin(2 * half) / 2)
    return total


def _row(*values: object) -> str:
    return f"OBJE {_words(values)}"


def _line(vertices: Sequence[Sequence[float]]) -> list[str]:
    first, *rest = map(_words, vertices)
    return [f"STPT {first}", *(f"LIPT {vertex}" for vertex in rest), "ELIN"]


def _words(values: Sequence[object]) -> str:
    return " ".join(
        f"{value:.3f}" if isinstance(value, float) else str(value).replace(" ", "_")
        for value in ("@" if value is None else value for value in values)
    )
