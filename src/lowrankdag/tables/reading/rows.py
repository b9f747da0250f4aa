"""Rows of text cells, from delimited text or from a workbook's sheet."""

import csv
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

from lowrankdag.errors import InputError, listing, require, suggestion
from lowrankdag.tables.reading.cells import any_number, tidy

SEPARATORS = ("\t", ";", "|", ",", " ")  # On a tie the earlier wins: it is rarer inside a cell.
SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
SNIFFED_LINES = 50


class Row(NamedTuple):
    place: str  # For messages: "line 7".
    cells: list[str]


def delimited_rows(text: Iterable[str], separator: str | None) -> tuple[Iterator[Row], str]:
    """The rows that are not blank, and the separator."""
    lines = iter(text)
    start = list(itertools.islice(lines, SNIFFED_LINES))
    if start and (declared := re.fullmatch(r'"?sep=(.)"?[\r\n]*', start[0])):
        separator, start[0] = separator or declared[1], "\n"
    if separator is None:
        scores = {candidate: _plausibility(start, candidate) for candidate in SEPARATORS}
        # Splitting at spaces splits at tabs too, so it can only seem to do better.
        separator = "\t" if scores["\t"] > 0.9 else max(scores, key=scores.__getitem__)
    separator = SEPARATOR_NAMES.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise InputError(f"separator must be one character, tab or space, not {separator!r}.")
    return _split(itertools.chain(start, lines), separator), separator


def sheet_rows(stream: IO[bytes], sheet: str | int | None, notices: list[str]) -> Iterator[Row]:
    """The rows of the named or numbered sheet, or else of the first that holds numbers."""
    openpyxl = require("openpyxl", "excel", "Reading a workbook")
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
        raise InputError(f"The file is not a readable xlsx workbook ({error}).") from None
    sheets = {each.title: each for each in book.worksheets}
    by_number = {str(number): each for number, each in enumerate(sheets.values(), 1)}
    if sheet is not None:
        if str(sheet) not in by_number | sheets:
            raise InputError(f"There is no sheet {sheet!r}.{suggestion(str(sheet), sheets)}")
        return _cells((by_number | sheets)[str(sheet)])
    visible = [each for each in sheets.values() if each.sheet_state == "visible"]
    chosen = next(filter(_holds_numbers, visible), visible[0])
    if len(visible) > 1:
        others = listing(each.title for each in visible if each is not chosen)
        notices.append(f"Read the sheet {chosen.title!r}. Set sheet to read another: {others}.")
    return _cells(chosen)


def _is_blank(cells: list[str]) -> bool:
    return not any(map(tidy, cells))


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    first = 1
    try:
        for cells in reader:
            if not _is_blank(cells):
                if reader.line_num - first > 1 and cells[-1].count(separator) >= len(cells):
                    raise csv.Error("a quotation mark is never closed")
                yield Row(f"line {first}", cells)
            first = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Cannot split line {first} into cells: {error}.") from None


def _plausibility(lines: list[str], separator: str) -> float:
    """Higher if the lines split into the same number of cells, and if those are numbers."""
    rows = []
    try:
        for row in _split((line for line in lines if not line.startswith("#")), separator):
            rows.append(row.cells)
    except InputError:
        pass  # The sample may end inside a quoted cell.
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0
    width, count = widths.most_common(1)[0]
    cells = [tidy(cell) for row in rows if len(row) == width for cell in row[:30]]
    numbers = sum(any_number(cell) is not None for cell in cells) / len(cells)
    return count / len(rows) * (1 + numbers / 2)


def _cells(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare a wrong size.
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if value is None else str(value) for value in values]
        if not _is_blank(cells):
            yield Row(f"row {number}", cells)


def _holds_numbers(sheet: Any) -> bool:
    rows = itertools.islice(_cells(sheet), SNIFFED_LINES)
    return sum(sum(any_number(cell) is not None for cell in row.cells) > 1 for row in rows) > 2
