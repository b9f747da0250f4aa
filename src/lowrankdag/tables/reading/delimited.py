"""Delimited text: the layout from its first lines, then its rows a few megabytes at a time."""

import io
import itertools
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.files import CHUNK
from lowrankdag.limits import CELL_CHARACTERS, LINE_BYTES
from lowrankdag.tables.reading.blocks import Block, Reading, Source, blocks_of_rows
from lowrankdag.tables.reading.layout import Layout, find_table, fitted, sample_of
from lowrankdag.tables.reading.rows import find_separator, split

BULK_FROM = 400_000  # Bytes. Less is parsed sooner than PyArrow is imported.
START_LINES = 70  # These show the layout.
LEAST_LINES = 50  # In a piece, so that work for each column is not done too often.


def delimited_blocks(
    pieces: Iterator[bytes], separator: str | None, layout: Layout, reading: Reading
) -> Source:
    pieces = _with_whole_rows(pieces)
    first = next(pieces, b"")
    wanted = START_LINES + layout.skip_rows
    while len(first) < (LINE_BYTES if layout.skip_rows else CHUNK) and first.count(b"\n") < wanted:
        if not (more := next(pieces, b"")):
            break
        first += more
    separator, text = find_separator(first.decode(), separator)
    reading.point_is_usual = separator != ";"
    rows = split(io.StringIO(text), separator)
    sample = sample_of(itertools.islice(rows, layout.skip_rows, None))
    names, data, width = find_table(sample, layout, reading)
    start = data[0].line
    body = first.split(b"\n", start - 1)[-1]
    blocks = _blocks(itertools.chain([body], pieces), start, separator, width, reading)
    return Source.of(names, width, blocks)


def _with_whole_rows(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Pieces of many lines, none of which ends inside a quoted cell."""
    held = b""
    for piece in pieces:
        held += piece
        if len(held) < LINE_BYTES and len(held.split(b"\n", LEAST_LINES)) <= LEAST_LINES:
            continue
        end = len(held)
        if b'"' in held and held.count(b'"') % 2:
            # Back to the line that opens the cell. A mark further up is a stray one, as in 5".
            opened = 1
            while opened % 2 and len(held) - end < 4 * CELL_CHARACTERS and end:
                start = held.rfind(b"\n", 0, end - 1) + 1
                opened, end = opened + held.count(b'"', start, end), start
            end = len(held) if opened % 2 or not end else end
        yield held[:end]
        held = held[end:]
    if held:
        yield held


def _blocks(
    pieces: Iterator[bytes], line: int, separator: str, width: int, reading: Reading
) -> Iterator[Block]:
    for piece in filter(None, pieces):
        piece = piece if piece.endswith(b"\n") else piece + b"\n"
        parsed, count = None, piece.count(b"\n")
        if len(piece) > BULK_FROM:
            from lowrankdag.tables.reading import bulk

            parsed = bulk.parse(piece, separator, width, reading)
        if parsed and not _has_blank_rows(piece, separator, parsed[0]):
            yield _placed(parsed, piece, line, separator, len(parsed[0]) == count)
        else:
            rows = split(io.StringIO(piece.decode()), separator, line)
            yield from blocks_of_rows(fitted(rows, width, False, reading), width, reading)
        line += count


def _has_blank_rows(piece: bytes, separator: str, numbers: Floats) -> bool:
    """Such rows are not data, but a row of NA is, and PyArrow does not tell them apart."""
    if not np.isnan(numbers).all(axis=1).any():
        return False
    filler = separator.encode() + b' \t"'
    return any(line and not line.strip(filler) for line in piece.split(b"\n"))


def _placed(parsed: Any, piece: bytes, line: int, separator: str, even: bool) -> Block:
    """The piece is split again only if it must be. ``even`` says that each line is one row."""
    rows = cache(lambda: list(split(io.StringIO(piece.decode()), separator, line)))
    place = (lambda k: f"line {line + k}") if even else (lambda k: rows()[k].place)
    return Block(place, parsed[0], parsed[1], lambda k: rows()[k])
