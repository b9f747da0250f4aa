"""What a workbook, a Parquet or a Feather file expands to, found before a library allocates it.

The libraries take what the file asks for, and abort the process if they cannot have it.
"""

import html
import io
import posixpath
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

from lowrankdag import limits
from lowrankdag.errors import InputError
from lowrankdag.files import CHUNK, stored_size

Span = tuple[tuple[int, int], tuple[int, int]]  # The first and the last row and column, from 0.

CELL_BYTES = 8  # As a float, however few bits the file spends on it.
_XLSX_CELL = re.compile(rb""" r=["']([A-Z]{1,3})(\d{1,9})["'][^>/]*>""")  # One that is not empty.
_ODS_CELL = re.compile(rb"<table:(?:covered-)?table-cell")
_ODS_COUNT = re.compile(rb"""(?:table:number-|text:)([a-z-]+)\s*=\s*["']\s*\+?(\d{1,18})""")


def members(stream: IO[bytes]) -> list[str]:
    """The names in a zip archive, once it has proved whole and within the limit."""
    try:
        with zipfile.ZipFile(stream) as archive:
            entries = archive.infolist()
            limits.check_expansion(stored_size(stream), sum(entry.file_size for entry in entries))
            if damaged := archive.testzip():  # An entry longer than it says fails its checksum.
                raise zipfile.BadZipFile(damaged)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"The workbook or archive is damaged or cut short ({error}).") from None
    stream.seek(0)
    return [entry.filename for entry in entries]


class Workbook:
    """A workbook's content that is safe to open, and a check of each sheet that is to be read."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.content, self._size = stream.read(), stored_size(stream)
        is_zip = self.content.startswith(b"PK")
        self._archive = zipfile.ZipFile(io.BytesIO(self.content)) if is_zip else None
        self._ods: dict[str, _OdsSheet] = {}
        if self._archive and "content.xml" in self._archive.namelist():
            self._measure_ods(self._archive)

    def check(self, title: str) -> None:
        cells, size, _ = self._ods.get(title, (0, 0, None))
        if self._archive and "xl/workbook.xml" in self._archive.namelist():
            cells = _xlsx_extent(self._archive, title)
        limits.check_extent(title, cells)
        limits.check_expansion(self._size, size)

    def merged_in_ods(self, title: str) -> list[Span]:
        return self._ods[title].merged if title in self._ods else []

    def _measure_ods(self, archive: zipfile.ZipFile) -> None:
        """Opening it loads every sheet, so those that are past a limit are emptied."""
        parts = re.split(rb"<table:table\s", archive.read("content.xml"))
        cells, size, emptied = 0, 0, False
        for k, part in enumerate(parts[1:], 1):
            if not (name := re.match(rb"""[^>]*table:name\s*=\s*(["'])(.*?)\1[^>]*>""", part)):
                continue
            sheet = _ods_sheet(part)
            sheet = sheet._replace(cells=cells + sheet.cells, size=size + sheet.size)
            self._ods[html.unescape(name[2].decode())] = sheet
            if sheet.cells > limits.SHEET_CELLS or sheet.size > limits.most_expanded(self._size):
                parts[k], emptied = name[0] + b"".join(part.partition(b"</table:table>")[1:]), True
            else:
                cells, size, _ = sheet
        if emptied:
            with zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
                for entry in archive.namelist():
                    own = entry == "content.xml"
                    copy.writestr(
                        entry, b"<table:table ".join(parts) if own else archive.read(entry)
                    )
            self.content = stream.getvalue()


def _xlsx_extent(archive: zipfile.ZipFile, title: str) -> int:
    def linked(part: str, key: str, value: Any) -> dict[str, str]:
        elements = ElementTree.fromstring(archive.read(part)).iter()
        found = next((each.attrib for each in elements if each.get(key) == value), {})
        return {name.rpartition("}")[2]: text for name, text in found.items()}

    link = linked("xl/workbook.xml", "name", title)["id"]
    target = linked("xl/_rels/workbook.xml.rels", "Id", link)["Target"]
    ending = posixpath.normpath(target).lstrip("/").lower()
    height, width, chunk = 0, 0, b""
    for name in (name for name in archive.namelist() if name.lower().endswith(ending)):
        with archive.open(name) as content:
            while more := content.read(CHUNK):
                if cells := _XLSX_CELL.findall(chunk := chunk[-200:] + more):
                    last = max({letters for letters, _ in cells}, key=lambda x: (len(x), x))
                    width = max(width, sum((x - 64) * 26**k for k, x in enumerate(last[::-1])))
                    height = max(height, *map(int, {number for _, number in cells}))
    return height * width


class _OdsSheet(NamedTuple):
    cells: int  # In the rectangle around those that are filled.
    size: int  # The bytes that repeats stand for.
    merged: list[Span]


