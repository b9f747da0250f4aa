"""Rows as a time series, or as one for each group."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lowrankdag.adjust.evidence import (
    LEAST_ROWS,
    beyond_chance,
    placed_blocks,
    specimen_rows,
    standardised,
    tamed,
)
from lowrankdag.adjust.groups import codes_of
from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.tables.table import Table

SPAN = 10  # Differences over so many rows are blind to batches and to smooth trends.
LEAST_CORRELATION = 0.1  # However many rows there are, less does no harm.


def steps_back(previous: Ints, rows: Ints, steps: int) -> Ints:
    """The row so many steps before each of these; -1 if there is none."""
    for _ in range(steps):
        rows = np.where(rows < 0, -1, previous[rows])
    return rows


def with_earlier(
    table: Table, previous: Ints, steps: Sequence[int], most: int | None = None
) -> Table:
    """Each row that has them, followed by the rows so many steps before it."""
    has_them = previous >= 0
    for _ in range(max(steps) - 1):
        has_them &= has_them[previous]
    rows = np.flatnonzero(has_them)
    if most is not None and len(rows) > most:
        rows = rows[np.arange(most) * len(rows) // most]
    wanted = np.column_stack([steps_back(previous, rows, step) for step in (0, *steps)])
    needed_until = np.full(table.rows, -1, np.min_scalar_type(-table.rows - 1))
    np.maximum.at(needed_until, wanted, rows[:, None])

    def blocks() -> Iterator[Floats]:
        numbers, held = np.zeros(0, np.int64), np.zeros((0, len(table.names)))
        for place, block in placed_blocks(table):
            old, new = needed_until[numbers] >= place.start, needed_until[place] >= 0
            numbers = np.append(numbers[old], place.start + np.flatnonzero(new))
            held = np.vstack([held[old], block[new]])
            own = wanted[slice(*np.searchsorted(rows, [place.start, place.stop]))]
            yield held[np.searchsorted(numbers, own)].reshape(len(own), len(names))

    kept = np.zeros(table.rows, bool)
    kept[rows] = True
    names = table.names * (1 + len(steps))
    return replace(table.only_rows(kept), names=names, blocks=blocks)


def previous_rows(table: Table, groups: tuple[str, ...]) -> Ints:
    """For each row, the one before it in its group; -1 for the first."""
    if not groups:
        return np.arange(table.rows) - 1
    codes = np.array([codes_of(table.labels[name]) for name in groups])
    order, previous = np.lexsort(codes), np.full(table.rows, -1)
    same = (np.diff(codes[:, order]) == 0).all(axis=0)
    previous[order[1:][same]] = order[:-1][same]
    return previous


def following_columns(table: Table, previous: Ints) -> tuple[Bools, float]:
    """The columns whose changes follow the changes one row earlier, and how strongly they do."""
    size, typical_length = len(table.names), table.rows / max((previous < 0).sum(), 1)
    span = int(np.clip(typical_length // 4 * 2, 2, SPAN))
    joint = with_earlier(table, previous, [span, 1, span + 1], specimen_rows(table))
    if joint.rows < LEAST_ROWS - SPAN - 1:
        return np.zeros(size, bool), 0.0
    values = joint.values().reshape(-1, 4, size)
    changes = values[:, 0] - values[:, 1], values[:, 2] - values[:, 3]
    # The column that a table is sorted by says nothing about time.
    unsorted = (changes[0] < 0).any(axis=0) & (changes[0] > 0).any(axis=0)
    change, before = (standardised(tamed(each)) * unsorted for each in changes)
    correlation, rows = before.T @ change / len(values), len(values) / 1.5  # Differences overlap.
    own, least = correlation.diagonal(), LEAST_CORRELATION**2
    following = (correlation**2 > max(beyond_chance(1, 2 * size**2) / rows, least)).any(axis=0)
    following |= own**2 > max(beyond_chance(1, 4 * size) / rows, least)
    # Mild drift in every column shows only in their mean, whose error grows with their likeness.
    likeness = np.mean((change.T @ change / len(values)) ** 2)
    if own.mean() ** 2 > max(beyond_chance(1, 4) * likeness / rows, least):
        following |= own * own.mean() > least
    return following, float(np.sqrt(np.mean(own[following] ** 2))) if following.any() else 0.0
