"""Finding the table in a file's first rows: past titles, and under a header."""

import itertools
import math
import re
import statistics
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lowrankdag.errors import InputError, counted, listing
from lowrankdag.tables.names import may_name_a_summary, names_subjects, names_variables, read_name
from lowrankdag.tables.reading.blocks import Reading
from lowrankdag.tables.reading.cells import (
    CODE,
    any_number,
    are_units,
    bound,
    decimal_votes,
    is_word,
    spelled,
    tidy,
)
from lowrankdag.tables.reading.rows import Row

SAMPLE_ROWS = 60
SAMPLE_CELLS = 100_000  # Of a wide table, but at least a few rows.
SAMPLE_COLUMNS = 200


class Layout(NamedTuple):
    header: bool | None = None
    skip_rows: int = 0
    transposed: bool = False
    padded: bool = False  # A short row ends in empty cells, as in a workbook.


def find_table(
    sample: list[Row], layout: Layout, reading: Reading
) -> tuple[list[str] | None, list[Row], int]:
    """The header's names ("" where there is none), the sample's rows below it, and the width."""
    sample = without_titles(sample, reading.notices)
    if len(sample) < 2:
        raise InputError("The file holds no table: it has fewer than two rows.")
    lengths = [len(row.cells) for row in sample]
    width = max(lengths) if layout.padded else _usual_width(lengths)
    top, first = sample[0], sample[0].cells
    if not layout.padded and len(first) == width - 1:
        # R leaves out the header of the row names; other programs end only data rows in a comma.
        trailing = not any(row.cells[-1] for row in sample[1:])
        first.insert(width if trailing else 0, "")
    elif len(first) > width and any(first[width:]):
        width = len(first)
    cells = _fitted(top, width, layout.padded).cells
    below = list(fitted(sample[1:], width, layout.padded, Reading()))
    reading.decimal = reading.decimal or _decimal_mark(below, reading.point_is_usual)

    header = layout.header
    if _is_header(cells, below, top.place, layout.transposed) if header is None else header:
        rest = sample[1:]
        if len(rest) > 1 and is_rule(rest[0]):
            reading.skip("only dashes", rest[0].place.__str__, " ".join(rest.pop(0).cells))
        for j, name in enumerate(cells[:SAMPLE_COLUMNS]):
            if names_subjects(name) and any(CODE.fullmatch(row.cells[j]) for row in below):
                reading.text_columns.add(j)
        return [read_name(cell) for cell in cells], rest, width
    if header is None and not layout.transposed:
        reading.notices.append("There is no header, so the columns are named 0, 1, ...")
    return None, sample, width


def is_rule(row: Row) -> bool:
    """A line under the header, or a row of units for columns that have none."""
    return not "".join(row.cells).strip("-–—=_+ ")


def sample_of(rows: Iterator[Row]) -> list[Row]:
    sample, cells, data = [], 0, 0
    for row in rows:
        texts = row.cells if row.line else map(spelled, row.cells)  # A sheet's rows have no line.
        sample.append(row._replace(cells=list(map(tidy, texts))))
        cells += len(row.cells)
        data += not sample[-1].cells[0].startswith("#")  # Comments may run on for long.
        if data >= (SAMPLE_ROWS if cells < SAMPLE_CELLS else 6) or len(sample) > 10_000:
            break
    return sample


def _usual_width(lengths: list[int]) -> int:
    """The commonest below the first row; on a tie, the first row's."""
    commonest = statistics.multimode(lengths[1:])
    return lengths[0] if lengths[0] in commonest else commonest[0]


def _decimal_mark(rows: list[Row], point_is_usual: bool) -> str | None:
    marked = (cell for row in rows for cell in row.cells if "." in cell or "," in cell)
    points, commas, either = decimal_votes(itertools.islice(marked, 2000))
    if points or commas:
        return "." if points >= commas else ","
    return "." if either and point_is_usual and "," not in "".join(either) else None


