"""What the group codes of each entity type mean. A code that is not named here never changes.

An entity is read as a row of parts, such as the edges of a hatch, each with a rule of its own.
Rules in capitals are those of DXF's record types. A point or vector is named by the code of its X.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

Codes = tuple[int, ...]


class Next(NamedTuple):
    """A tag that starts a new part: any of this code, or one whose masked bits have this value."""

    code: int
    rule: str
    value: int = 0
    mask: int = 0


class Implied(NamedTuple):
    """A tag that a file may leave out: an angle of 0, a size of 1, or a direction along an axis."""

    code: int
    after: int | None = 10
    """The point or value that it follows; None puts it at the end of its part."""
    default: tuple[float, float, float] = (1, 0, 0)
    """Of a direction."""
    only_with: tuple[int, int] | None = None
    """A code and its bits, without which the tag means nothing."""


@dataclass(frozen=True, kw_only=True)
class Rule:
    world: Codes = ()
    """Positions in world coordinates."""
    plane: Codes = ()
    """Positions in the entity's own plane, its object coordinate system."""
    needs: Codes = ()
    spare: Codes = ()
    """Positions that programs leave at the origin when they have no use for them."""
    vectors: Codes = ()
    plane_vectors: Codes = ()
    directions: Codes = ()
    """Vectors that keep their length."""
    degrees: Codes = ()
    radians: Codes = ()
    backward_degrees: Codes = ()
    sizes: Codes = ()
    widths: Codes = ()
    """Sizes that follow only a change of unit."""
    implied: tuple[Implied, ...] = ()
    """Tags that are added when their default no longer holds."""
    normal: int | None = None
    """The code of a normal that overrides the record's."""
    elevation: int = 38
    joined: bool = False
    """Its positions form a line."""
    closed: tuple[int, int] | None = None
    """The code and the bit that close that line."""
    is_vertex: bool = False
    """It continues the line of the part before it, with the bulge in code 42."""
    is_solid: bool = False
    """One position carries a whole shape, whose size is its own."""
    is_rigid: bool = False
    """It can only turn and scale evenly."""
    reach: float = 1.0
    """The least distance over which its directions have to be right."""
    then: tuple[Next, ...] = ()


# Lettering and patterns only have to look right, and people select them by their round sizes.
_LOOKS = 0.25

_ROTATION = (Implied(50),)
_SCALE_AND_ROTATION = (Implied(41), Implied(42), Implied(50))
_DIRECTION = (Implied(11),)

_TEXT = Rule(
    plane=(10, 11), needs=(10,), spare=(10, 11), degrees=(50,), sizes=(40,), implied=_ROTATION,
    reach=_LOOKS,
)  # fmt: skip
_ATTRIBUTE = replace(_TEXT, then=(Next(101, "attribute text"),))
_MTEXT = Rule(
    world=(10,), needs=(10,), directions=(11,), degrees=(50,), sizes=(40, 41, 42, 43, 46),
    implied=_DIRECTION, reach=_LOOKS,
)  # fmt: skip
_COLUMNS = Rule(
    world=(11,), spare=(11,), directions=(10,), sizes=(40, 41, 42, 43, 44, 45, 46), reach=_LOOKS
)
_CIRCLE = Rule(plane=(10,), needs=(10, 40), sizes=(40,), is_solid=True, is_rigid=True)
_ARC = Rule(plane=(10,), needs=(10, 40))
_QUAD = Rule(plane=(10, 11, 12, 13), needs=(10, 11, 12))
_RAY = Rule(world=(10,), needs=(10,), directions=(11,), reach=100.0)
_IMAGE = Rule(world=(10,), needs=(10, 11, 12), vectors=(11, 12), is_solid=True)
_UNDERLAY = Rule(
    plane=(10,), needs=(10,), degrees=(50,), sizes=(41, 42), implied=_SCALE_AND_ROTATION,
    is_rigid=True, reach=100.0,
)  # fmt: skip
_SPLINE = Rule(world=(10, 11), directions=(12, 13))
_DIMENSION = Rule(
    world=(10, 13, 14, 15), plane=(11, 12, 16), spare=(10, 11, 13, 14, 15, 16),
    plane_vectors=(12,), degrees=(50,), backward_degrees=(51,), sizes=(40,), implied=(Implied(51),),
)  # fmt: skip
_LOOPS = (
    Next(92, "vertex loop", 2, 2), Next(92, "edge loop"), Next(75, "fill"), Next(76, "fill"),
)  # fmt: skip
_EDGES = (
    Next(72, "line edge", 1, -1), Next(72, "arc edge", 2, -1), Next(72, "ellipse edge", 3, -1),
    Next(72, "spline edge", 4, -1), *_LOOPS,
)  # fmt: skip
_GRADIENT = Implied(460, 451, only_with=(450, 1))
_FILLS = (Next(53, "pattern line"), Next(98, "seeds"))
# Only its number of loops, code 91, ends a hatch's head: before that, 92 sizes a cached picture.
_HATCH = Rule(elevation=30, then=(Next(91, "loops"),))
_CONTENTS = (
    Next(296, "leader block", 1, -1), Next(110, "leader plane"), Next(302, "leader"),
    Next(301, "leader properties"),
)  # fmt: skip
_LEADERS = (Next(304, "leader line"), Next(302, "leader"), Next(301, "leader properties"))

