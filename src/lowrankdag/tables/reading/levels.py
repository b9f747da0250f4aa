"""Columns that name things: their levels while they are read, and what they turn out to be."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.tables.names import names_an_identifier, read_name
from lowrankdag.tables.reading.blocks import Texts
from lowrankdag.tables.reading.cells import MISSING, any_number, is_date
from lowrankdag.tables.spellings import in_order, levels_of
from lowrankdag.tables.table import Kind, Labels

MOST_LEVELS = 200_000  # Past this a column is let go, so that free text does not fill the memory.
MANY_LEVELS = 20
LEAST_ROWS_IN_A_CATEGORY = 10  # On average, if there are many.
TEXT = "text with more than two values"


@dataclass
class Levels:
    """Gives each text a code, in the order met."""

    asked: Kind | None  # What the user says the column is.
    gaps: Collection[str | float]
    declared: Kind | None = None  # What its type says.
    unusable: str | None = None
    codes: dict[str, int] = field(default_factory=dict)
    has_na: bool = False
    dates: list[str] = field(default_factory=list)  # As they come, since few are repeated.

    def coded(self, texts: Texts, kept: Bools) -> Floats:
        self.declared = texts.declared
        codes = np.full(len(texts.levels) + 1, np.nan)
        used = np.flatnonzero(np.bincount(texts.codes[kept & (texts.codes >= 0)])).tolist()
        if not self.codes and not (self.asked or self.declared):
            filled = [k for k in used if texts.levels[k].casefold() not in self.gaps]
            if self.dates or (filled and is_date(texts.levels[filled[0]])):
                codes[filled] = len(self.dates) + np.arange(len(filled))
                self.dates += [texts.levels[k] for k in filled]
                return codes[texts.codes]
        # An order holds even for levels that no row has.
        for k in range(len(texts.levels)) if self.declared == "ordinal" else used:
            if not self.unusable:
                codes[k] = self._code(texts.levels[k])
        return codes[texts.codes]

    def _code(self, text: str) -> float:
        if (key := text.casefold()) in self.gaps and not (self.declared and key in MISSING):
            self.has_na |= text == "NA"
            return np.nan
        if self.asked and any_number(text) in self.gaps:  # 99.0 is the code 99.
            return np.nan
        if (text := read_name(text)) not in self.codes and not (self.asked or self.declared):
            too_many = TEXT if len(self.codes) >= MOST_LEVELS else None
            self.unusable = "dates" if is_date(text) else too_many
        return self.codes.setdefault(text, len(self.codes))

    def compact(self, codes: Floats) -> Ints:
        return np.nan_to_num(codes, nan=-1).astype(
            np.min_scalar_type(-len(self.dates or self.codes) - 1)
        )

    def settle(
        self, name: str, codes: Ints, notices: list[str]
    ) -> tuple[Labels | None, str | None, Floats]:
        """The labels if worth keeping, why they are not numbers, and each code's final value."""
        places = np.full(len(self.codes) + 1, np.nan)
        if self.unusable:
            return None, self.unusable, places
        if self.dates:
            place = {text: k for k, text in enumerate(dict.fromkeys(self.dates))}
            codes = np.array([*map(place.__getitem__, self.dates), -1])[codes]
            return Labels.of(codes, list(place), "time"), "dates", places
        texts, used = list(self.codes), np.flatnonzero(np.bincount(codes[codes >= 0])).tolist()
        met = levels = texts if self.declared == "ordinal" else [texts[k] for k in used]
        if self.declared != "ordinal":
            names_rows = len(met) > max(MANY_LEVELS, 0.9 * len(codes))
            if not names_rows and (self.asked or not self.declared):
                levels = list(levels_of(name, met, bool(self.asked), notices).values())
            texts = in_order(list(dict.fromkeys(levels)))
        count = len(used if self.declared == "ordinal" else texts)
        place = {text: k for k, text in enumerate(texts)}
        places[[self.codes[text] for text in met]] = [place[level] for level in levels]
        kind = self.asked or self.declared or "nominal"
        labels = Labels.of(places[codes], texts, kind)
        if self.has_na and used and all(x.isupper() and 1 < len(x) < 5 for x in texts):
            notices.append(f"NA in {name!r} is a gap. If it is a level, set missing to none.")
        if self.asked:
            return labels, "labels" if kind == "identifier" else "categories", places
        if count < 2:
            return labels if used else None, "constant" if used else "empty", places
        if kind == "ordinal" or count == 2:
            return labels, None, places
        many = count > max(MANY_LEVELS, len(codes) / LEAST_ROWS_IN_A_CATEGORY)
        labels = labels._replace(kind="identifier" if many or names_an_identifier(name) else kind)
        reason = "identifiers" if all(map(str.isdigit, texts)) else TEXT
        return labels if labels.repeats else None, "categories" if self.declared else reason, places
