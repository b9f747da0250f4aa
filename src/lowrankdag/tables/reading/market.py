"""Matrix Market files, which SciPy parses."""

import io
import re
from itertools import chain
from typing import IO, Any

import numpy as np
from scipy import sparse
from scipy.io import mmread

from lowrankdag import limits
from lowrankdag.errors import InputError
from lowrankdag.files import pieces

_START = re.compile(
    rb"%+MatrixMarket\s+matrix\s+(coordinate|array)\s+"
    rb"((?:unsigned-)?integer|real|double|pattern)\s+(general|symmetric).*"
    rb"\n(?:%.*\n|\s)*+(\d+)[ \t]+(\d+)(?:[ \t]+(\d+))?[ \t]*(?:\n|$)",
    re.IGNORECASE,
)


def read_market(stream: IO[bytes], notices: list[str]) -> Any:
    """SciPy is given a piece at a time, under a header of our own.

    It then allocates for the entries that are there, whatever the file promises, and the
    whole is held in the smallest types that fit.
    """
    text = pieces(stream, None, notices)
    first = next(text)
    if not (start := _START.match(first)):
        raise InputError(
            "The Matrix Market file does not start as a real matrix, general or symmetric, does."
        )
    layout, field, symmetry = (start[k].lower() for k in (1, 2, 3))
    shape = int(start[4]), int(start[5])
    limits.check_sides(shape)
    parts, count = [], 0
    for piece in chain([first[start.end() :]], text):
        if stray := piece.translate(None, b"0123456789+-.eE \t\n").lower().replace(b"nan", b""):
            raise InputError(
                f"The Matrix Market file has {stray[:10].decode('latin-1')!r} among its numbers."
            )
        piece = re.sub(rb"\n\s*\n", b"\n", piece).strip() + b"\n"
        if piece == b"\n":
            continue
        count += (lines := piece.count(b"\n"))
        size = b"%d 1" % lines if layout == b"array" else b"%d %d %d" % (*shape, lines)
        kind = b"pattern" if field == b"pattern" else b"real"
        header = b"%%%%MatrixMarket matrix %s %s general\n%s\n" % (layout, kind, size)
        part = mmread(io.BytesIO(header + piece))
        parts.append((part.ravel(),) if layout == b"array" else (_small(part.data), *part.coords))
    triangle = layout == b"array" and symmetry == b"symmetric"
    cells = shape[0] * (shape[0] + 1) // 2 if triangle else shape[0] * shape[1]
    if count != (promised := cells if layout == b"array" else int(start[6] or -1)) or not count:
        raise InputError(
            f"The Matrix Market file promises {promised:,} entries, and has {count:,}."
        )
    values, *places = (np.concatenate(each) for each in zip(*parts, strict=True))
    parts.clear()
    if layout == b"array" and not triangle:
        return values.reshape(shape, order="F")
    matrix = sparse.coo_array((values, tuple(places or np.triu_indices(shape[0]))), shape=shape)
    if symmetry == b"symmetric":
        return matrix + matrix.T - sparse.diags_array(matrix.diagonal())
    return matrix


def _small(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values) else values
