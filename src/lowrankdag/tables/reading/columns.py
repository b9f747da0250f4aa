"""What the text in a block means: numbers, bounds or levels, and which rows are not data."""

import itertools
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from lowrankdag import limits
from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError
from lowrankdag.tables.names import may_name_a_summary, names_a_summary, names_subjects, read_name
from lowrankdag.tables.reading.blocks import INDEX, Block, Reading, Texts
from lowrankdag.tables.reading.cells import (
    CODE,
    MISSING_AMONG_NUMBERS,
    Numeral,
    any_number,
    are_units,
    bound,
    decimal_votes,
    is_date,
    is_word,
    number,
    shared_unit,
    tidy,
)
from lowrankdag.tables.reading.levels import Levels
from lowrankdag.tables.reading.request import Request
from lowrankdag.tables.reading.summaries import Summaries

LARGEST = 1e150  # Squares must not overflow.
JUDGED_LEVELS = 2000
UNIT_ROWS = 3  # Units stand within so many rows of the header.
GAP, NUMBER, BOUND, WORD = range(4)


class Cells(NamedTuple):
    """A block's cells in a column of numbers."""

    values: Floats
    kinds: Ints


@dataclass
class Column:
    """A column that has shown text. Its first cells decide whether it holds numbers."""

    levels: Levels
    numeric: bool | None = None
    unit: str = ""
    bounds: dict[str, int] = field(default_factory=dict)  # Such as "<8" → a code.
    censored: list[tuple[Ints, Ints]] = field(default_factory=list)  # Rows, and their codes.

    def judge(self, name: str, texts: Texts, gaps: Container, chosen: bool) -> None:
        known = (text for text in texts.levels if text.casefold() not in gaps)
        filled = list(itertools.islice(known, JUDGED_LEVELS))
        if filled and all(
            is_date(x) and any_number(x) is None for x in filled[:: len(filled) // 50 + 1]
        ):
            self.numeric = False
            return
        words = [text for text in filled if any_number(text) is None]
        others = [x for x in words if x != name and not may_name_a_summary(x)]
        bounds = [found for text in others if (found := bound(text, ".") or bound(text, ","))]
        others = [x for x in others if not (bound(x, ".") or bound(x, ","))]
        numbers = len(filled) - len(words)
        if not chosen and names_subjects(name) and any(map(CODE.fullmatch, filled)):
            self.numeric = False
        elif len(others) > numbers and (unit := shared_unit(others)):
            self.numeric, self.unit = True, unit
        elif numbers and numbers == len(others):
            cells = texts.where(set(filled).difference(words).__contains__).sum()
            self.numeric = bool(cells >= texts.where(set(others).__contains__).sum())
        elif numbers:
            self.numeric = numbers > len(others)
        elif len(words) > len(bounds) or not all(found.below for found in bounds):
            self.numeric = False

    def parse(self, texts: Texts, decimal: str, gaps: Container) -> Cells:
        values, kinds = [], []
        for level in texts.levels:
            text = level.removesuffix(self.unit).rstrip() if self.unit else level
            value, kind = None, GAP
            if text.casefold() not in gaps:
                value = number(text, decimal)
                kind = NUMBER if value is not None else BOUND if bound(text, decimal) else WORD
            values.append(value)
            kinds.append(kind)
        return Cells(np.array(values, float)[texts.codes], np.array(kinds, np.int8)[texts.codes])


def _can_be_units(words: list[str]) -> bool:
    """Known units, or several short words."""
    is_short = len(words) > 1 and all(is_word(word) and len(word) <= 20 for word in words)
    return is_short or are_units(words)


class Columns:
    """Turns block after block into the wanted columns' numbers, with codes for text."""

    def __init__(
        self, header: Sequence[str], names: Sequence[str], request: Request, reading: Reading
    ) -> None:
        self.header, self.names, self.request, self.reading = header, names, request, reading
        self.kept, kinds = request.kept(names), request.kinds
        self.wanted = [j for j, name in enumerate(names) if name in self.kept]
        self._is_wanted, self._text_gaps = set(self.wanted), request.gaps_in_text
        self._gaps = MISSING_AMONG_NUMBERS | self._text_gaps
        asked = {j: kinds[name] for j, name in enumerate(names) if name in kinds}
        self.seen = {j: Column(Levels(kind, self._text_gaps), False) for j, kind in asked.items()}
        self.units: dict[str, str] = {}
        self.summaries, self.rows = Summaries(), 0
        self.index, self.index_codes = Levels(None, self._text_gaps), list[Floats]()  # If of dates.
        self._has_numbers, self._met = np.zeros(len(names), bool), 0
        reading.text_columns.update(asked)

    def read(self, block: Block) -> Floats:
        block = self._judged(block)
        decimal = self.reading.decimal = self.reading.decimal or self._decimal_mark(block)
        parsed = {
            j: self.seen[j].parse(texts, decimal or ".", self._gaps)
            for j, texts in block.texts.items()
            if j != INDEX and self.seen[j].numeric is not False
        }
        values = block.numbers.copy() if block.texts else block.numbers
        for j, cells in parsed.items():
            values[:, j] = np.where(cells.kinds == GAP, values[:, j], cells.values)
        kept = self._observations(block, values, parsed)
        rows = np.cumsum(kept) - 1 + self.rows
        for j, texts in block.texts.items():
            if j not in parsed:
                self.summaries.note(j, texts, kept, rows, block.place)
            if j in parsed and j in self._is_wanted:
                self._check(j, block, parsed[j].kinds, kept, rows)
            elif j in self._is_wanted:
                values[:, j] = self.seen[j].levels.coded(texts, kept)
        if (index := block.texts.get(INDEX)) and any(map(is_date, index.levels[:1])):
            self.index_codes.append(self.index.coded(index, kept)[kept])
        if len(self.wanted) < len(self.names):
            values = values.take(self.wanted, axis=1)
        self._check_sizes(values, kept, block)
        self.rows, self._met = self.rows + int(kept.sum()), self._met + len(kept)
        return values if kept.all() else values[kept]

    def _judged(self, block: Block) -> Block:
        """The block with tidy texts, and with text wherever a column is known to be text."""
        texts = {
            j: each if each.declared else each._replace(levels=list(map(tidy, each.levels)))
            for j, each in block.texts.items()
        }
        longest, chosen = self.reading.longest_cell, self.request.chosen is not None
        for j, each in ((j, each) for j, each in texts.items() if j != INDEX):
            if j in self._is_wanted and max(map(len, each.levels), default=0) > longest:
                raise limits.past(f"A cell of {self.names[j]!r}", int(longest), "characters")
            known = True if self._has_numbers[j] else None
            column = self.seen.setdefault(j, Column(Levels(None, self._text_gaps), known))
            if each.declared:
                column.numeric = False
            elif column.numeric is None:
                column.judge(self.header[j], each, self._gaps, chosen)
        if not self._has_numbers.all():
            self._has_numbers |= ~np.isnan(block.numbers).all(axis=0)
        for j, column in self.seen.items():
            if column.numeric is False:
                self.reading.text_columns.add(j)
                texts[j] = texts[j] if j in texts else Texts.of_numbers(block.numbers[:, j])
            elif self._has_numbers[j] or column.numeric:
                column.numeric = self._has_numbers[j] = True
                self.reading.number_columns.add(j)
        return block._replace(texts=dict(sorted(texts.items())))

    def _decimal_mark(self, block: Block) -> str | None:
        """The mark that this block shows, or None if it has whole numbers only."""
        marked = {
            text.removesuffix(self.seen[j].unit).strip(" <>=≤≥"): (j, text)
            for j, texts in block.texts.items()
            if j in self._is_wanted and self.seen[j].numeric is not False
            for text in itertools.islice((x for x in texts.levels if "." in x or "," in x), 300)
            if type(text) is not Numeral
        }
        points, commas, either = decimal_votes(marked)
        if points or commas:
            return "." if points >= commas else ","
        for j, text in map(marked.__getitem__, either):
            if "," in text or not self.reading.point_is_usual:
                place = block.place(int(block.texts[j].where(text.__eq__).argmax()))
                raise InputError(
                    f"Column {self.names[j]!r}, {place}, has {text!r}: its mark could be a "
                    "decimal or a thousands mark. Set decimal (--decimal . or --decimal ,)."
                )
        return "." if either else None

    def _observations(self, block: Block, values: Floats, parsed: Mapping[int, Cells]) -> Bools:
        """Which rows are data: not units, notes, a labelled summary or the header again."""
        kept = np.ones(len(values), bool)
        texts = {j: each for j, each in block.texts.items() if j != INDEX}
        if not texts:
            return kept
        words, bounds = np.zeros((2, len(values)), int)
        for cells in parsed.values():
            words, bounds = words + (cells.kinds == WORD), bounds + (cells.kinds == BOUND)
        first = min(texts)
        suspects = (words > 0) | texts[first].where(self.header[first].__eq__)
        if first == 0 and first not in parsed and len(self.names) > 1:
            lone = np.isnan(values).all(axis=1) & (bounds == 0)
            if lone.any():
                lone &= sum(each.where(bool) for each in texts.values()) == 1
                # One word may be the name of a row that has only gaps, unless it is a footnote.
                last = np.logical_and.accumulate(lone[::-1])[::-1]
                once = np.bincount(texts[0].codes + 1)[texts[0].codes + 1] == 1
                phrase = texts[0].where(lambda text: " " in text) & (len(self.names) > 2)
                suspects |= lone & once & (last | phrase)
        for row in np.flatnonzero(suspects).tolist():
            cells_of_row = {j: each.cell(row) for j, each in texts.items()}
            strays = [j for j, cells in parsed.items() if cells.kinds[row] == WORD]
            why = self._why_not_data(row, cells_of_row, strays, values[row], bool(bounds[row]))
            if why:
                kept[row] = False
                shown = ", ".join(filter(None, cells_of_row.values()))
                self.reading.skip(why, partial(block.place, row), shown)
            elif self._is_wanted.intersection(strays):
                break  # It is an error.
        return kept

    def _why_not_data(
        self, row: int, cells: dict[int, str], strays: list[int], values: Floats, bounded: bool
    ) -> str | None:
        like_the_header = all(read_name(cell) == self.header[j] for j, cell in cells.items())
        if like_the_header and any(cells.values()):
            rest = (name for j, name in enumerate(self.header) if j not in cells)
            if not any(map(is_word, rest)):
                return "the header again"
        numbers, width = values[~np.isnan(values)], len(self.names)
        said = [cells[j] for j in strays]
        at_top = self._met + row < UNIT_ROWS and not self.units
        if at_top and not bounded and (numbers == 1).all() and _can_be_units(said):
            self.units = {self.names[j]: cells[j].strip("[]()") for j in strays}
            return "units"
        # Among numbers, "max" may be a reading; not so in the first column.
        is_label = strays == [0] and may_name_a_summary(said[0])
        if len(numbers) and (is_label or (strays == [width - 1] and names_a_summary(said[0]))):
            return "summaries"
        if len(numbers) or bounded:
            return None
        if len(strays) > 1:
            return None if any(any_number(x) is not None for x in said) else "no numbers"
        filled = [j for j, cell in cells.items() if cell]
        if filled != [0] or not is_word(text := cells[0]) or is_date(text):
            return None
        return "no numbers" if self._has_numbers.sum() > 1 or (width > 1 and " " in text) else None

    def _check(self, j: int, block: Block, kinds: Ints, kept: Bools, rows: Ints) -> None:
        """Refuse a stray word among numbers, and remember where the bounds are."""
        column, texts = self.seen[j], block.texts[j]
        if (stray := kept & (kinds == WORD)).any():
            text, place = texts.cell(row := int(stray.argmax())), block.place(row)
            advice = "Correct it, name it in missing, or name the column in exclude or categorical."
            if any_number(text) is not None:
                mark = self.reading.decimal or "."
                advice = f"The decimal mark is taken to be {mark!r}; set decimal if that is wrong."
            raise InputError(
                f"Column {self.names[j]!r} holds numbers, but {place} has {text[:60]!r}. {advice}"
            )
        if (bounded := kept & (kinds == BOUND)).any():
            used, places = np.unique(texts.codes[bounded], return_inverse=True)
            said = (texts.levels[k].removesuffix(column.unit).rstrip() for k in used)
            codes = np.array([column.bounds.setdefault(x, len(column.bounds)) for x in said])
            column.censored.append((rows[bounded], codes[places]))

    def _check_sizes(self, values: Floats, kept: Bools, block: Block) -> None:
        if (too_large := np.abs(values) > LARGEST).any() and too_large[kept].any():
            row, k = np.argwhere(too_large & kept[:, None])[0].tolist()
            fault = "infinite" if np.isinf(values[row, k]) else "too large to square"
            name = self.names[self.wanted[k]]
            raise InputError(f"The cell in column {name!r}, {block.place(row)}, is {fault}.")
