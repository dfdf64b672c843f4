"""Fits the names of layers, fields and files to a target's rules."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count

SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "Ä": "Ae", "Ö": "Oe", "Ü": "Ue"})


@dataclass(frozen=True)
class Naming:
    """What a target allows in a name."""

    forbidden: str = r"\x00"
    """A pattern whose matches become underscores."""
    bad_start: str = r"$"
    """A pattern for names that need `prefix` in front."""
    prefix: str = "n_"
    longest: int = 1000
    """In bytes of UTF-8."""
    reserved: Iterable[str] = ()
    case_matters: bool = False

    def fit(self, names: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
        """Allowed and distinct names. One that is fine already never gives way to a changed one."""
        used = {self._key(name) for name in (*self.reserved, *taken)}
        cleaned = [self._cut(self._clean(name), "") for name in names]
        fitted = list(cleaned)
        for index in sorted(range(len(names)), key=lambda index: cleaned[index] != names[index]):
            numbered = (self._cut(cleaned[index], f"_{number}") for number in count(1))
            while self._key(fitted[index]) in used:
                fitted[index] = next(numbered)
            used.add(self._key(fitted[index]))
        return fitted

    def _clean(self, name: str) -> str:
        if re.search(self.forbidden, "ä"):
            name = name.translate(SPELT_OUT)
        name = re.sub(self.forbidden, "_", name)
        return self.prefix + name if not name or re.match(self.bad_start, name) else name

    def _cut(self, name: str, ending: str) -> str:
        kept = name.encode(errors="replace")[: self.longest - len(ending)]
        return kept.decode(errors="ignore") + ending

    def _key(self, name: str) -> str:
        return name if self.case_matters else name.lower()


FILE_NAMES = Naming(
    forbidden=r'[\x00-\x1f<>:"/\\|?*]|[. ]$|^\.',
    bad_start=r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)",
    longest=100,
)
"""Parts of file names that Windows accepts too."""
SHEET_NAMES = Naming(forbidden=r"[\[\]:*?/\\\x00-\x1f]|^'|'$", longest=31)
