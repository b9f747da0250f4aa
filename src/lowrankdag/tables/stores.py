"""Where a table's rows are kept: in blocks, or in a matrix that may be sparse."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO, Any, Self

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints

BYTES_IN_MEMORY = 128 * 2**20
BLOCK_CELLS = 100_000
LEAST_BLOCK_ROWS = 300
MOST_BLOCK_CELLS = 8_000_000


def block_rows(width: int) -> int:
    width = max(width, 1)
    return max(min(LEAST_BLOCK_ROWS, MOST_BLOCK_CELLS // width), BLOCK_CELLS // width, 1)


def in_even_blocks(blocks: Iterable[Floats]) -> Iterator[Floats]:
    """Sums are rounded block by block, so every source must give the same blocks."""
    waiting: list[Floats] = []
    for block in blocks:
        waiting.append(block)
        step, rows = block_rows(block.shape[1]), sum(map(len, waiting))
        if rows >= step:
            joined = np.concatenate(waiting) if len(waiting) > 1 else block
            whole = rows - rows % step
            yield from (joined[start : start + step] for start in range(0, whole, step))
            waiting = [joined[whole:]] if whole < rows else []
    if waiting:
        yield np.concatenate(waiting)


class RowStore:
    """Blocks of rows: the first ones in memory, the rest in a temporary file."""

    def __init__(self) -> None:
        self._held: list[Floats] = []
        self._bytes = 0
        self._offsets: list[int] = []
        self._file: IO[bytes] | None = None

    def append(self, block: Floats) -> None:
        if self._bytes < BYTES_IN_MEMORY:
            self._bytes += block.nbytes
            self._held.append(block)
            return
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._offsets.append(self._file.seek(0, 2))
        np.save(self._file, block)

    def __call__(self) -> Iterator[Floats]:
        yield from self._held
        for offset in self._offsets:
            assert self._file is not None
            self._file.seek(offset)
            yield np.load(self._file)


@dataclass(frozen=True, eq=False)
class MatrixRows:
    """Some rows and columns of a SciPy CSR matrix or an array, made dense a block at a time."""

    matrix: Any
    rows: Ints
    columns: Ints | None = None  # All, in their order.

    def of_rows(self, chosen: Bools) -> Self:
        return replace(self, rows=self.rows[chosen])

    def of_columns(self, order: Ints) -> Self:
        return replace(self, columns=order if self.columns is None else self.columns[order])

    def __call__(self) -> Iterator[Floats]:
        step = block_rows(self.matrix.shape[1])
        for start in range(0, max(len(self.rows), 1), step):
            block = self.matrix[self.rows[start : start + step]]
            block = (block if self.columns is None else block[:, self.columns]).astype(float)
            yield np.ascontiguousarray(block) if isinstance(block, np.ndarray) else block.toarray()
