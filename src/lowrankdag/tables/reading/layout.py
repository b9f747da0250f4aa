"""Finding the table in a file's rows: past titles, under a header, above totals and notes."""

import itertools
import math
import re
import statistics
from collections.abc import Iterable, Iterator

from lowrankdag.errors import InputError, counted, listing
from lowrankdag.tables.reading.cells import any_number, is_word, read_name, tidy
from lowrankdag.tables.reading.rows import Row

SAMPLE_ROWS = 60
SAMPLE_COLUMNS = 200
_SUMMARY = re.compile(r"(grand |sub-?)?totals?:?|(sum|summe|gesamt|mean|average):?", re.IGNORECASE)


def find_table(
    rows: Iterator[Row], header: bool | None, transpose: bool, padded: bool, notices: list[str]
) -> tuple[list[str], Iterator[Row]]:
    """The columns' names ("" where there is none) and the data rows, all of one length.

    With ``padded``, a short row ends in empty cells, as in a workbook; otherwise it is an error.
    """
    sample = without_titles(sample_of(rows), notices)
    if len(sample) < 2:
        raise InputError("The file holds no table: it has fewer than two rows.")
    lengths = [len(row.cells) for row in sample]
    width = max(lengths) if padded else statistics.mode(lengths[1:])
    first = sample[0].cells
    if not padded and len(first) == width - 1:
        # R leaves out the header of the row names; other programs end only data rows in a comma.
        trailing = not any(row.cells[-1] for row in sample[1:])
        first.insert(width if trailing else 0, "")
    elif len(first) > width and any(first[width:]):
        width = len(first)
    first += [""] * (width - len(first)) * padded

    table = _same_length(itertools.chain(sample, rows), width, padded, notices)
    if transpose:
        table = _transposed(list(table), notices)
    top, below = next(table), sample_of(table)
    top_cells = [tidy(cell) for cell in top.cells]
    if _is_header(top_cells, below, top.place) if header is None else header:
        names = [read_name(cell) for cell in top_cells]
        return names, _data_rows(itertools.chain(below, table), top_cells, notices)
    if header is None:
        notices.append("There is no header, so the columns are named 0, 1, ...")
    return [str(j) for j in range(len(top_cells))], itertools.chain([top], below, table)


def sample_of(rows: Iterator[Row]) -> list[Row]:
    taken = itertools.islice(rows, SAMPLE_ROWS)
    return [Row(row.place, [tidy(cell) for cell in row.cells]) for row in taken]


def without_titles(sample: list[Row], notices: list[str]) -> list[Row]:
    """Drop the leading rows that are comments, or much emptier than those below."""
    body = sample[len(sample) // 2 :]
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
    fits_worse = abs(_filled(row) - usual) > abs(_filled(following) - usual)
    return _could_be_header(following) and (fits_worse or _filled(row) < usual - 1)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _could_be_header(row: Row) -> bool:
    return all(is_word(cell) for cell in row.cells[:SAMPLE_COLUMNS] if cell)


def _is_header(top: list[str], below: list[Row], place: str) -> bool:
    columns = list(zip(*(row.cells[:SAMPLE_COLUMNS] for row in below), strict=True))
    values = [[x for x in map(any_number, column) if x is not None] for column in columns]
    numeric = [j for j, found in enumerate(values) if len(found) > len(below) / 2]
    if not numeric:
        return not all(cell in column for cell, column in zip(top, columns, strict=False))
    words = sum(is_word(top[j]) for j in numeric)
    numbers = {j: x for j in numeric if (x := any_number(top[j])) is not None}
    if words >= len(numbers) or (top[0] == "" and values[0][:2] in ([0, 1], [1, 2])):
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
    if words or evenly_spaced or (whole and by_chance < 0.02):
        raise InputError(
            f"Cannot tell whether {place} ({listing(top, 5)}) holds names or data. "
            "Set header (--header or --no-header)."
        )
    return False


def _same_length(
    rows: Iterable[Row], width: int, padded: bool, notices: list[str]
) -> Iterator[Row]:
    notes: list[Row] = []  # A lone text is a footnote if no data follow it.
    comments = 0
    for row in rows:
        cells = row.cells
        if len(cells) != width and cells[0].startswith("#"):
            comments += 1
        elif (len(cells) < width and not padded) or (width > 1 and not any(cells[1:])):
            if is_word(tidy(cells[0])) and not any(any_number(tidy(c)) for c in cells[1:]):
                notes.append(row)
            else:
                yield from (_fitted(each, width, padded) for each in (*notes, row))
                notes.clear()
        else:
            if notes:
                yield from (_fitted(note, width, padded) for note in notes)
                notes.clear()
            yield row if len(cells) == width else _fitted(row, width, padded)
    if comments:
        notices.append(f"Skipped {counted(comments, 'comment line')} that start with #.")
    if notes:
        text = listing((row.cells[0][:60] for row in notes), 3)
        notices.append(f"Skipped {counted(len(notes), 'row')} below the table: {text}.")


def _fitted(row: Row, width: int, padded: bool) -> Row:
    if any(map(tidy, row.cells[width:])) or (len(row.cells) < width and not padded):
        raise InputError(
            f"There {'is' if len(row.cells) == 1 else 'are'} {counted(len(row.cells), 'cell')} in "
            f"{row.place}, but the table has {width} columns. Check that row, and the separator."
        )
    return Row(row.place, row.cells[:width] + [""] * (width - len(row.cells)))


def _data_rows(rows: Iterable[Row], header: list[str], notices: list[str]) -> Iterator[Row]:
    summaries: list[Row] = []  # Rows so labelled are data after all if other rows follow them.
    for row in rows:
        first = row.cells[0].strip()
        if first == header[0] and [tidy(cell) for cell in row.cells] == header:
            notices.append(f"Skipped {row.place}, which repeats the header.")
        elif _SUMMARY.fullmatch(first):
            summaries.append(row)
        else:
            yield from summaries
            summaries.clear()
            yield row
    notices.extend(f"Skipped {row.place}, a summary ({row.cells[0]!r})." for row in summaries)


def _transposed(rows: list[Row], notices: list[str]) -> Iterator[Row]:
    columns = zip(*(row.cells for row in rows), strict=True)
    for number, cells in enumerate(columns, 1):
        row = Row(f"column {number} of the file", [tidy(cell) for cell in cells])
        if number > 1 and _could_be_header(row):
            notices.append(f"Skipped {row.place} ({row.cells[0]!r}), which holds no numbers.")
        else:
            yield row
