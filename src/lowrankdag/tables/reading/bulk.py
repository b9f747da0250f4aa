"""Regular lines of delimited text, parsed by PyArrow.

It is given the cells as one long column. Its cost for each column would make a table of thousands
ten times slower to read, and one column is faster for a narrow table too.
"""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from lowrankdag.arrays import Floats, Ints
from lowrankdag.limits import CELL_CHARACTERS
from lowrankdag.tables.reading.blocks import Reading, Texts
from lowrankdag.tables.reading.cells import MISSING_AMONG_NUMBERS

GAPS = sorted(
    {form for gap in MISSING_AMONG_NUMBERS for form in (gap, gap.upper(), gap.title())} | {"NaN"}
)
WHOLE = r"^-?[0-9]{1,300}$"
DECIMAL = r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"


def parse(
    lines: bytes, separator: str, width: int, reading: Reading
) -> tuple[Floats, dict[int, Texts]] | None:
    """The numbers and the columns of text, or None if these lines need a closer look."""
    mark = separator.encode()
    if separator == " " and b'"' not in lines:
        lines = b"\n".join([b" ".join(line.split()) for line in lines.split(b"\n")])
    rows = _regular_rows(lines, mark, width)
    if not rows and b"\n\n" in lines and b'"' not in lines:
        lines = re.sub(rb"\n\n+", b"\n", lines).lstrip(b"\n")
        rows = _regular_rows(lines, mark, width)
    if not rows:
        return None
    swapped = reading.decimal == "," and separator != ","
    old, new = (mark + b".,", b"\n,.") if swapped else (mark, b"\n")
    flat = lines.translate(bytes.maketrans(old, new))
    point = swapped or reading.decimal == "." or b"." not in flat
    if point and not reading.text_columns:
        with suppress(pa.ArrowInvalid):
            numbers = _floats(_one_column(flat, pa.float64()))
            if len(numbers) == rows * width:
                return numbers.reshape(rows, width), {}
    try:
        cells = _one_column(flat, pa.string())
    except pa.ArrowInvalid:
        return None
    if len(cells) != rows * width or pc.max(pc.binary_length(cells)).as_py() > CELL_CHARACTERS:
        return None

    numbers = np.full((rows, width), np.nan)
    is_text = np.isin(np.arange(width), list(reading.text_columns))
    odd = np.tile(is_text, (rows, 1))
    if len(others := np.flatnonzero(~is_text)):
        values, others_odd = _numbers(_columns(cells, others, width), point, b" " in flat)
        numbers[:, others], odd[:, others] = values.reshape(rows, -1), others_odd.reshape(rows, -1)
    texts, back = {}, str.maketrans(new.decode(), old.decode())
    for j in np.flatnonzero(odd.any(axis=0)).tolist():
        # Among known numbers only the odd cells need be text.
        chosen = np.flatnonzero(odd[:, j]) if j in reading.number_columns else np.arange(rows)
        numbers[chosen, j] = np.nan
        coded = _take(cells, chosen * width + j).dictionary_encode()
        levels = coded.dictionary.to_pylist()
        if swapped or b'"' in lines:
            levels = [level.translate(back) for level in levels]
        codes = np.full(rows, len(levels))
        codes[chosen] = np.from_dlpack(coded.indices)
        texts[j] = Texts(codes, levels + [""] * (len(chosen) < rows))
    return numbers, texts


def _regular_rows(lines: bytes, mark: bytes, width: int) -> int:
    """How many lines there are, if each is one row of the right width; otherwise 0."""
    if len(mark) > 1 or mark in b".\0":
        return 0
    skeleton = lines.translate(None, bytes(set(range(256)) - set(mark + b'\n"')))
    if b'"' in skeleton:
        if mark + b' "' in lines or (mark == b" " and re.search(rb"(?m)^ | $|  |\t", lines)):
            return 0
        skeleton = re.sub(rb'"[^"\n]*"', b"", skeleton.replace(b'""', b""))
    rows = len(skeleton) // width
    return rows if skeleton == (mark * (width - 1) + b"\n") * rows else 0


def _one_column(flat: bytes, kind: Any) -> Any:
    table = csv.read_csv(
        pa.BufferReader(flat),
        csv.ReadOptions(use_threads=False, block_size=len(flat) + 1, column_names=["cell"]),
        csv.ParseOptions(delimiter="\x1f", newlines_in_values=True, ignore_empty_lines=False),
        csv.ConvertOptions(column_types={"cell": kind}, null_values=GAPS, check_utf8=False),
    )
    column = table.column(0)
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _columns(cells: Any, chosen: Ints, width: int) -> Any:
    whole = len(chosen) == width
    return cells if whole else _take(cells, np.arange(0, len(cells), width)[:, None] + chosen)


def _take(cells: Any, places: Ints) -> Any:
    places = places.astype(np.int64)
    indices = pa.Array.from_buffers(pa.int64(), places.size, [None, pa.py_buffer(places)])
    return cells.take(indices)


def _numbers(cells: Any, point: bool, padded: bool) -> tuple[Floats, Any]:
    """The values, and which cells are neither plain numerals nor gaps."""
    cells = pc.ascii_trim_whitespace(cells) if padded else cells
    gaps = pc.is_in(cells, _one_column("\n".join([*GAPS, ""]).encode(), pa.string()))
    nothing = pa.nulls(1, pa.string())[0]
    if point:
        with suppress(pa.ArrowInvalid):
            values = _floats(pc.if_else(gaps, nothing, cells).cast(pa.float64()))
            return values, np.zeros(len(values), bool)
    plain = pc.match_substring_regex(cells, DECIMAL if point else WHOLE)
    odd = np.from_dlpack(pc.or_(plain, gaps).cast(pa.uint8())) == 0
    return _floats(pc.if_else(plain, cells, nothing).cast(pa.float64())), odd


def _floats(array: Any) -> Floats:
    """With NaN for a null. The array's own to_numpy would import pandas."""
    batch = pa.RecordBatch.from_arrays([array], ["cell"])
    return np.array(batch.to_tensor(null_to_nan=True)).ravel()