def _ods_sheet(xml: bytes) -> _OdsSheet:
    top, height, width, size, merged = 0, 0, 0, 0, []
    for row in re.split(rb"<table:table-row(?=[\s/>])", xml)[1:]:
        times = _counts(row[: row.find(b">")]).get(b"rows-repeated", 1)
        if (last := row.rfind(b"office:value")) >= 0:
            row = row[: after.start()] if (after := _ODS_CELL.search(row, last)) else row
            is_plain = not (b"table:number-" in row or b"text:c" in row)
            left = row.count(b"<table:table-cell") + row.count(b"<table:covered") if is_plain else 0
            for cell in () if is_plain else _ODS_CELL.split(row)[1:]:
                counts = _counts(cell)
                repeats, (down, across) = counts.get(b"columns-repeated", 1), _spans(counts)
                if b"office:value" in cell:
                    text = len(cell) + counts.get(b"c", 0) if b"string" in cell else 0
                    size += times * repeats * (CELL_BYTES + text)
                    merged += [((top, left), (top + down, left + across))] * (down + across > 0)
                left += repeats
            height, width = top + times, max(width, left)
        top += times
    return _OdsSheet(height * width, size, merged)


def _counts(xml: bytes) -> dict[bytes, int]:
    """How often a row or a cell is repeated, what it spans, and its runs of spaces ("c")."""
    counts: dict[bytes, int] = {}
    for name, count in _ODS_COUNT.findall(xml):
        counts[name] = counts.get(name, 0) + int(count)
    return counts


def _spans(counts: dict[bytes, int]) -> Iterator[int]:
    return (max(counts.get(name, 1) - 1, 0) for name in (b"rows-spanned", b"columns-spanned"))


def parquet_size(stream: IO[bytes], file: Any) -> int:
    """The bytes of its values, with each string counted as often as it occurs."""
    import pyarrow.compute as pc
    from pyarrow import parquet

    groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
    size = sum(group.num_rows * group.num_columns * CELL_BYTES for group in groups)
    coded: dict[str, list[int]] = {}
    for j, column in enumerate(file.schema):
        if "BYTE_ARRAY" in column.physical_type or column.max_repetition_level:
            for k, group in enumerate(groups):
                chunk = group.column(j)
                size += (chunk.num_values - group.num_rows) * CELL_BYTES
                size += max(chunk.num_values * (column.length or 0), chunk.total_uncompressed_size)
                is_text = column.physical_type == "BYTE_ARRAY" and not column.max_repetition_level
                if is_text and "DICTIONARY" in "".join(chunk.encodings):
                    coded.setdefault(column.path, []).append(k)
    if coded and size <= limits.most_expanded(stored_size(stream)):
        file = parquet.ParquetFile(stream, metadata=file.metadata, read_dictionary=list(coded))
        for path, numbers in coded.items():
            for k in numbers:
                for part in file.read_row_group(k, [path], use_threads=False).flatten()[0].chunks:
                    if hasattr(part, "indices") and re.search("string|binary", str(part.type)):
                        lengths = pc.binary_length(part.dictionary).take(part.indices)
                        size += pc.sum(lengths).as_py() or 0
    return size


def feather_size(data: bytes) -> int:
    """The bytes of its values, from the FlatBuffers of Arrow's File.fbs and Message.fbs."""

    def read(kind: str, at: int) -> int:
        return int(struct.unpack_from(f"<{kind}", data, at)[0])

    def child(table: int, field: int) -> int:
        """Where a field of a table points, or 0 if it is absent."""
        slots, slot = table - read("i", table), 4 + 2 * field
        offset = read("H", slots + slot) if slot < read("H", slots) else 0
        return table + offset + read("I", table + offset) if offset else 0

    def structs(table: int, field: int, layout: str) -> Iterator[tuple[int, ...]]:
        vector = child(table, field)
        length = read("I", vector) * struct.calcsize(layout) if vector else 0
        return struct.iter_unpack(layout, data[vector + 4 : vector + 4 + length])

    if not data.startswith(b"ARROW1"):  # Version 1 has no compression.
        return len(data)
    if not data.endswith(b"ARROW1"):
        raise ValueError("it is cut short.")
    footer, size = len(data) - 10 - read("i", len(data) - 10), 0
    for field in (2, 3):  # The dictionaries, then the batches of rows.
        for start, head, _ in structs(footer + read("I", footer), field, "<qi4xq"):
            message = start + (8 if read("i", start) == -1 else 4)
            batch = child(message + read("I", message), 2)
            batch = child(batch, 1) if field == 2 else batch
            # A compressed buffer starts with its full length.
            buffers = structs(batch, 2, "<qq") if child(batch, 3) else ()
            unpacked = sum(max(read("q", start + head + at), 0) for at, length in buffers if length)
            size += max(unpacked, CELL_BYTES * sum(rows for rows, _ in structs(batch, 1, "<qq")))
    return size
