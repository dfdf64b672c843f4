"""Makes views, viewports, extents and user coordinate systems follow the data."""

from typing import NamedTuple

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints
from triframe.readers.dxf.parts import PAPER, Parts, as_complex, as_points
from triframe.readers.dxf.tags import key_of
from triframe.readers.dxf.transform import DrawingTransform
from triframe.writers.dxf.edits import ANGLE, EXACT, Edits

_HEADER_BOXES = (("$EXTMIN", "$EXTMAX"), ("$LIMMIN", "$LIMMAX"))
_HEADER_SYSTEM = ("$UCSORG", "$UCSXDIR", "$UCSYDIR")
_AXES = {10: (11, 12), 13: (16, 17), 110: (111, 112)}
"""The codes of a coordinate system's axes, by that of its origin."""
_SLIGHT = 1e-3
"""A view does not turn or zoom for less than this."""


class _View(NamedTuple):
    """The tags of one view; -1 for those that it lacks."""

    centre: Ints
    """Across and up the screen, from the target."""
    target: Ints
    direction: Ints
    twist: int
    sizes: Ints


class Views:
    def __init__(self, transform: DrawingTransform) -> None:
        self.transform = transform
        self._sheet_has_viewport = False

    def follow(self, parts: Parts, edits: Edits) -> None:
        self._parts, self._edits = parts, edits
        self._follow_header()
        for part in parts.heads_of("VPORT").tolist():
            self._follow_view(self._view(part, 12, 17, 16, 51, (40, 45)), on_paper=False)
            self._follow_system(*(self._point(part, code) for code in (110, 111, 112)))
        for part in parts.heads_of("VIEW").tolist():
            if not parts.flags(np.array([part]))[0] & 1:  # else it looks at a sheet
                self._follow_view(self._view(part, 10, 12, 11, 50, (40, 41)), on_paper=False)
                self._follow_system(*(self._point(part, code) for code in (110, 111, 112)))
        for part in parts.heads_of("UCS").tolist():
            self._follow_system(*(self._point(part, code) for code in (10, 11, 12)))
        for part in parts.heads_of("LAYOUT").tolist():
            if key_of("MODEL") in (
                key_of(parts.tags.raw(t).decode("latin-1")) for t in parts.tags_of(part, 1)[-1:]
            ):
                self._follow_model_layout(part)
        for part in parts.heads_of("VIEWPORT", "ENDBLK", "ENDSEC").tolist():
            if parts.spaces[parts.entities[part]] == PAPER:
                self._follow_viewport(part)
            self._sheet_has_viewport = parts.spaces[parts.entities[part]] == PAPER

    def _tag(self, part: int, code: int) -> int:
        return int(self._parts.find(np.array([part]), code)[0])

    def _point(self, part: int, code: int) -> Ints:
        return self._parts.triples(np.array([self._tag(part, code)]), np.array([part])).ravel()

    def _view(
        self,
        part: int,
        centre: int,
        target: int,
        direction: int,
        twist: int,
        sizes: tuple[int, ...],
    ) -> _View:
        return _View(
            self._point(part, centre),
            self._point(part, target),
            self._point(part, direction),
            self._tag(part, twist),
            np.array([self._tag(part, size) for size in sizes]),
        )

    def _follow_header(self) -> None:
        variables = self._parts.of("variable")
        if not len(variables):
            return
        known = dict(zip(self._parts.keys(variables, 9).tolist(), variables.tolist(), strict=True))

        def point(name: str) -> Ints:
            return self._point(known[key_of(name)], 10) if key_of(name) in known else np.full(3, -1)

        for low, high in _HEADER_BOXES:
            self._follow_box(np.array([point(low), point(high)]))
        self._follow_system(*map(point, _HEADER_SYSTEM), in_record=False)
        for name in ("$INSBASE", "$VIEWCTR"):
            self._follow_point(point(name))

    def _follow_model_layout(self, part: int) -> None:
        for low in (10, 14):
            self._follow_box(np.array([self._point(part, low), self._point(part, low + 1)]))
        plot_window = [[self._tag(part, code + axis) for axis in (0, 1)] for code in (48, 140)]
        self._follow_box(np.array(plot_window))
        self._follow_point(self._point(part, 12))
        self._follow_system(*(self._point(part, code) for code in (13, 16, 17)))

    def _follow_viewport(self, part: int) -> None:
        """A sheet's first viewport, number 1, shows the sheet itself."""
        parts = self._parts
        number = parts.flags(np.array([part]), 69)[0]
        if number == 1 or (number < 1 and not self._sheet_has_viewport):
            return
        if self._tag(part, 12) >= 0:
            self._follow_view(self._view(part, 12, 17, 16, 51, (45,)), on_paper=True)
            self._follow_system(*(self._point(part, code) for code in (110, 111, 112)))
        notes = np.arange(part + 1, parts.heads[parts.entities[part] + 1])
        for note in notes[parts.keys(notes, 1001) == key_of("ACAD")].tolist():  # as R12 has it
            points, numbers = parts.tags_of(note, 1010), parts.tags_of(note, 1040)
            if len(points) >= 2 and len(numbers) >= 4:
                target, direction = parts.triples(points[:2], np.full(2, note))
                view = _View(numbers[2:4], target, direction, int(numbers[0]), numbers[1:2])
                self._follow_view(view, on_paper=True)

    def _follow_view(self, view: _View, *, on_paper: bool) -> None:
        """A view on paper turns with the data, so that the sheet looks as it did."""
        transform, edits, numbers = self.transform, self._edits, self._parts.tags.numbers
        target, direction = numbers(view.target), numbers(view.direction, np.array([0, 0, 1.0]))
        twist = float(numbers(np.array([view.twist]))[0])
        axes = _screen_axes(direction, twist)
        seen = target + numbers(view.centre[:2]) @ axes[:2]
        is_plan = not axes[2, :2].any()
        if not is_plan and not transform.is_on_map(as_complex(target[None]))[0]:
            # Along the line of sight, the point nearest to the data.
            middle = np.array([transform.middle.real, transform.middle.imag, target[2]])
            seen += axes[2] * ((middle - seen) @ axes[2])
        old = as_complex(np.array([seen, target]))
        on_map = transform.is_on_map(old)
        if transform.prescan.is_far and not on_map[0] and transform.options.outside != "shift":
            return
        new = transform.moved(old)
        conformal = complex(transform.overall.conformal[0])
        if abs(conformal - 1) > (
            1e-12 if on_paper and transform.transformation.is_affine else _SLIGHT
        ):
            edits.set(view.sizes, numbers(view.sizes) * abs(conformal))
            if not is_plan:
                direction[:2] = as_points(as_complex(direction[None]) * conformal / abs(conformal))[
                    0
                ]
                edits.set(view.direction, direction, EXACT)
            elif on_paper:
                twist = (twist - np.degrees(np.angle(conformal)) * axes[2, 2]) % 360
                edits.set(np.array([view.twist]), twist, ANGLE)
                if view.twist < 0 and twist:
                    edits.add(view.centre.max(keepdims=True), 51, np.array([twist]), ANGLE)
        if on_map[1]:
            edits.set_pairs(view.target[None], new[1:])
            target[:2] = new[1].real, new[1].imag
        seen[:2] = new[0].real, new[0].imag
        edits.set(view.centre[:2], _screen_axes(direction, twist)[:2] @ (seen - target))

    def _follow_box(self, corners: Ints) -> None:
        """A corner near the origin belongs to a legend, or is a default."""
        low, high = pairs = as_complex(self._parts.tags.numbers(corners))
        on_map = self.transform.is_on_map(pairs)
        if not on_map.any() or np.abs(pairs).max() > 1e12 * self.transform.per_metre:
            return
        if self.transform.prescan.is_far and not on_map.all():
            shifts = self.transform.options.outside == "shift"
            moved = np.where(on_map | shifts, self.transform.moved(pairs), pairs)
        else:
            others = [complex(low.real, high.imag), complex(high.real, low.imag)]
            moved = self.transform.moved(np.append(pairs, others))
        points = as_points(moved)
        self._edits.set(corners[:, :2], np.array([points.min(axis=0), points.max(axis=0)]))

    def _follow_point(self, point: Ints) -> bool:
        pairs = as_complex(self._parts.tags.numbers(point[None]))
        if on_map := bool(self.transform.is_on_map(pairs)[0]):
            self._edits.set_pairs(point[None], self.transform.moved(pairs))
        return on_map

    def _follow_system(self, origin: Ints, *axes: Ints, in_record: bool = True) -> None:
        conformal = self.transform.overall.conformal
        if self._follow_point(origin) and abs(np.angle(conformal[0])) > _SLIGHT:
            old = as_complex(self._parts.tags.numbers(np.array(axes), np.eye(3)[:2]))
            first = int(self._parts.tags.codes[origin[0]])
            for tags, code, new in zip(
                axes, _AXES[first], old * conformal / np.abs(conformal), strict=True
            ):
                self._edits.put_direction(tags, code, new, int(origin.max()) if in_record else -1)


def _screen_axes(direction: Floats, twist: float) -> Floats:
    """Rows of a view's right, up and back, in world coordinates."""
    if np.hypot(*direction[:2]) <= 1e-12 * abs(direction[2]):
        back = np.array([0, 0, -1.0 if direction[2] < 0 else 1.0])
        right = np.array([back[2], 0, 0])
    else:
        back = direction / np.linalg.norm(direction)
        right = np.array([-back[1], back[0], 0]) / np.hypot(*back[:2])
    up = np.cross(back, right)
    cosine, sine = np.cos(np.radians(twist)), np.sin(np.radians(twist))
    return np.array([cosine * right - sine * up, sine * right + cosine * up, back])