def without_titles(sample: list[Row], notices: list[str]) -> list[Row]:
    """Drop the leading rows that are comments, or much emptier than those below."""
    body = [row for row in sample if not row.cells[0].startswith("#")] or sample
    body = body[len(body) // 2 :]
    usual = statistics.median(_filled(row) for row in body) if body else 0
    skipped = 0
    for row, following in itertools.pairwise(sample):
        if row.cells[0].startswith("#"):
            uncommented = [row.cells[0].lstrip("# "), *row.cells[1:]]
            if not uncommented[0] and len(uncommented) > len(following.cells):
                del uncommented[0]
            if len(uncommented) == len(following.cells) and not _could_be_header(following):
                row.cells[:] = uncommented  # As NumPy writes a header.
                break
        elif not _is_title(row, following, usual):
            break
        skipped += 1
    if skipped:
        text = listing((" ".join(filter(None, row.cells))[:60] for row in sample[:skipped]), 3)
        notices.append(f"Skipped {counted(skipped, 'row')} above the table: {text}.")
    return sample[skipped:]


def _is_title(row: Row, following: Row, usual: float) -> bool:
    if not any(map(is_word, row.cells[:SAMPLE_COLUMNS])):
        return False
    if _filled(row) == 1 and usual > 1:
        return True
    if are_units(following.cells[:SAMPLE_COLUMNS]) and _filled(row) >= usual - 1:
        return False
    fits_worse = abs(_filled(row) - usual) > abs(_filled(following) - usual)
    return _could_be_header(following) and (fits_worse or _filled(row) < usual - 1)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _could_be_header(row: Row) -> bool:
    return all(is_word(cell) for cell in row.cells[:SAMPLE_COLUMNS] if cell)


def _is_header(top: list[str], below: list[Row], place: str, transposed: bool) -> bool:
    if transposed and (not top[0] or names_variables(top[0])):
        return True
    columns = list(zip(*(row.cells[:SAMPLE_COLUMNS] for row in below), strict=True))
    values = [[x for x in map(any_number, column) if x is not None] for column in columns]
    numeric = [j for j, found in enumerate(values) if len(found) > len(below) / 2]
    if not numeric:
        return not all(cell in column for cell, column in zip(top, columns, strict=False))
    words = sum(is_word(top[j]) and not bound(top[j], ".") for j in numeric)
    numbers = {j: x for j in numeric if (x := any_number(top[j])) is not None}
    if words >= len(numbers) or (top[0] == "" and values[0][:2] in ([0, 1], [1, 2])):
        return True
    if top[1:] == [row.cells[0] for row in below]:  # A square matrix, named on both sides.
        return True

    # Names may be numerals: 0, 1, 2, gene numbers, years, wavelengths.
    labels = list(numbers.values())
    # How likely a row of data would be to hold whole numbers only.
    by_chance = math.prod(
        (sum(x % 1 == 0 for x in values[j]) + 1) / (len(values[j]) + 1) for j in numbers
    )
    whole = all(re.fullmatch(r"\d+", top[j]) for j in numbers) and len(set(labels)) == len(labels)
    if whole and by_chance < 0.002:
        return True
    steps = {round(b - a, 6) for a, b in itertools.pairwise(labels)}
    evenly_spaced = len(labels) > 3 and len(steps) == 1 and steps != {0}
    if transposed:
        return bool(words or evenly_spaced)
    if words or evenly_spaced or (whole and by_chance < 0.02):
        raise InputError(
            f"Cannot tell whether {place} ({listing(top, 5)}) holds names or data. "
            "Set header (--header or --no-header)."
        )
    return False


def fitted(rows: Iterable[Row], width: int, padded: bool, reading: Reading) -> Iterator[Row]:
    """The rows at the table's width. One of another length is a note, or an error."""
    for row in rows:
        if len(row.cells) == width:
            yield row
        elif why := None if padded else _kind_of_note([tidy(cell) for cell in row.cells], width):
            reading.skip(why, row.place.__str__, " ".join(row.cells))
        else:
            yield _fitted(row, width, padded)


def _kind_of_note(cells: list[str], width: int) -> str | None:
    if cells[0].startswith("#"):
        return "comments"
    if len(cells) == width + 1 and cells[-1] and any(map(may_name_a_summary, cells[::width])):
        return "summaries"
    if len(cells) < width and is_word(cells[0]) and all(any_number(x) is None for x in cells):
        is_prose = " " in cells[0] or len(cells) == 1
        return "notes" if is_prose else None
    return None


def _fitted(row: Row, width: int, padded: bool) -> Row:
    if any(map(tidy, row.cells[width:])) or (len(row.cells) < width and not padded):
        raise InputError(
            f"There {'is' if len(row.cells) == 1 else 'are'} {counted(len(row.cells), 'cell')} in "
            f"{row.place}, but the table has {width} columns. Check that row, and the separator."
        )
    return row._replace(cells=row.cells[:width] + [""] * (width - len(row.cells)))
