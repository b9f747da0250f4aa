"""Rows of cells from a workbook: xlsx, xlsb, xls or ods."""

import io
import itertools
from collections.abc import Iterator
from typing import IO, Any

from lowrankdag import limits
from lowrankdag.errors import InputError, listing, suggestion
from lowrankdag.files import reading_as, report
from lowrankdag.tables.expansion import Workbook
from lowrankdag.tables.reading.cells import any_number, spelled
from lowrankdag.tables.reading.rows import SNIFFED_LINES, Row, is_blank


def sheet_rows(stream: IO[bytes], sheet: str | int | None, notices: list[str]) -> Iterator[Row]:
    return (Row(x.place, list(map(spelled, x.cells))) for x in typed_rows(stream, sheet, notices))


def typed_rows(
    stream: IO[bytes], sheet: str | int | None, notices: list[str], transposed: bool = False
) -> Iterator[Row]:
    """The rows of the named or numbered sheet, or else of the first that holds numbers."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with reading_as("a workbook"):
        file = Workbook(stream)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    titles = [each.name for each in sheets]
    visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible] or titles
    if sheet is not None:
        known = {str(k): title for k, title in enumerate(titles, 1)} | {x: x for x in titles}
        if str(sheet) not in known:
            raise InputError(f"There is no sheet {sheet!r}.{suggestion(str(sheet), titles)}")
        visible = [known[str(sheet)]]
    if not visible:
        raise InputError("The workbook has no sheet of cells.")
    for title in visible + visible[:1] * (len(visible) > 1):
        said: list[str] = []
        rows = _rows(file, book, title, transposed, said)
        start = list(itertools.islice(rows, SNIFFED_LINES))
        numbers = ([any_number(spelled(x)) is not None for x in row.cells[:200]] for row in start)
        if sum(sum(row) > 1 for row in numbers) > 2:
            break
    if others := listing(each for each in visible if each != title):
        notices.append(f"Read the sheet {title!r}. Set sheet to read another: {others}.")
    notices += said
    return itertools.chain(start, rows)


def _rows(file: Workbook, book: Any, title: str, across: bool, notes: list[str]) -> Iterator[Row]:
    """A merged cell fills its rows; with ``across`` its columns too, unless it may be a title."""
    with reading_as("a workbook"):
        file.check(title)
        sheet = book.get_sheet_by_name(title)
        if sheet.start is None:
            return
        limits.check_extent(title, sheet.height * sheet.width)
        spans = sorted(sheet.merged_cell_ranges or file.merged_in_ods(title), reverse=True)
        if spans:
            notes.append(
                f"The sheet has merged cells, from row {spans[-1][0][0] + 1}. Each counts for all "
                f"its rows, {'and its samples' if across else 'in its first column'}."
            )
        held: dict[int, tuple[int, Any]] = {}  # For a column, the last row to fill, and the cell.
        for number, values in enumerate(sheet.iter_rows()):
            if number % 2000 == 1999:
                report(number / sheet.total_height)
            cells = [x if type(x) is float else spelled(x) for x in values]
            while spans and spans[-1][0][0] == number:
                (_, left), (last, right) = ((i, j - sheet.start[1]) for i, j in spans.pop())
                for j in range(left, (right if across and left else left) + 1):
                    if left >= 0 and j < len(cells):
                        held[j] = last, cells[left]
            if not is_blank(cells):
                for j, (last, cell) in held.items():
                    cells[j] = cell if number <= last else cells[j]
                yield Row(f"row {number + 1}", cells)
