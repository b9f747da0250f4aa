"""Turning blocks of columns, of text or of numbers, into a numeric table."""

import itertools
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, listing, suggestion
from lowrankdag.tables.reading.cells import (
    MISSING_AMONG_NUMBERS,
    any_number,
    decimal_votes,
    is_word,
    number,
    shared_unit,
    tidy,
)
from lowrankdag.tables.reading.levels import Declared, Levels
from lowrankdag.tables.table import ON_REQUEST, RowStore, Table, numeral

BLOCK_CELLS = 100_000
LEAST_BLOCK_ROWS = 300
LARGEST = 1e150  # Squares must not overflow.

Cells = Sequence[str] | Floats | Declared
Place = Callable[[int], str]  # Names a row of a block, for messages.


class Block(NamedTuple):
    place: Place
    columns: Sequence[Cells]


@dataclass
class Column:
    """Reads one column block by block; its first cells decide whether it is numbers or text."""

    name: str
    levels: Levels
    numeric: bool | None = None
    unit: str = ""

    def read(self, cells: Cells, place: Place, decimal: str) -> Floats:
        if isinstance(cells, Declared):
            self.numeric = False
            return self.levels.adopt(cells)
        if isinstance(cells, np.ndarray) and self.numeric is False:
            cells = [numeral(x) for x in cells.tolist()]
        values = cells if isinstance(cells, np.ndarray) else self._parse(cells, place, decimal)
        if (too_large := np.abs(values) > LARGEST).any():
            k = int(too_large.argmax())
            fault = "infinite" if np.isinf(values[k]) else "too large to square"
            raise InputError(f"The cell in column {self.name!r}, {place(k)}, is {fault}.")
        return values

    def _parse(self, cells: Sequence[str], place: Place, decimal: str) -> Floats:
        if self.levels.unusable:
            return np.full(len(cells), np.nan)
        if self.numeric is not False and decimal == "." and "_" not in "".join(cells):
            with suppress(ValueError):
                values = np.fromiter(map(float, cells), float, len(cells))
                self.numeric = self.numeric or (True if np.isfinite(values).any() else None)
                return values
        distinct = {cell: tidy(cell) for cell in cells}
        if self.numeric is None and (texts := list(filter(is_word, distinct.values()))):
            self.unit = shared_unit(texts) if len(texts) > len(distinct) / 2 else ""
        if self.unit:
            distinct = {cell: text.removesuffix(self.unit) for cell, text in distinct.items()}
        if self.numeric is None:
            words = sum(map(is_word, distinct.values()))
            numbers = sum(any_number(cell) is not None for cell in distinct.values())
            self.numeric = numbers >= words if words + numbers else None
        meaning = {}
        for cell, text in distinct.items():
            value = self.levels.code(text) if self.numeric is False else _value(text, decimal)
            if value is None:
                raise self._stray(text, place(cells.index(cell)), decimal)
            meaning[cell] = value
        return np.array([meaning[cell] for cell in cells])

    def _stray(self, text: str, place: str, decimal: str) -> InputError:
        advice = "Correct it, leave it empty, or exclude the column."
        if any_number(text) is not None:
            advice = f"The decimal mark is taken to be {decimal!r}; set decimal if that is wrong."
        return InputError(
            f"Column {self.name!r} holds numbers, but {place} has {text[:60]!r}. {advice}"
        )


