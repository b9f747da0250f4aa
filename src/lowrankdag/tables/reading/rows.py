"""Rows of text cells from delimited lines, and the separator that splits them."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from lowrankdag import limits
from lowrankdag.errors import InputError
from lowrankdag.tables.reading.cells import any_number, spelled, tidy

SEPARATORS = ("\t", ";", "|", ",", " ")  # On a tie the earlier wins: it is rarer inside a cell.
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
SNIFFED_LINES = 50
SNIFFED_CHARACTERS = 400_000  # Of a wide table, but at least a few lines.


class Row(NamedTuple):
    place: str  # For messages: "line 7".
    cells: list[Any]  # Text, or a workbook's floats.
    line: int = 0


def delimited_rows(text: str) -> Iterator[Row]:
    """The rows of a small file that are not blank."""
    separator, text = find_separator(text, None)
    return split(io.StringIO(text), separator)


def find_separator(text: str, given: str | None) -> tuple[str, str]:
    """The separator, and the text without Excel's line that declares it."""
    if declared := re.match(r'"?sep=(.)"?(?=\n|$)', text):
        given, text = given or declared[1], text[declared.end() :]
    if given is None:
        lines = (line for line in io.StringIO(text) if line.strip() and not line.startswith("#"))
        start = list(itertools.islice(lines, SNIFFED_LINES))
        while len(start) > 4 and sum(map(len, start)) > SNIFFED_CHARACTERS:
            start.pop()
        scores = {candidate: _plausibility(start, candidate) for candidate in SEPARATORS}
        # Splitting at spaces splits at tabs too, so it can only seem to do better.
        given = "\t" if scores["\t"] > 0.9 else max(scores, key=scores.__getitem__)
    separator = SEPARATOR_NAMES.get(given, given) if isinstance(given, str) else ""
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"separator must be one character, tab or space, not {given!r}.")
    return separator, text


def is_blank(cells: list[Any]) -> bool:
    return not any(map(tidy, map(spelled, cells)))


def split(lines: Iterable[str], separator: str, start: int = 1) -> Iterator[Row]:
    """``start`` is the number of the first line."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            limits.check_columns(len(cells))
            if not is_blank(cells):
                if reader.line_num - done > 1 and cells[-1].count(separator) >= len(cells):
                    raise csv.Error("a quotation mark is never closed")
                yield Row(f"line {start + done}", cells, start + done)
            done = reader.line_num
    except csv.Error as error:
        if "field limit" in str(error):
            what = f"A cell in line {start + done}, if its quotation marks are closed,"
            raise limits.past(what, limits.CELL_CHARACTERS, "characters") from None
        raise InputError(f"Cannot split line {start + done} into cells: {error}.") from None


def _plausibility(lines: list[str], separator: str) -> float:
    """Higher if the lines split into the same number of cells, and if those are numbers."""
    for line in lines if separator != " " else ():  # Before so many cells are made.
        limits.check_columns(line.count(separator))
    rows = []
    try:
        for row in split(lines, separator):
            rows.append(row.cells)
    except InputError as error:  # The sample may end inside a quoted cell.
        if "width" in str(error):
            raise
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    width, count = widths.most_common(1)[0]
    cells = [tidy(cell) for row in rows if len(row) == width for cell in row[:30]]
    numbers = sum(any_number(cell) is not None for cell in cells) / len(cells)
    return count / len(rows) * (1 + numbers / 2)
