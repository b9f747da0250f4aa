"""How large or deep an input may be. Each limit is far above real use, and bounds the work."""

import re
from collections.abc import Iterable

import numpy as np

from lowrankdag.errors import InputError

LINE_BYTES = 32 * 2**20
CELL_CHARACTERS = 131_072  # That of Python's csv module.
NAME_CHARACTERS = 10_000
COLUMNS = 1_000_000
EXPANSION, ALWAYS_EXPANDED = 300, 128 * 2**20  # A ratio, and the bytes to which it does not apply.
NESTING = 100
SHEET_CELLS = 50_000_000
MATRIX_SIDE = 100_000_000
MADE_CELLS = 10**9  # Of the rows that counts or a covariance matrix stand for.


def past(what: str, limit: int, unit: str) -> InputError:
    return InputError(f"{what} is past the limit of {limit:,} {unit}.")


def check_names(names: Iterable[str]) -> None:
    for name in names:
        if len(name) > NAME_CHARACTERS:
            raise past(f"The name {name[:30]!r}...", NAME_CHARACTERS, "characters")


def check_columns(count: int) -> None:
    if count > COLUMNS:
        raise past("The table's width", COLUMNS, "columns")


def check_sides(shape: Iterable[int]) -> None:
    if max(shape) > MATRIX_SIDE:
        raise past("The matrix", MATRIX_SIDE, "rows or columns")


def check_extent(sheet: str, cells: int) -> None:
    if cells > SHEET_CELLS:
        raise past(f"The extent of the sheet {sheet!r}", SHEET_CELLS, "cells")


def most_expanded(packed: int) -> int:
    return max(ALWAYS_EXPANDED, EXPANSION * packed)


def check_expansion(packed: int, unpacked: int) -> None:
    if unpacked > most_expanded(packed):
        raise past("The file's expansion", EXPANSION, "times its compressed size")


def too_deep() -> InputError:
    return past("Its nesting", NESTING, "levels")


def check_nesting(text: str, ignored: str = r'"(?:[^"\\]|\\.)*+"?') -> None:
    """Count brackets, but not in what ``ignored`` matches: strings and comments."""
    marks = np.frombuffer(re.sub(ignored, "", text).encode(errors="replace"), np.uint8)
    marks = marks[np.isin(marks, list(b"[]{}"))]
    if np.where(np.isin(marks, list(b"[{")), 1, -1).cumsum().max(initial=0) > NESTING:
        raise too_deep()
