"""Removes entities together with the objects that they own and the pointers to them."""

import numpy as np

from triframe.pipeline.support.arrays import Floats, Ints, Mask, runs_of
from triframe.readers.dxf.parts import NO_SPACE, Parts
from triframe.readers.dxf.tags import key_of
from triframe.writers.dxf.edits import Edits

_POINTERS = (320, 330, 331, 340, 350, 360)
_REACTORS = key_of("{ACAD_REACTORS")
_DICTIONARIES = [key_of(name) for name in ("DICTIONARY", "ACDBDICTIONARYWDFLT")]
_LISTS = [key_of(name) for name in ("GROUP", "IDBUFFER", "BLOCK_RECORD")]
_HATCHES = [key_of(name) for name in ("HATCH", "MPOLYGON")]


class Removals:
    """Objects follow the entities in a file, so by then it is known what has gone."""

    def __init__(self) -> None:
        self._handles: list[Floats] = []

    def remove(self, parts: Parts, entities: Ints, edits: Edits) -> None:
        if not len(entities) and not self._handles:
            return
        is_gone = np.zeros(len(parts.types), dtype=bool)
        is_gone[entities] = True
        self._note(parts, is_gone)
        links = _Links(parts)
        while len(links.tags):
            is_dead = np.isin(parts.tags.values[links.tags], np.concatenate(self._handles))
            is_orphan = links.orphans(is_dead) & ~is_gone
            if not is_orphan.any():
                links.cut(is_dead & ~is_gone[links.entities], edits)
                break
            is_gone |= is_orphan
            self._note(parts, is_orphan)
        edits.remove_where(is_gone.repeat(np.diff(parts.starts[parts.heads])))

    def _note(self, parts: Parts, is_gone: Mask) -> None:
        """Their own handles, and those of what they own."""
        records = np.flatnonzero(
            is_gone[parts.entities] & (parts.tags.codes[parts.starts[:-1]] == 0)
        )
        handles = np.append(parts.keys(records, 5), parts.keys(records, 360))
        self._handles.append(handles[handles > 0])


class _Links:
    """The pointers of one chunk, but for those from entities to the block that holds them."""

    def __init__(self, parts: Parts) -> None:
        self._parts, codes = parts, parts.tags.codes
        tags = np.flatnonzero(np.isin(codes, _POINTERS) & (parts.tags.values > 0))
        tags = tags[tags > parts.starts[0]]
        entities = parts.entities[runs_of(parts.starts, tags)]
        # What stands before a row of equal codes tells what the row is.
        firsts = np.flatnonzero(np.diff(codes, prepend=-1))
        leads = firsts[runs_of(firsts, tags)] - 1
        is_reactor = (codes[leads] == 102) & (parts.tags.values[leads] == _REACTORS)
        is_boundary = (codes[leads] == 97) & np.isin(parts.types[entities], _HATCHES)
        is_object = parts.spaces[entities] == NO_SPACE
        is_note = (parts.types[entities] == key_of("LEADER")) & (codes[tags] == 340)
        used = is_object | is_reactor | is_boundary | is_note
        self.tags, self.entities, self._leads = tags[used], entities[used], leads[used]
        self._is_reactor, self._is_boundary = is_reactor[used], is_boundary[used]
        self._is_object, self._is_note = is_object[used], is_note[used]
        self._codes, self._types = codes[self.tags], parts.types[self.entities]

    def orphans(self, is_dead: Mask) -> Mask:
        """For each entity: its owner has gone or, of a group, every member."""
        owners = np.flatnonzero(self._is_object & (self._codes == 330) & ~self._is_reactor)
        owners = owners[np.unique(self.entities[owners], return_index=True)[1]]
        is_solid_data = (self._types == key_of("ACDSRECORD")) & (self._codes == 320)
        owners = np.append(owners, np.flatnonzero(is_solid_data))
        is_orphan = np.zeros(len(self._parts.types), dtype=bool)
        is_orphan[self.entities[owners[is_dead[owners]]]] = True
        is_member = (self._types == key_of("GROUP")) & (self._codes == 340)
        emptied = np.setdiff1d(*(self.entities[is_member & each] for each in (is_dead, ~is_dead)))
        # A group can go only while the dictionary that names it is still at hand.
        named = self._parts.tags.values[self.tags[np.isin(self._types, _DICTIONARIES)]]
        is_orphan[emptied[np.isin(self._parts.keys(self._parts.heads[emptied], 5), named)]] = True
        return is_orphan

    def cut(self, is_dead: Mask, edits: Edits) -> None:
        is_listed = self._is_reactor | self._is_boundary | np.isin(self._types, _LISTS)
        is_entry = np.isin(self._types, _DICTIONARIES) & (self._codes >= 350)
        is_sorted = (self._types == key_of("SORTENTSTABLE")) & (self._codes == 331)
        for row in np.flatnonzero(is_dead).tolist():
            tag = int(self.tags[row])
            if is_listed[row]:
                edits.remove(tag, tag + 1)
            elif is_entry[row]:  # with its name
                edits.remove(tag - 1, tag + 1)
            elif is_sorted[row]:  # with its place in the order
                edits.remove(tag, tag + 2)
            elif self._is_note[row]:
                edits.replace(tag, b"0")
        counts, lost = np.unique(self._leads[is_dead & self._is_boundary], return_counts=True)
        for tag, number in zip(counts.tolist(), lost.tolist(), strict=True):
            stated = int(np.clip(self._parts.tags.numbers(np.array([tag]))[0], number, 2**31 - 1))
            edits.replace(tag, stated - number)
