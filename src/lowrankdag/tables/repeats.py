"""Rows that come more often than chance explains, and a column that counts rows."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowrankdag import limits
from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, counted
from lowrankdag.tables.names import words_of
from lowrankdag.tables.stores import block_rows, in_even_blocks
from lowrankdag.tables.table import ON_REQUEST, Table, numeral

COMPARED_COLUMNS = 32
COMPARED_ROWS = 100_000
_COUNTS = re.compile(r"n|counts?|freq|frequency|n obs|occurrences|times|multiplicity|f ?weight")


def repeat_notices(table: Table) -> list[str]:
    if table.sparse or table.rows < 4 or not table.names:
        return []
    summary = table.summary
    tallies = np.flatnonzero(summary.whole & (summary.lowest >= 0) & (summary.highest > 1))
    names = [table.names[j] for j in tallies[:1000] if _COUNTS.fullmatch(words_of(table.names[j]))]
    notices = [
        f"If {name!r} says how often each row occurred, name it in counts; it is now a variable."
        for name in names[:1]
        # Frequencies of 200, 250 and 400 are set, not counted.
        if np.gcd.reduce(np.nan_to_num(table.columns([name])[:, 0]).clip(0, 2**53).astype(int)) == 1
    ]
    if repeats := _unexplained(table):
        notices.append(
            f"{'About ' * (table.rows > COMPARED_ROWS)}{counted(repeats, 'row')} of "
            f"{table.rows:,} repeat another row exactly, more than chance explains. If they are "
            "copies, remove them: each counts as new evidence, and false edges will follow."
        )
    return notices


def counted_out(table: Table, name: str | None) -> Table:
    """Each row as many times as the column of counts says."""
    if name is None:
        return table
    times = table.columns([name])[:, 0]
    if (wrong := ~((times >= 0) & (times == np.rint(times)))).any():
        row = int(wrong.argmax())
        raise InputError(
            f"counts must be whole numbers of 0 or more, but {name!r} has "
            f"{'a gap' if np.isnan(times[row]) else numeral(times[row])} in data row {row + 1}."
        )
    if times.sum() * len(table.names) > limits.MADE_CELLS:
        raise limits.past("The table that counts stands for", limits.MADE_CELLS, "cells")
    repeats, rest = times.astype(np.int64), table.without({name: ON_REQUEST})
    step = block_rows(len(rest.names))

    def repeated() -> Iterator[Floats]:
        for place, block in rest.placed_blocks():
            ends, total = repeats[place].cumsum(), repeats[place].sum()
            for first in range(0, total, step):
                rows = np.arange(first, min(first + step, total))
                yield block[np.searchsorted(ends, rows, "right")]

    labels = {key: it._replace(codes=it.codes.repeat(repeats)) for key, it in rest.labels.items()}
    rows = int(repeats.sum())
    return evened(replace(rest, rows=rows, blocks=repeated, labels=labels)).noting(
        f"The {table.rows:,} rows stand for {rows:,}, as {name!r} counts them."
    )


def evened(table: Table) -> Table:
    return replace(table, blocks=lambda: in_even_blocks(table.blocks()))


def _unexplained(table: Table) -> int:
    """If rows agreed by chance, about as many would agree in all columns but the most varied."""
    sample = table.sample(1000)
    variety = (np.diff(np.sort(sample, axis=0), axis=0) > 0).sum(axis=0)
    order = np.argsort(-variety, kind="stable")[:COMPARED_COLUMNS]
    weights = np.random.default_rng(0).integers(2**62, size=len(order), dtype=np.uint64) * 2 + 1
    wholes, rests, share = [], [], -(-table.rows // COMPARED_ROWS)
    for block in table.blocks():
        terms = _bits(block[:, order][~np.isnan(block).all(axis=1)]) * weights
        rest = terms[:, 1:].sum(axis=1)
        # Of a very long table, a share of the rows that keeps like ones together.
        chosen = (rest >> 40) % share == 0
        wholes.append((rest + terms[:, 0])[chosen])
        rests.append(rest[chosen])
    whole = np.sort(np.concatenate(wholes))
    times = np.unique(whole, return_counts=True)[1]
    near, repeated = len(times) - len(np.unique(np.concatenate(rests))), int((times > 1).sum())
    every_row = len(times) >= 20 and np.gcd.reduce(times) > 1
    if every_row or (repeated > 3 * near + 2 and variety[order[0]] >= 10):
        return (len(whole) - len(times)) * share
    return 0


def _bits(values: Floats) -> np.ndarray:
    bits = np.where(np.isnan(values), np.inf, values + 0.0).view(np.uint64)
    bits = (bits ^ (bits >> 32)) * np.uint64(0x9E3779B97F4A7C15)
    return bits ^ (bits >> 29)
