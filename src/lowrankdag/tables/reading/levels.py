"""Columns that name things: their levels while they are read, and what they turn out to be."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.tables.names import names_an_identifier
from lowrankdag.tables.reading.cells import MISSING, is_date, number
from lowrankdag.tables.table import Kind, Labels

MOST_LEVELS = 200_000  # Past this a column is let go, so that free text does not fill the memory.
MANY_LEVELS = 20
LEAST_ROWS_IN_A_CATEGORY = 10  # On average, if there are many.
TEXT = "text with more than two values"
ZERO_WORDS = ("false", "no", "n", "f", "off", "-", "absent", "negative", "none", "low")


@dataclass(frozen=True)
class Declared:
    """Cells whose type says that they are categories."""

    codes: Ints
    levels: Sequence[str]
    ordered: bool

    def __len__(self) -> int:
        return len(self.codes)


@dataclass
class Levels:
    """Gives each text a code, in the order met."""

    asked: Kind | None = None  # What the user says the column is.
    declared: Kind | None = None  # What its type says.
    unusable: str | None = None
    codes: dict[str, int] = field(default_factory=dict)
    spellings: list[str] = field(default_factory=list)

    def code(self, text: str) -> float:
        if text.casefold() in MISSING or self.unusable:
            return np.nan
        # Yes and yes are one answer, but a and A may be two subjects.
        key = text if self.asked == "identifier" else text.casefold()
        if not self.asked and key not in self.codes:
            if is_date(text):
                self.unusable = "dates"
            elif len(self.codes) >= MOST_LEVELS:
                self.unusable = TEXT
        return self._add(key, text)

    def adopt(self, cells: Declared) -> Floats:
        self.declared = "ordinal" if cells.ordered else "nominal"
        # An order holds even for levels that no row has.
        used = np.arange(len(cells.levels)) if cells.ordered else np.unique(cells.codes)
        codes = np.full(len(cells.levels) + 1, np.nan)
        for k in used[used >= 0].tolist():
            codes[k] = self._add(cells.levels[k], cells.levels[k])
        return codes[cells.codes]

    def _add(self, key: str, text: str) -> int:
        code = self.codes.setdefault(key, len(self.codes))
        if code == len(self.spellings):
            self.spellings.append(text)
        self.spellings[code] = min(self.spellings[code], text)
        return code

    def compact(self, codes: Floats) -> Ints:
        return np.nan_to_num(codes, nan=-1).astype(np.min_scalar_type(-len(self.codes) - 1))

    def order(self) -> list[int]:
        """The codes, as their levels are to be listed."""
        texts = self.spellings
        if self.declared == "ordinal":
            return list(range(len(texts)))
        keys: list[tuple[float, str]] = []
        for text in texts:
            if (value := number(text, ".")) is None:
                words = ZERO_WORDS if len(texts) == 2 else ()
                keys = [(text.casefold() not in words, text.casefold()) for text in texts]
                break
            keys.append((value, text))
        return sorted(range(len(texts)), key=lambda k: (keys[k], texts[k]))

    def places(self) -> Ints:
        return np.argsort(self.order())

    def settle(self, name: str, codes: Ints) -> tuple[Labels | None, str | None]:
        """The labels, if they are worth keeping, and why the column is not one of numbers."""
        if self.unusable:
            return None, self.unusable
        levels = [self.spellings[k] for k in self.order()]
        kind = self.asked or self.declared or "nominal"
        labels = Labels.of(np.append(self.places(), -1)[codes], levels, kind)
        if self.asked:
            return labels, "labels" if kind == "identifier" else "categories"
        if len(levels) < 2:
            return None, "constant" if levels else "empty"
        if kind == "ordinal" or len(levels) == 2:
            return labels, None
        reason = "categories" if self.declared else TEXT
        if not labels.repeats:
            return None, reason
        thin = len(levels) > max(MANY_LEVELS, len(codes) / LEAST_ROWS_IN_A_CATEGORY)
        if thin or names_an_identifier(name):
            labels = labels._replace(kind="identifier")
        return labels, reason
