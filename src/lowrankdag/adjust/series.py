"""Rows as a time series, or as one for each group."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lowrankdag.adjust.centring import codes_of
from lowrankdag.adjust.evidence import LEAST_ROWS, chi2_critical, specimen_rows, standardised, tamed
from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.tables.table import Table

SPAN = 10  # Differences over so many rows are blind to batches and to smooth trends.
ONE_WAY = 0.3  # A sorted column has fewer of its steps against the run.
LEAST_CORRELATION = 0.2  # However many rows there are, less does no harm.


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
        for place, block in table.placed_blocks():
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


class Drift(NamedTuple):
    following: Bools  # The columns whose changes follow the changes one row earlier.
    strength: float
    ordered: Bools  # The columns that the table is sorted by, which say nothing about time.


def drift_of(table: Table, previous: Ints) -> Drift:
    size, typical_length = len(table.names), table.rows / max((previous < 0).sum(), 1)
    span, nothing = int(np.clip(typical_length // 4 * 2, 2, SPAN)), np.zeros(size, bool)
    joint = with_earlier(table, previous, [span, 1, span + 1], specimen_rows(table))
    values = joint.values().reshape(-1, 4, size)
    # A row that is only written twice has not followed the one before.
    same = (values[:, :2] == values[:, 2:]) | np.isnan(values[:, :2] + values[:, 2:])
    values = values[~same.all(axis=2).any(axis=1)]
    if len(values) < LEAST_ROWS - SPAN - 1:
        return Drift(nothing, 0.0, nothing)
    ordered = _ordered(values[:, 0] - values[:, 2])
    change, before = (_beside(values[:, k] - values[:, k + 1], ordered) for k in (0, 2))
    correlation, rows = before.T @ change / len(values), len(values) / 1.5  # Differences overlap.
    own, least = correlation.diagonal(), LEAST_CORRELATION**2
    following = (correlation**2 > max(chi2_critical(1, 2 * size**2) / rows, least)).any(axis=0)
    following |= own**2 > max(chi2_critical(1, 4 * size) / rows, least)
    # Mild drift in every column shows only in their mean, whose error grows with their likeness.
    likeness = np.mean((change.T @ change / len(values)) ** 2)
    if own.mean() ** 2 > max(chi2_critical(1, 4) * likeness / rows, least):
        following |= own * own.mean() > least
    # Sorting by a column drags others along, so it then takes most of them to show a series.
    if not following.any() or (ordered.any() and following.sum() <= max(size / 2, 1)):
        return Drift(nothing, 0.0, ordered)
    return Drift(following, float(np.sqrt(np.mean(own[following] ** 2))), ordered)


def _ordered(steps: Floats) -> Bools:
    up, down = (steps > 0).sum(axis=0), (steps < 0).sum(axis=0)
    against, moves = np.minimum(up, down), up + down
    one_way = (against < ONE_WAY * moves) & ((up - down) ** 2 > chi2_critical(1) * moves)
    return np.asarray(one_way | (against == 0))


def _beside(changes: Floats, ordered: Bools) -> Floats:
    """Standardised, and less what the changes of the sorted columns explain."""
    if not ordered.any():
        return standardised(tamed(changes))
    z = standardised(changes)
    z = z - z[:, ordered] @ np.linalg.lstsq(z[:, ordered], z)[0]
    return standardised(tamed(z)) * ~ordered
