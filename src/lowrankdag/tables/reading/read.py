"""Reading a table from a file, a data frame or an array."""

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from lowrankdag.errors import InputError, check_choice, check_integer
from lowrankdag.files import decode, open_bytes, peek
from lowrankdag.tables.reading.columns import Block, assemble, block_rows
from lowrankdag.tables.reading.layout import find_table
from lowrankdag.tables.reading.rows import Row, delimited_rows, sheet_rows
from lowrankdag.tables.screening import without_labels
from lowrankdag.tables.table import Table
from lowrankdag.tables.transforms import TRANSFORMS, transformed

SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"PAR1": "Parquet",
    b"\x93NUM": "npy",
    b"\xd0\xcf\x11\xe0": "xls",
}
LAYOUT_OPTIONS = {
    "text": ("separator", "encoding", "header", "skip_rows"),
    "xlsx": ("sheet", "header", "skip_rows"),
}


def read_table(
    data: Any,
    *,
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    categorical: str | Sequence[str] = "auto",
    labels: Sequence[str] = (),
    transform: str | None = None,
    transpose: bool = False,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
) -> Table:
    """Read numeric columns, for ``learn`` or an estimator's ``fit``. What is None is guessed.

    Parameters
    ----------
    data : a path ("-" for standard input), a pandas or Polars frame, or a 2-D array.
    columns : the only columns to read. These are never taken for identifiers.
    exclude : columns to leave out.
    categorical : "auto" takes text for categories; "none" sets it aside; a list names more
        columns that are categories, though they look like numbers.
    labels : columns that name each row's group or condition, and are not variables.
    transform : "log" or "normal-scores", for skewed data.
    transpose : the variables are in rows, as genes often are.
    sheet : a workbook's sheet, by name or by number from 1.
    separator : one character, "tab" or "space".
    decimal : "." or ",". The other is then the thousands mark.
    encoding : such as "utf-8" or "cp1251".
    header : whether the first row holds the names.
    skip_rows : how many rows to skip first, blank ones not counted.
    """
    if transform is not None:
        check_choice("transform", transform, TRANSFORMS)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if skip_rows is not None:
        check_integer("skip_rows", skip_rows, 0)
    chosen = None if columns is None else _names("columns", columns)
    layout: dict[str, Any] = {"sheet": sheet, "separator": separator, "encoding": encoding}
    layout |= {"header": header, "skip_rows": skip_rows}
    mode = categorical if isinstance(categorical, str) and categorical in ("auto", "none") else ""
    roles = _names("labels", labels), [] if mode else _names("categorical", categorical)
    excluded = _names("exclude", exclude)
    table = read_columns(data, chosen, excluded, transpose, decimal, *roles, **layout)
    table = without_labels(replace(table, categorical=mode != "none"), keep=chosen or ())
    return table if transform is None else transformed(table, transform)


def read_columns(
    data: Any,
    chosen: Sequence[str] | None = None,
    excluded: Sequence[str] = (),
    transpose: bool = False,
    decimal: str | None = None,
    labels: Sequence[str] = (),
    nominal: Sequence[str] = (),
    **layout: Any,
) -> Table:
    """Every column that can be read as numbers, even a constant one."""
    notices: list[str] = []
    separator = layout.get("separator")
    with ExitStack() as stack:
        kind = "in-memory"
        if isinstance(data, str | os.PathLike):
            stream = stack.enter_context(open_bytes(data))
            kind = SIGNATURES.get(peek(stream, 4), "text")
        for option, value in layout.items():
            if value is not None and option not in LAYOUT_OPTIONS.get(kind, ()):
                raise InputError(f"{option} does not apply to {kind} data.")
        if kind == "text":
            text = stack.enter_context(decode(stream, layout.get("encoding"), notices))
            rows, separator = delimited_rows(text, separator)
        elif kind == "xlsx":
            rows = sheet_rows(stream, layout.get("sheet"), notices)
        if kind in LAYOUT_OPTIONS:
            rows = itertools.islice(rows, layout.get("skip_rows"), None)
            names, rows = find_table(rows, layout.get("header"), transpose, kind == "xlsx", notices)
            blocks = _text_blocks(rows, len(names))
        else:
            from lowrankdag.tables.reading import frames  # pandas is slow to import.

            slices = frames.sliced(data) if kind == "in-memory" else frames.stored(stream, kind)
            names, blocks = frames.as_blocks(frames.transposed(slices) if transpose else slices)
        table = assemble(
            names, blocks, chosen, excluded, decimal, separator != ";", labels, nominal
        )
    return table.noting(*notices)


def _names(option: str, names: Any) -> list[str]:
    if not isinstance(names, Iterable):
        raise InputError(f"{option} must be a list of names, not {names!r}.")
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _text_blocks(rows: Iterator[Row], width: int) -> Iterator[Block]:
    while block := list(itertools.islice(rows, block_rows(width))):
        places, cells = zip(*block, strict=True)
        yield Block(places.__getitem__, list(zip(*cells, strict=True)))
