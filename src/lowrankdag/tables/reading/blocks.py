"""What every source gives: blocks of rows, as numbers where that is sure and else as text."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import counted, listing
from lowrankdag.tables.reading.rows import Row
from lowrankdag.tables.stores import block_rows
from lowrankdag.tables.table import Kind, numeral

INDEX = -1  # The key of the rows' own labels, such as a frame's index, among a block's texts.

Place = Callable[[int], str]  # Names a row of a block, for messages.


class Texts(NamedTuple):
    """A column of cells, each distinct one held once."""

    codes: Ints
    levels: Sequence[str]
    declared: Kind | None = None  # If its type says that these are categories; then -1 is a gap.

    @classmethod
    def of(cls, cells: Iterable[str]) -> Self:
        known: dict[str, int] = {}
        codes = np.array([known.setdefault(cell, len(known)) for cell in cells], int)
        return cls(codes, list(known))

    @classmethod
    def of_numbers(cls, values: Floats) -> Self:
        distinct, codes = np.unique(values, return_inverse=True)
        return cls(codes, ["" if x != x else numeral(x) for x in distinct.tolist()])

    def cell(self, row: int) -> str:
        return self.levels[self.codes[row]] if self.codes[row] >= 0 else ""

    def where(self, test: Callable[[str], bool]) -> Bools:
        return np.array([*map(test, self.levels), False], bool)[self.codes]


class Block(NamedTuple):
    place: Place
    numbers: Floats  # Every column; NaN for a gap, and for a cell that is among the texts.
    texts: dict[int, Texts]


class Source(NamedTuple):
    names: list[str]  # "" where there is none.
    blocks: Iterator[Block]
    headed: bool = True  # Otherwise the names are 0, 1, ...
    index_name: str = ""

    @classmethod
    def of(cls, header: list[str] | None, width: int, blocks: Iterator[Block]) -> Self:
        return cls(header or [str(j) for j in range(width)], blocks, header is not None)


@dataclass
class Reading:
    """What the sources and the steps after them learn of one table, and tell each other."""

    decimal: str | None = None  # Until it is known, sources read whole numbers only.
    point_is_usual: bool = True  # Settles 1.234 where nothing else does.
    text_columns: set[int] = field(default_factory=set)  # Wanted as they are written.
    number_columns: set[int] = field(default_factory=set)  # Known to be, despite some text.
    row_names: list[str] | None = None  # If they are also names of columns.
    notices: list[str] = field(default_factory=list)
    skipped: dict[str, tuple[int, list[str]]] = field(default_factory=dict)

    def skip(self, why: str, place: Callable[[], str], text: str) -> None:
        count, examples = self.skipped.get(why, (0, []))
        if count < 6:
            examples.append(f"{place()} ({listing([text[:60]])})")
        self.skipped[why] = count + 1, examples

    def all_notices(self) -> list[str]:
        return self.notices + [
            f"Skipped {counted(count, 'row')} ({why}): {', '.join(examples)}"
            + (f" and {count - len(examples):,} more." if count > len(examples) else ".")
            for why, (count, examples) in self.skipped.items()
        ]


def blocks_of_rows(rows: Iterator[Row], width: int, reading: Reading) -> Iterator[Block]:
    while taken := list(itertools.islice(rows, block_rows(width))):
        cells = [row.cells for row in taken]
        numbers, texts = np.full((len(taken), width), np.nan), {}
        for j, column in enumerate(zip(*cells, strict=True)):
            if j in reading.text_columns or (values := _plain(column, reading.decimal)) is None:
                texts[j] = Texts.of(column)
            else:
                numbers[:, j] = values
        yield Block([row.place for row in taken].__getitem__, numbers, texts)


def _plain(cells: Sequence[str], decimal: str | None) -> list[float] | None:
    joined = "".join(cells)
    if "_" in joined or (decimal != "." and "." in joined):
        return None
    try:
        return list(map(float, cells))
    except ValueError:
        return None
