"""Rows of text cells from a workbook: xlsx, xlsb, xls or ods."""

import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from lowrankdag import limits
from lowrankdag.errors import InputError, listing, suggestion
from lowrankdag.files import CHUNK, report
from lowrankdag.tables.reading.cells import any_number
from lowrankdag.tables.reading.rows import SNIFFED_LINES, Row, is_blank
from lowrankdag.tables.table import numeral

_CELL = re.compile(rb'c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>')  # One that is not empty.


def members(stream: IO[bytes]) -> list[str]:
    """The names in a zip archive, once it has proved whole and within the limit."""
    try:
        with zipfile.ZipFile(stream) as archive:
            entries = archive.infolist()
            limits.check_expansion(stream.seek(0, 2), sum(entry.file_size for entry in entries))
            for entry in entries:  # An entry longer than it says fails its checksum.
                with archive.open(entry) as content:
                    _check_extent(content, "worksheets/" in entry.filename)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"The workbook or archive is damaged or cut short ({error}).") from None
    stream.seek(0)
    return [entry.filename for entry in entries]


def _check_extent(content: IO[bytes], is_sheet: bool) -> None:
    """The reader allocates the whole rectangle around a sheet's cells, and aborts if it cannot."""
    height = width = 0
    while chunk := content.read(CHUNK):
        if is_sheet and (cells := _CELL.findall(chunk)):
            letters, numbers = map(set, zip(*cells, strict=True))
            last = max(letters, key=lambda x: (len(x), x))
            width = max(width, sum((x - 64) * 26**k for k, x in enumerate(last[::-1])))
            height = max(height, *map(int, numbers))
    if height * width > limits.SHEET_CELLS:
        raise limits.past("The sheet's extent", limits.SHEET_CELLS, "cells")


def sheet_rows(stream: IO[bytes], sheet: str | int | None, notices: list[str]) -> Iterator[Row]:
    """The rows of the named or numbered sheet, or else of the first that holds numbers."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _blaming_the_file():
        book = CalamineWorkbook.from_filelike(io.BytesIO(stream.read()))
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    titles = [each.name for each in sheets]
    if sheet is not None:
        known = {str(k): title for k, title in enumerate(titles, 1)} | {x: x for x in titles}
        if str(sheet) not in known:
            raise InputError(f"There is no sheet {sheet!r}.{suggestion(str(sheet), titles)}")
        return _rows(book, known[str(sheet)])
    visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible] or titles
    if not visible:
        raise InputError("The workbook has no sheet of cells.")
    for title in [*visible, visible[0]]:
        start = list(itertools.islice(rows := _rows(book, title), SNIFFED_LINES))
        if sum(sum(any_number(x) is not None for x in row.cells[:200]) > 1 for row in start) > 2:
            break
        if len(visible) == 1:
            break
    if others := listing(each for each in visible if each != title):
        notices.append(f"Read the sheet {title!r}. Set sheet to read another: {others}.")
    return itertools.chain(start, rows)


@contextmanager
def _blaming_the_file() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except BaseException as error:  # A panic in the compiled reader is not an Exception.
        if "limit exceeded" in str(error):
            raise limits.past("The sheet's extent", limits.SHEET_CELLS, "cells") from None
        raise InputError(f"The file is not a readable workbook ({error}).") from None


def _rows(book: Any, title: str) -> Iterator[Row]:
    with _blaming_the_file():
        sheet = book.get_sheet_by_name(title)
        if sheet.start is None:
            return
        if sheet.height * sheet.width > limits.SHEET_CELLS:
            raise limits.past("The sheet's extent", limits.SHEET_CELLS, "cells")
        for number, values in enumerate(sheet.iter_rows(), 1):
            if not number % 2000:
                report(number / sheet.total_height)
            cells = [numeral(x) if type(x) is float else str(x) for x in values]
            if not is_blank(cells):
                yield Row(f"row {number}", cells)