def block_rows(width: int) -> int:
    return max(LEAST_BLOCK_ROWS, BLOCK_CELLS // max(width, 1))


def assemble(
    names: Sequence[str],
    blocks: Iterable[Block],
    chosen: Sequence[str] | None,
    excluded: Sequence[str],
    decimal: str | None,
    point_is_usual: bool = True,
    labels: Collection[str] = (),
    nominal: Collection[str] = (),
) -> Table:
    """Read the wanted columns. ``point_is_usual`` settles 1.234 where nothing else does."""
    unique, notices = _unique_names(names)
    _check_names(unique, columns=chosen or (), exclude=excluded, labels=labels, categorical=nominal)
    kept = set(unique if chosen is None else chosen) - set(excluded)
    if not kept:
        raise InputError("No column is left to read.")
    wanted = [j for j, name in enumerate(unique) if name in kept or name in labels]
    columns, store, rows = [], RowStore(), 0
    for name in (unique[j] for j in wanted):
        levels = Levels("identifier" if name in labels else "nominal" if name in nominal else None)
        columns.append(Column(name, levels, False if levels.asked else None))
    for block in blocks:
        cells = [block.columns[j] for j in wanted]
        decimal = decimal or _decimal_mark(cells, block.place, columns, point_is_usual)
        values = np.empty((len(cells[0]), len(columns)))
        for j, column in enumerate(columns):
            values[:, j] = column.read(cells[j], block.place, decimal or ".")
        store.append(values)
        rows += len(values)

    table = Table(tuple(column.name for column in columns), rows, store, tuple(unique))
    table = _with_labels(table.noting(*notices), columns)
    if (
        len(names) > 1
        and not names[0]
        and chosen is None
        and unique[0] in kept - {*labels, *nominal}
    ):
        others = {name: it for name, it in table.labels.items() if name != unique[0]}
        table = replace(table, labels=others).without({unique[0]: "row names"})
    return table.knowing(dict.fromkeys(sorted(set(unique) - kept - set(labels)), ON_REQUEST))


def _value(text: str, decimal: str) -> float | None:
    return np.nan if text.casefold() in MISSING_AMONG_NUMBERS else number(text, decimal)


def _unique_names(names: Sequence[str]) -> tuple[list[str], list[str]]:
    taken, unique, renamed = set(names), dict[str, None](), []
    for j, name in enumerate(names, 1):
        if not name or name in unique:
            options = (f"{name} ({k})" for k in itertools.count(2)) if name else [f"column {j}"]
            name = next((new for new in options if new not in taken), f"unnamed column {j}")
            renamed += [name] * bool(names[j - 1])
        taken.add(name)
        unique[name] = None
    return list(unique), [f"Numbered the repeated names: {listing(renamed)}."] * bool(renamed)


def _check_names(names: list[str], **options: Iterable[str]) -> None:
    known = set(names)
    for option, given in options.items():
        for name in given:
            if name not in known:
                raise InputError(
                    f"{option} names {name!r}, which is not a column.{suggestion(name, names)}"
                )


def _decimal_mark(
    cells: Sequence[Cells], place: Place, columns: list[Column], point_is_usual: bool
) -> str | None:
    """The mark that this block shows, or None if it has whole numbers only."""
    texts = {
        j: each
        for j, each in enumerate(cells)
        if not isinstance(each, np.ndarray | Declared) and not columns[j].levels.asked
    }
    marked = (
        tidy(cell) for row in zip(*texts.values(), strict=True) for cell in row
        if "." in cell or "," in cell
    )  # fmt: skip
    points, commas, either = decimal_votes(itertools.islice(marked, 5000))
    if points or commas:
        return "." if points >= commas else ","
    for text in either:
        if "," in text or not point_is_usual:
            j, k = next(
                (j, k) for j in texts for k, cell in enumerate(texts[j]) if tidy(cell) == text
            )
            raise InputError(
                f"Column {columns[j].name!r}, {place(k)}, has {text!r}: its mark could be a "
                "decimal or a thousands mark. Set decimal (--decimal . or --decimal ,)."
            )
    return "." if either else None


def _with_labels(table: Table, columns: list[Column]) -> Table:
    """Give text its final codes, which the order of the rows does not decide."""
    texts = {j: column for j, column in enumerate(columns) if column.numeric is False}
    if not texts:
        return table
    found: dict[int, list[np.ndarray]] = {j: [] for j in texts if not texts[j].levels.unusable}
    for block in table.blocks():
        for j, parts in found.items():
            parts.append(texts[j].levels.compact(block[:, j]))
    labels, reasons, recodings, codings = {}, {}, {}, []
    for j, column in texts.items():
        codes = np.concatenate([np.empty(0, np.int8), *found.pop(j, [])])
        settled, reason = column.levels.settle(column.name, codes)
        if settled:
            labels[column.name] = settled
        if reason:
            reasons[column.name] = reason
        elif settled:
            recodings[j] = np.append(column.levels.places(), np.nan)
            pairs = ", ".join(f"{level} = {k}" for k, level in enumerate(settled.levels))
            codings.append(f"{column.name!r} ({pairs})")

    def recoded(block: Floats) -> Floats:
        block = block.copy()
        for j, places in recodings.items():
            block[:, j] = places[np.nan_to_num(block[:, j], nan=-1).astype(int)]
        return block

    if codings:
        more = f" and {len(codings) - 30} more" * (len(codings) > 30)
        table = table.mapped(recoded).noting(f"Coded as numbers: {', '.join(codings[:30])}{more}.")
    return replace(table, labels=labels).without(reasons)
