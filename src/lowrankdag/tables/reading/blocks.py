"""What every source gives: blocks of rows, as numbers where that is sure and else as text."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import counted, listing
from lowrankdag.tables.reading.cells import spelled
from lowrankdag.tables.reading.rows import Row
from lowrankdag.tables.stores import block_rows
from lowrankdag.tables.table import Kind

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
        return cls(codes, list(map(spelled, distinct.tolist())))

    def cell(self, row: int) -> str:
        return self.levels[self.codes[row]] if self.codes[row] >= 0 else ""

    def where(self, test: Callable[[str], bool]) -> Bools:
        return np.array([*map(test, self.levels), False], bool)[self.codes]


class Block(NamedTuple):
    place: Place
    numbers: Floats  # Every column; NaN for a gap, and for a cell that is among the texts.
    texts: dict[int, Texts]
    written: Callable[[int], Row] | None = None  # A row as it stands in a file of text.


class Genes(NamedTuple):
    """What a format with genes in rows says of its table."""

    name: str
    leading: int  # The columns that stand before the samples.
    facts: Mapping[str, Texts] = {}  # Of the samples.
    shape: tuple[int, int] | None = None


class Source(NamedTuple):
    names: list[str]  # "" where there is none.
    blocks: Iterator[Block]
    headed: bool = True  # Otherwise the names are 0, 1, ...
    index_name: str = ""
    aliases: Sequence[Sequence[str]] = ()  # Each gives every column another name.
    genes: Genes | None = None
    rows: int | None = None  # Of the data behind a covariance matrix.

    @classmethod
    def of(cls, header: list[str] | None, width: int, blocks: Iterator[Block]) -> Self:
        return cls(header or [str(j) for j in range(width)], blocks, header is not None)


@dataclass
class Reading:
    """What the sources and the steps after them learn of one table, and tell each other."""

    decimal: str | None = None  # Until it is known, sources read whole numbers only.
    longest_cell: float = np.inf  # What is in memory already has no limit.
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
                texts[j] = Texts.of(map(spelled, column))
            else:
                numbers[:, j] = values
        yield Block([row.place for row in taken].__getitem__, numbers, texts, taken.__getitem__)


def _plain(cells: Sequence[Any], decimal: str | None) -> list[float] | None:
    try:
        joined = "".join(cells)
    except TypeError:  # A workbook's floats.
        joined = "".join([cell for cell in cells if type(cell) is str])
    if "_" in joined or (decimal != "." and "." in joined):
        return None
    try:
        return list(map(float, ["nan" if x == "" else x for x in cells] if "" in cells else cells))
    except ValueError:
        return None
