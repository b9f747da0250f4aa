"""Rows as a time series, or as one for each group."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.fitting.learner import Learner
from lowrankdag.fitting.terms import Conditional
from lowrankdag.model.dataset import Dataset
from lowrankdag.model.timeline import Timeline
from lowrankdag.stats.covariates import Covariates, codes_of, usual_group_size
from lowrankdag.stats.descriptive import chi2_critical, standardised, trimmed
from lowrankdag.steps.base import MIN_ROWS
from lowrankdag.tables.sampling import subsample_rows
from lowrankdag.tables.table import Table

HORIZON, MANY_TERMS = 48, 200
CELLS, JUDGED_ROWS = 10**7, 5000
SPAN = 10  # Differences over so many rows are blind to batches and to smooth trends.
ONE_WAY = 0.3  # A sorted column has fewer of its steps against the run.
MIN_CORRELATION = 0.2  # However many rows there are, less does no harm.
ENOUGH_ROWS, ENOUGH_CELLS = 1500, 200_000  # To tell that from chance among any pairs.


def steps_back(previous: Ints, rows: Ints, steps: int) -> Ints:
    """The row so many steps before each of these; -1 if there is none."""
    for _ in range(steps):
        rows = np.where(rows < 0, -1, previous[rows])
    return rows


def with_earlier(table: Table, rows: Ints, parts: Sequence[tuple[Ints, Ints]]) -> Table:
    """For each of these rows and each part, some columns of another row: no later one, or −1."""
    wanted = np.column_stack([others for others, _ in parts])
    needed_until = np.full(table.rows + 1, -1, np.min_scalar_type(-table.rows - 1))
    np.maximum.at(needed_until, wanted, rows[:, None])

    def blocks() -> Iterator[Floats]:
        numbers, held = np.array([-1]), np.full((1, len(table.names)), np.nan)
        for place, block in table.placed_blocks():
            old, new = (
                (needed_until[numbers] >= place.start) | (numbers < 0),
                needed_until[place] >= 0,
            )
            numbers = np.append(numbers[old], place.start + np.flatnonzero(new))
            held = np.vstack([held[old], block[new]])
            own = wanted[slice(*np.searchsorted(rows, [place.start, place.stop]))]
            at = np.searchsorted(numbers, own).T
            yield np.hstack([held[np.ix_(it, part[1])] for it, part in zip(at, parts, strict=True)])

    names = tuple(table.names[j] for _, columns in parts for j in columns)
    chosen = np.bincount(rows, minlength=table.rows) > 0
    return replace(table.only_rows(chosen), names=names, blocks=blocks)


def _stacked(table: Table, previous: Ints, steps: Sequence[int], chosen: Bools) -> Floats:
    """These rows, each followed by the rows so many steps before it."""
    rows, columns = np.flatnonzero(chosen), np.arange(len(table.names))
    parts = [(steps_back(previous, rows, step), columns) for step in (0, *steps)]
    return with_earlier(table, rows, parts).values()


def joint_codes(dataset: Dataset, names: Sequence[str]) -> Ints:
    """From 0, for each combination of these labels."""
    codes = np.zeros(dataset.rows, np.int64)
    for labels in map(dataset.table.labels.__getitem__, names):
        pairs = codes * (len(labels.levels) + 1) + codes_of(labels)
        codes = np.unique(pairs, return_inverse=True)[1]
    return codes


def stretch_of(learner: Learner, most_terms: int | None = None) -> tuple[Timeline, Floats, Ints]:
    """As many first rows as are affordable: their places, the variables' terms given the context,
    and the variable of each term."""
    dataset, terms, size = learner.dataset, learner.terms, len(learner.dataset.names)
    timeline = cast(Timeline, dataset.timeline)
    nodes = [j for j, name in enumerate(dataset.names) if name not in timeline.sites]
    nodes = nodes[:: -(-size // (most_terms or size))]
    owners = np.repeat(nodes, [len(terms.places[j]) for j in nodes])
    table = Conditional(terms, dataset, nodes, list(dataset.roots)).table
    values = table.first_rows(max(CELLS // len(owners), MIN_ROWS))
    timeline = timeline.of_rows(placed := np.flatnonzero(timeline.ticks[: len(values)] >= 0))
    values = Covariates([timeline.series]).residuals(values[placed])
    return timeline, standardised(values) + 0 * values, owners


def horizon_of(timeline: Timeline, terms: int) -> int:
    """Two days of hourly rows, or one if there are many columns; less if the series are short."""
    length = usual_group_size(timeline.series)
    return int(np.clip(length // 8, 1, HORIZON if terms <= MANY_TERMS else HORIZON // 2))


def has_memory(learner: Learner) -> bool:
    """Whether any column goes with the past of any, beyond chance and enough to matter."""
    timeline, values, _ = stretch_of(learner)
    ranks, size = standardised(trimmed(values[:JUDGED_ROWS])), len(values.T)
    timeline = timeline.of_rows(np.arange(len(ranks)))
    horizon, bias = horizon_of(timeline, size), 1 / usual_group_size(timeline.series)
    for lag in range(1, horizon + 1):
        earlier = timeline.earlier(lag)
        if (pairs := int((earlier >= 0).sum())) >= MIN_ROWS - 1:
            products = ranks[earlier >= 0].T @ ranks[earlier[earlier >= 0]] / pairs
            # Centring a short series makes its rows seem to oppose each other.
            products += (
                bias / max(1 - bias, 0.5) * (ranks.T @ ranks / len(ranks)) if bias > 0.002 else 0
            )
            least = max(1.5 * chi2_critical(1, horizon * size**2) / pairs, MIN_CORRELATION**2 / 4)
            if (products**2).max() > least:
                return True
    return False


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
    by_chance = np.array([1 - ((np.bincount(it + 1) / len(it)) ** 2).sum() for it in codes])
    if (changed.mean(axis=1) >= (1 - MIN_CORRELATION / 2) * by_chance).all():  # The quick case.
        return Drift(np.zeros_like(ordered), 0.0, ordered)
    pairs = np.nan_to_num(_stacked(terms.table, previous, [1], chosen))
    raw = _stacked(terms.raw, previous, [1], chosen)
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
    most = min(most, max(ENOUGH_ROWS, ENOUGH_CELLS // size))
    chosen[chosen] = subsample_rows(int(chosen.sum()), most)
    values = _stacked(table, previous, [span, 1, span + 1], chosen).reshape(-1, 4, size)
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
