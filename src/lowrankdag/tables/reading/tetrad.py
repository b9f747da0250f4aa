"""Tetrad's file of covariances."""

import re

from lowrankdag.tables.names import read_name
from lowrankdag.tables.reading.cells import any_number

_COMMENTS = rb"(?:\s|(?://|#).*)*+"
TETRAD = re.compile(
    rb"%s(?:/covariance%s)?(\d{1,12})[ \t,;]*\n%s(?=[^\s,;]*[^\s\d.,;+-])" % ((_COMMENTS,) * 3),
    re.I,
)


def from_tetrad(text: bytes) -> tuple[bytes, int] | None:
    """Tetrad's file, with the number of rows, the names and a triangle, as a square table."""
    if not (start := TETRAD.match(text)):
        return None
    body = re.sub(r"(?m)(^|\s)//.*|^\s*#.*", "", text[start.end() :].decode())
    lines = [line for line in body.split("\n") if line.strip(" \t,;")] or [""]
    names = re.findall(r'"[^"]*"|[^\t]+' if "\t" in lines[0] else r'"[^"]*"|[^\s,;]+', lines[0])
    rows = [re.findall(r"[^\s,;]+", line) for line in lines[1:]]
    lengths = [len(row) for row in rows]
    if len(names) < 2 or lengths not in (list(range(1, len(names) + 1)), [len(names)] * len(names)):
        return None
    if any(any_number(cell) is None for cell in rows[-1]):
        return None
    bare = (name.strip().strip('"') for name in names)
    header = [f'"{read_name(name)}"' for name in bare]
    square = [header, *(row + [""] * (len(names) - len(row)) for row in rows)]
    return "".join("\t".join(row) + "\n" for row in square).encode(), int(start[1])
