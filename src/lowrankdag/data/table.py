"""A table of numbers, read in blocks of rows so that a long one need not fit in memory."""

import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import IO, Self

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import counted, listing

BYTES_IN_MEMORY = 128 * 2**20


class RowStore:
    """Blocks of rows: the first ones in memory, the rest in a temporary file."""

    def __init__(self) -> None:
        self._held: list[Floats] = []
        self._offsets: list[int] = []
        self._file: IO[bytes] | None = None

    def append(self, block: Floats) -> None:
        if sum(held.nbytes for held in self._held) < BYTES_IN_MEMORY:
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
class Table:
    """Named numeric columns, with NaN for a missing cell, and what happened on the way in."""

    names: tuple[str, ...]
    rows: int
    blocks: Callable[[], Iterator[Floats]] = field(repr=False)
    input_names: tuple[str, ...] = field(repr=False)  # Including those set aside.
    set_aside: Mapping[str, str] = field(default_factory=dict)  # Name → reason.
    notices: tuple[str, ...] = ()

    def mapped(self, function: Callable[[Floats], Floats]) -> Self:
        return replace(self, blocks=lambda: map(function, self.blocks()))

    def noting(self, *notices: str) -> Self:
        return replace(self, notices=self.notices + notices)

    def without(self, reasons: Mapping[str, str]) -> Self:
        """The table with these columns set aside, and one notice for each reason."""
        if not reasons:
            return self
        kept = [j for j, name in enumerate(self.names) if name not in reasons]
        grouped: dict[str, list[str]] = {}
        for name, reason in reasons.items():
            grouped.setdefault(reason, []).append(name)
        return replace(
            self.mapped(lambda block: block.take(kept, axis=1)),
            names=tuple(self.names[j] for j in kept),
            set_aside={**self.set_aside, **reasons},
        ).noting(
            *(
                f"Set aside {counted(len(names), 'column')} ({reason}): {listing(names, 30)}."
                for reason, names in grouped.items()
            )
        )

    def only_rows(self, chosen: Bools) -> Self:
        def blocks() -> Iterator[Floats]:
            start = 0
            for block in self.blocks():
                yield block[chosen[start : start + len(block)]]
                start += len(block)

        return replace(self, rows=int(chosen.sum()), blocks=blocks)

    def first_rows(self, most: int) -> Floats:
        taken = []
        for block in self.blocks():
            taken.append(block[:most])
            most -= len(block)
            if most <= 0:
                break
        return np.concatenate(taken)
