"""Columns that name things: their levels while they are read, and what they turn out to be."""

from collections.abc import Collection
from dataclasses import dataclass, field
from unicodedata import normalize

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.tables.names import names_an_identifier
from lowrankdag.tables.reading.blocks import Texts
from lowrankdag.tables.reading.cells import MISSING, is_date, number
from lowrankdag.tables.table import Kind, Labels

MOST_LEVELS = 200_000  # Past this a column is let go, so that free text does not fill the memory.
MANY_LEVELS = 20
LEAST_ROWS_IN_A_CATEGORY = 10  # On average, if there are many.
TEXT = "text with more than two values"
ZERO_WORDS = ("false", "no", "n", "f", "off", "-", "absent", "negative", "none", "low")


@dataclass
class Levels:
    """Gives each text a code, in the order met."""

    asked: Kind | None = None  # What the user says the column is.
    gaps: Collection[str] = MISSING
    declared: Kind | None = None  # What its type says.
    unusable: str | None = None
    codes: dict[str, int] = field(default_factory=dict)
    spellings: list[str] = field(default_factory=list)

    def coded(self, texts: Texts, kept: Bools) -> Floats:
        self.declared = texts.declared
        codes = np.full(len(texts.levels) + 1, np.nan)
        # An order holds even for levels that no row has.
        used = (
            range(len(texts.levels))
            if self.declared == "ordinal"
            else np.unique(texts.codes[kept]).tolist()
        )
        for k in () if self.unusable else used:
            if k >= 0:
                codes[k] = self._code(texts.levels[k])
        return codes[texts.codes]

    def _code(self, text: str) -> float:
        key = text.casefold()
        if self.unusable or (key in self.gaps and not (self.declared and key in MISSING)):
            return np.nan
        # Yes and yes are one answer, but a and A may be two subjects.
        exact = self.declared or self.asked == "identifier"
        key = normalize("NFC", text) if exact else normalize("NFKC", key).removesuffix(".")
        if key not in self.codes:
            if not (self.asked or self.declared):
                too_many = TEXT if len(self.codes) >= MOST_LEVELS else None
                self.unusable = "dates" if is_date(text) else too_many
            self.codes[key] = len(self.codes)
            self.spellings.append(text)
        code = self.codes[key]
        self.spellings[code] = min(self.spellings[code], text)
        return code

    def compact(self, codes: Floats) -> Ints:
        return np.nan_to_num(codes, nan=-1).astype(np.min_scalar_type(-len(self.codes) - 1))

    def settle(self, name: str, codes: Ints) -> tuple[Labels | None, str | None, Floats]:
        """The labels if worth keeping, why they are not numbers, and each code's final value."""
        places = np.full(len(self.codes) + 1, np.nan)
        if self.unusable:
            return None, self.unusable, places
        used = np.flatnonzero(np.bincount(codes[codes >= 0])).tolist()
        order = list(range(len(self.codes))) if self.declared == "ordinal" else self._sorted(used)
        places[order] = np.arange(len(order))
        kind = self.asked or self.declared or "nominal"
        labels = Labels.of(places[codes], [self.spellings[k] for k in order], kind)
        if self.asked:
            return labels, "labels" if kind == "identifier" else "categories", places
        if len(used) < 2:
            return labels if used else None, "constant" if used else "empty", places
        if kind == "ordinal" or len(used) == 2:
            return labels, None, places
        if len(used) > max(MANY_LEVELS, len(codes) / LEAST_ROWS_IN_A_CATEGORY):
            kind = "identifier"
        labels = labels._replace(kind="identifier" if names_an_identifier(name) else kind)
        return labels if labels.repeats else None, "categories" if self.declared else TEXT, places

    def _sorted(self, used: list[int]) -> list[int]:
        texts, values = self.spellings, {}
        for k in used:
            if (value := number(texts[k], ".")) is None:
                first = ZERO_WORDS if len(used) == 2 else ()
                folded = {k: texts[k].casefold() for k in used}
                return sorted(used, key=lambda k: (folded[k] not in first, folded[k], texts[k]))
            values[k] = value
        return sorted(used, key=lambda k: (values[k], texts[k]))