# fmt: off
RULES: dict[str, Rule] = {
    "unknown": Rule(),
    "nothing": Rule(),
    "extended data": Rule(vectors=(1012,), directions=(1013,), reach=_LOOKS),

    "POINT": Rule(world=(10,), needs=(10,), degrees=(50,), implied=(Implied(50, None),)),
    "LINE": Rule(world=(10, 11), needs=(10, 11), joined=True),
    "RAY": _RAY,
    "XLINE": _RAY,
    "CIRCLE": _CIRCLE,
    "ARC": _ARC,
    "ELLIPSE": Rule(world=(10,), needs=(10, 11, 40), is_solid=True),
    "SPLINE": _SPLINE,
    "HELIX": replace(_SPLINE, then=(Next(90, "helix"),)),
    "helix": Rule(world=(10, 11), directions=(12,), sizes=(40,), implied=(Implied(40, 12),)),
    "SOLID": _QUAD,
    "TRACE": _QUAD,
    "3DFACE": Rule(world=(10, 11, 12, 13), needs=(10, 11, 12)),
    "MESH": Rule(world=(10,), then=(Next(93, "nothing"),)),
    "LIGHT": Rule(world=(10, 11), spare=(11,), sizes=(41, 42), reach=_LOOKS),

    "LWPOLYLINE": Rule(widths=(43,), closed=(70, 1), then=(Next(10, "light vertex"),)),
    "light vertex": Rule(
        plane=(10,), widths=(40, 41, 43), joined=True, is_vertex=True,
        then=(Next(10, "light vertex"),)),
    "POLYLINE": Rule(widths=(40, 41), elevation=30, closed=(70, 1)),
    "VERTEX": Rule(
        plane=(10,), needs=(10,), degrees=(50,), widths=(40, 41), joined=True, is_vertex=True,
        implied=(Implied(50, None, only_with=(70, 2)),)),
    "space vertex": Rule(world=(10,), needs=(10,), joined=True, is_vertex=True),
    "frame vertex": Rule(plane=(10,), needs=(10,), widths=(40, 41), is_vertex=True),
    "mesh vertex": Rule(world=(10,), needs=(10,), is_vertex=True),
    "face": Rule(is_vertex=True),
    "SEQEND": Rule(),
    "MLINE": Rule(
        world=(10,), sizes=(40,), implied=(Implied(40, 2),), closed=(71, 2),
        then=(Next(11, "mline vertex"),)),
    "mline vertex": Rule(
        world=(11,), directions=(12, 13), sizes=(41, 42), joined=True, is_vertex=True,
        then=(Next(11, "mline vertex"),)),

    "TEXT": _TEXT,
    "ATTRIB": _ATTRIBUTE,
    "ATTDEF": _ATTRIBUTE,
    "attribute text": replace(_MTEXT, needs=(), spare=(10,), directions=(11, 210)),
    "MTEXT": replace(_MTEXT, then=(Next(101, "columns"), Next(75, "old columns"))),
    "columns": _COLUMNS,
    "old columns": Rule(sizes=(48, 49, 50), reach=_LOOKS),
    "SHAPE": replace(_TEXT, plane=(10,), spare=()),
    "TOLERANCE": Rule(world=(10,), needs=(10,), directions=(11,), implied=_DIRECTION),

    "INSERT": Rule(
        plane=(10,), needs=(10,), degrees=(50,), sizes=(41, 42, 44, 45),
        implied=_SCALE_AND_ROTATION, is_solid=True, is_rigid=True),
    "world insert": Rule(),
    "ACAD_TABLE": Rule(world=(10,), needs=(10,), directions=(11,), implied=_DIRECTION),
    "IMAGE": _IMAGE,
    "WIPEOUT": _IMAGE,
    "PDFUNDERLAY": _UNDERLAY,
    "PDFREFERENCE": _UNDERLAY,
    "DWFUNDERLAY": _UNDERLAY,
    "DGNUNDERLAY": _UNDERLAY,

    "HATCH": _HATCH,
    "MPOLYGON": _HATCH,
    "loops": Rule(then=_LOOPS),
    "vertex loop": Rule(then=(Next(10, "loop vertex"), *_LOOPS)),
    "loop vertex": Rule(
        plane=(10,), joined=True, is_vertex=True, then=(Next(10, "loop vertex"), *_LOOPS)),
    "edge loop": Rule(then=_EDGES),
    "line edge": Rule(plane=(10, 11), needs=(10, 11), joined=True, then=_EDGES),
    "arc edge": replace(_ARC, then=_EDGES),
    "circle edge": _CIRCLE,
    "ellipse edge": Rule(plane=(10,), needs=(10, 11, 40), is_solid=True, then=_EDGES),
    "spline edge": Rule(plane=(10, 11), plane_vectors=(12, 13), then=_EDGES),
    "fill": Rule(
        degrees=(52,), sizes=(41,), radians=(460,), is_rigid=True, reach=_LOOKS, then=_FILLS,
        implied=(*(Implied(code, 76, only_with=(78, -1)) for code in (52, 41)), _GRADIENT)),
    "pattern line": Rule(
        degrees=(53,), sizes=(49,), radians=(460,), is_rigid=True, reach=_LOOKS, then=_FILLS),
    "seeds": Rule(plane=(10,), spare=(10,), radians=(460,), implied=(_GRADIENT,), reach=_LOOKS),

    "DIMENSION": _DIMENSION,
    "linear dimension": replace(_DIMENSION, implied=(Implied(50, 14), Implied(51))),
    # Its axes belong to its origin, and the writer's ordinates.py turns them with that.
    "ordinate dimension": replace(_DIMENSION, backward_degrees=(), implied=()),
    "LARGE_RADIAL_DIMENSION": _DIMENSION,
    "ARC_DIMENSION": replace(
        _DIMENSION, world=(10, 13, 14, 15, 16, 17), plane=(11, 12), radians=(40, 41), sizes=(),
        spare=(10, 11, 16, 17), implied=(Implied(40, 15), Implied(41, 15), Implied(51))),
    "LEADER": Rule(
        world=(10,), joined=True, directions=(211,), vectors=(212, 213), sizes=(40, 41),
        implied=(Implied(211, None),)),
    "MULTILEADER": Rule(then=(Next(300, "leader context"),)),
    "MLEADER": Rule(then=(Next(300, "leader context"),)),
    "leader context": Rule(
        world=(10,), spare=(10,), sizes=(40, 41, 140, 145), implied=(Implied(40, 300),),
        then=(Next(290, "leader text", 1, -1), *_CONTENTS)),
    "leader text": Rule(
        world=(12,), directions=(13,), radians=(42,), sizes=(43, 44, 142, 143, 144), normal=11,
        implied=(Implied(13, 12), Implied(42, 12)), then=_CONTENTS),
    "leader block": Rule(
        world=(15,), radians=(46,), sizes=(16, 26), normal=14, is_rigid=True,
        implied=(Implied(46, 15),), then=_CONTENTS),
    "leader plane": Rule(
        world=(110,), spare=(110,), directions=(111, 112),
        implied=(Implied(111, 110), Implied(112, 110, (0, 1, 0))), then=_CONTENTS),
    "leader": Rule(
        world=(10, 12, 13), spare=(10,), directions=(11,), sizes=(40,), implied=_DIRECTION,
        then=_LEADERS),
    # These are the sizes before the overall scale, and the context's are those after it.
    "leader properties": Rule(
        radians=(43,), sizes=(45,), is_rigid=True,
        implied=(Implied(43, 10, only_with=(172, 1)), Implied(45, 179))),
    "leader line": Rule(world=(10, 11, 12), then=_LEADERS),

    # An annotative entity has one of these objects for each scale, with positions of its own.
    "ACDB_TEXTOBJECTCONTEXTDATA_CLASS": replace(_TEXT, needs=(), sizes=(), implied=()),
    "ACDB_MTEXTATTRIBUTEOBJECTCONTEXTDATA_CLASS": replace(
        _TEXT, needs=(), sizes=(), implied=(), then=(Next(101, "columns"),)),
    "ACDB_MTEXTOBJECTCONTEXTDATA_CLASS": _COLUMNS,
    "ACDB_BLKREFOBJECTCONTEXTDATA_CLASS": Rule(
        plane=(10,), degrees=(50,), sizes=(41, 42), implied=_SCALE_AND_ROTATION),
    "ACDB_FCFOBJECTCONTEXTDATA_CLASS": Rule(world=(10,), directions=(11,), implied=_DIRECTION),
    "ACDB_LEADEROBJECTCONTEXTDATA_CLASS": Rule(world=(10,), directions=(11,), vectors=(12, 13)),
    "ACDB_MLEADEROBJECTCONTEXTDATA_CLASS": Rule(then=(Next(300, "leader context"),)),
    **{
        f"ACDB_{kind}OBJECTCONTEXTDATA_CLASS": Rule(world=(10, 11, 12), spare=(10, 11, 12))
        for kind in ("ALDIM", "ANGDIM", "DMDIM", "ORDDIM", "RADIM", "RADIMLG")
    },

    # The writer's views.py moves what a viewport shows.
    "VIEWPORT": Rule(),
    "SECTION": Rule(then=(Next(9, "variable"),)),
    "variable": Rule(then=(Next(9, "variable"),)),
}
# fmt: on

NUMBERS = {name: number for number, name in enumerate(RULES)}
SCALE_CONTEXTS = tuple(name for name in RULES if name.endswith("CONTEXTDATA_CLASS"))
DIMENSIONS = (
    "DIMENSION",
    "linear dimension",
    "ordinate dimension",
    "ARC_DIMENSION",
    "LARGE_RADIAL_DIMENSION",
)
