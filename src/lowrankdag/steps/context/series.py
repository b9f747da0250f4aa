"""Rows as a time series, or as one for each group."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.fitting.learner import Learner
from lowrankdag.stats.covariates import Covariates
from lowrankdag.stats.descriptive import chi2_critical, standardised, trimmed
from lowrankdag.steps.base import MIN_ROWS
from lowrankdag.tables.sampling import subsample_rows
from lowrankdag.tables.table import Table

SPAN = 10  # Differences over so many rows are blind to batches and to smooth trends.
ONE_WAY = 0.3  # A sorted column has fewer of its steps against the run.
MIN_CORRELATION = 0.2  # However many rows there are, less does no harm.


def steps_back(previous: Ints, rows: Ints, steps: int) -> Ints:
    """The row so many steps before each of these; -1 if there is none."""
    for _ in range(steps):
        rows = np.where(rows < 0, -1, previous[rows])
    return rows


def with_earlier(table: Table, previous: Ints, steps: Sequence[int], chosen: Bools) -> Table:
    """Each of these rows, followed by the rows so many steps before it, which it must have."""
    rows = np.flatnonzero(chosen)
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

    names = table.names * (1 + len(steps))
    return replace(table.only_rows(chosen), names=names, blocks=blocks)


def previous_rows(factors: list[Ints], rows: int) -> Ints:
    """For each row, the one before it that has the same codes; -1 for the first."""
    if not factors:
        return np.arange(rows) - 1
    order, previous = np.lexsort(factors), np.full(rows, -1)
    same = (np.diff(np.array(factors)[:, order]) == 0).all(axis=0)
    previous[order[1:][same]] = order[:-1][same]
    return previous


class Drift(NamedTuple):
    following: Bools  # The columns whose changes follow the changes one row earlier.
    strength: float
    ordered: Bools  # The columns that the table is sorted by, which say nothing about time.


def drift_in(learner: Learner, previous: Ints) -> Drift:
    """Among all the variables."""
    dataset, most = learner.dataset, int(learner.dataset.subsample().sum())
    numbers = drift_of(learner.adjusted.table, previous, most)
    if len(dataset.names) == len(dataset.numeric):
        return numbers
    if not numbers.ordered.any():  # Rows that are sorted by a category would seem to drift.
        numbers = drift_of(learner.innovations.table, previous, most)
    categories = _persistent_categories(learner, previous, most, bool(numbers.ordered.any()))
    following, ordered = (np.r_[numbers[k], categories[k]] for k in (0, 2))
    return Drift(following, max(numbers.strength, categories.strength), ordered)


def _persistent_categories(learner: Learner, previous: Ints, most: int, is_sorted: bool) -> Drift:
    """Those that keep their level from one row to the next, by Cohen's κ."""
    dataset, terms, size = learner.dataset, learner.terms, len(learner.dataset.numeric)
    codes = np.array([dataset.table.labels[name].codes for name in dataset.names[size:]], np.int64)
    rows = np.flatnonzero(previous >= 0)
    changed = codes[:, rows] != codes[:, previous[rows]]
    starts = dataset.rows - len(rows)
    ordered = changed.sum(axis=1) < starts * (codes.max(axis=1) + 1)  # Each level is one run.
    chosen = np.isin(np.arange(dataset.rows), rows[subsample_rows(len(rows), most)])
    # Sorting by one column drags the others along.
    if is_sorted or ordered.any() or chosen.sum() < MIN_ROWS:
        return Drift(np.zeros_like(ordered), 0.0, ordered)
    pairs = np.nan_to_num(with_earlier(terms.table, previous, [1], chosen).values())
    raw = with_earlier(terms.raw, previous, [1], chosen).values()
    moved = np.abs(np.subtract(*np.hsplit(raw, 2))) > 0
    kappa = np.zeros(len(codes))
    for k, own in enumerate(terms.places[size : len(dataset.names)]):
        # Only where the rest of the row moved: a row that is written twice has followed nothing.
        fresh = moved.sum(axis=1) > moved[:, own].sum(axis=1)
        now, before = (Covariates().residuals(it[fresh][:, own]) for it in np.hsplit(pairs, 2))
        agreement = (now * before).sum() / max((now * now).sum(), 1e-300)
        least = max(np.sqrt(chi2_critical(1, len(codes)) / max(fresh.sum(), 1)), MIN_CORRELATION)
        kappa[k] = agreement * (agreement > least)
    return Drift(kappa > 0, float(kappa.max()), ordered)


def drift_of(table: Table, previous: Ints, most: int) -> Drift:
    """Among numbers, judged by so many rows."""
    size, typical_length = len(table.names), table.rows / max((previous < 0).sum(), 1)
    span, nothing = int(np.clip(typical_length // 4 * 2, 2, SPAN)), np.zeros(size, bool)
    chosen = steps_back(previous, np.arange(table.rows), span + 1) >= 0
    if not size:
        return Drift(nothing, 0.0, nothing)
    chosen[chosen] = subsample_rows(int(chosen.sum()), most)
    values = (
        with_earlier(table, previous, [span, 1, span + 1], chosen).values().reshape(-1, 4, size)
    )
    # A row that is only written twice has not followed the one before.
    same = (values[:, :2] == values[:, 2:]) | np.isnan(values[:, :2] + values[:, 2:])
    values = values[~same.all(axis=2).any(axis=1)]
    if len(values) < MIN_ROWS - SPAN - 1:
        return Drift(nothing, 0.0, nothing)
    ordered = _ordered(values[:, 0] - values[:, 2])
    change, before = (_beside(values[:, k] - values[:, k + 1], ordered) for k in (0, 2))
    correlation, rows = before.T @ change / len(values), len(values) / 1.5  # Differences overlap.
    own, least = correlation.diagonal(), MIN_CORRELATION**2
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
        return standardised(trimmed(changes))
    z = standardised(changes)
    z = z - z[:, ordered] @ np.linalg.lstsq(z[:, ordered], z)[0]
    return standardised(trimmed(z)) * ~ordered
