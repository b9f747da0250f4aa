"""Rows that depend on earlier rows: each earlier value is a root."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from lowrankdag.arrays import Bools
from lowrankdag.errors import InputError, counted, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.model.dataset import Dataset, Key, Node, column_for
from lowrankdag.model.timeline import Timeline
from lowrankdag.stats.autoregression import predictors
from lowrankdag.stats.descriptive import standardised
from lowrankdag.steps.base import MIN_ROWS, Applied, NotNeeded, Outcome, Step, Unsupported
from lowrankdag.steps.context.series import (
    Drift,
    drift_in,
    horizon_of,
    joint_codes,
    stretch_of,
    with_earlier,
)
from lowrankdag.tables.table import Labels

ROWS_FOR_EACH_SLOPE = 3  # With fewer, the earlier values are sparse roots.
AFFORDABLE_LOSS = 0.2  # Of rows, for lack of an earlier value. Past it, that value is a gap.
MAX_CORRELATIONS = 10**8
STRETCHES = 20


class Lags(Step):
    kind = "lags"

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        asked, names, timeline = self.options.lags, list(dataset.names), dataset.timeline
        lagged, how = np.ones(len(names), bool), ""
        if timeline is None:
            timeline, drift = self._assumed(pilot)
            if not (asked or drift.following.any()):
                return NotNeeded()
            # The last value of a sorted column is all but its present one.
            lagged, why = ~drift.ordered | bool(asked), "as asked"
            if drift.following.any():
                names = [names[j] for j in np.flatnonzero(drift.following)]
                why = f"since the past clearly matters to {listing(sorted(names), 4)}"
            each = f" within each {listing(timeline.sites)}" * bool(timeline.sites)
            how = f"Assumed that the rows are in the order of time{each}, {why}. "
            few = drift.following.mean() < 0.5 or dataset.rows < len(lagged)
            doubted = not asked and (few or drift.ordered.any())
            how += "They may be only sorted, so no arrow rests on that. " * bool(doubted)
            timeline = replace(timeline, doubted=bool(doubted))
        timed = pilot.on(replace(dataset, timeline=timeline))
        horizon, log_odds, smoothed = _delays(timed, lagged, asked)
        timed = timed.on(replace(dataset, timeline=replace(timeline, smoothed=smoothed)))
        lagging, clock = _with_lags(timed, log_odds), timeline.clock
        if lagging.rows < (4 if asked else min(MIN_ROWS, dataset.rows / 2)):
            if asked:
                raise InputError(f"lags={asked} leaves only {counted(lagging.rows, 'row')} to fit.")
            return Unsupported("Too few rows have one a step before them", seen=True)
        reason = (
            f"{how}Read the rows as a time series, and looked for delays of up to "
            f"{clock.duration(horizon)}; for longer lags, set lags. Left out "
            f"{counted(dataset.rows - lagging.rows, 'row')} with too little past. Undo with lags=0."
        )
        return Applied(lagging, names, reason)

    def _assumed(self, pilot: Learner) -> tuple[Timeline, Drift]:
        """With no stamps: a series for each group and condition, and the evidence of it."""
        dataset = pilot.dataset
        within = {dataset.nodes[k].column: None for k in dataset.having("group", "condition")}

        def series(names: tuple[str, ...]) -> tuple[Timeline, Drift]:
            if not names:  # Rows that were left out are then known to be gaps.
                timeline = Timeline(dataset.index, np.broadcast_to(0, dataset.rows))
                return timeline, drift_in(pilot, np.arange(dataset.rows) - 1)
            timeline = Timeline.of_order(joint_codes(dataset, names), names)
            return timeline, drift_in(pilot, timeline.earlier(1))

        best = timeline, drift = series(tuple(within))
        # Sites or conditions may only take turns along one series, which then has no borders.
        long = dataset.rows >= MIN_ROWS * (timeline.series.max() + 1) or not dataset.having("group")
        if within and long and np.mean(np.diff(timeline.series) != 0) > 1 / 3:
            across = series(self.options.groups or ())
            best = across if across[1].strength > 1.2 * drift.strength else best
        return best


class Delays(NamedTuple):
    horizon: int
    log_odds: dict[tuple[int, int], float]  # By lag and variable, against each that is kept.
    smoothed: bool


def _delays(pilot: Learner, lagged: Bools, asked: int | None) -> Delays:
    """The earlier values that are kept.

    Every last value is, and any earlier one that helps to predict something. As under the hub
    prior, a link is likelier from a variable that has many; and also at a lag that many have.
    """
    timeline, values, owners = stretch_of(pilot)
    values, owners = values[:, lagged[owners]], owners[lagged[owners]]
    size, horizon = len(lagged), asked or horizon_of(timeline, len(owners))
    if horizon >= len(values) - 3 and horizon > 1:
        raise InputError(
            f"lags={asked} leaves only {counted(max(len(values) - horizon, 0), 'row')} to fit."
        )
    if horizon * len(owners) ** 2 > MAX_CORRELATIONS and asked:
        raise InputError(f"lags can be at most {MAX_CORRELATIONS // len(owners) ** 2} here.")
    penalty = np.log(len(values)) / 2 + 2 * np.log(horizon * max(len(owners), 1))
    series = timeline.on_grid(values, min(horizon, 10) + 1)
    sources, lags, targets = predictors(series, len(values), horizon, penalty, pilot.budget).T
    links = np.unique([lags, owners[sources], owners[targets]], axis=1)
    kept = {(1, j) for j in owners.tolist()} | {(lag, j) for lag, j in links[:2].T.tolist()}
    lags, sources, _ = links[:, links[1] != links[2]]
    # Each count leaves out the link that it is to judge.
    degree = np.maximum(np.bincount(sources, minlength=size) - 0.5, 0.5)
    at_lag = np.maximum(np.bincount(lags, minlength=horizon + 1) - 0.5, 0.5)
    at_lag = at_lag / at_lag[1:].sum() + (np.arange(horizon + 1) == 1)
    chance = {(lag, j): degree[j] / size * at_lag[lag] / 2 for lag, j in sorted(kept)}
    log_odds = {key: float(max(-np.log(it), 1)) for key, it in chance.items()}
    remembering = np.unique(links[1, (links[1] == links[2]) & (links[0] > 1)])
    return Delays(horizon, log_odds, len(remembering) > size / 2)


def _with_lags(pilot: Learner, log_odds: dict[tuple[int, int], float]) -> Dataset:
    """The rows that have a past, with these earlier values as roots."""
    dataset, timeline = pilot.dataset, cast(Timeline, pilot.dataset.timeline)
    earlier = {lag: timeline.earlier(lag) for lag in sorted({1, *(lag for lag, _ in log_odds)})}
    kept, whole = earlier[1] >= 0, np.min(list(earlier.values()), axis=0) >= 0
    kept = whole if whole.sum() >= (1 - AFFORDABLE_LOSS) * kept.sum() else kept
    if not len(rows := np.flatnonzero(kept)):
        return dataset.with_rows(kept)
    slopes = len(pilot.terms.of(j for _, j in log_odds))
    dense, labels = len(rows) >= ROWS_FOR_EACH_SLOPE * slopes, dataset.table.only_rows(kept).labels

    roots: list[Node] = []
    # Where a series runs through groups, an earlier value holds its own group's shift.
    for lag, k in (*log_odds, *((1, k) for k in dataset.having("group"))):
        node, before = dataset.nodes[k], earlier[lag][rows]
        key = Key(node.name, "group" if node.role == "group" else "lag", lag)
        if node.nominal:
            codes, levels, _ = dataset.table.labels[node.column]
            if node.role == "group" and np.array_equal(codes[before], codes[rows]):
                continue
            codes = np.where(before < 0, -1, codes[before])
            labels = {**labels, column_for(key): Labels(codes, levels, "identifier")}
        own: dict[str, Any] = {
            "dense": node.dense or dense,
            "log_odds": log_odds.get((lag, k), 0.0),
        }
        roots.append(replace(node, key=key, column=column_for(key), drawn=False, **own))
    size, parts = len(dataset.numeric), [(rows, np.arange(len(dataset.table.names)))]
    for lag, before in earlier.items():
        parts.append(
            (before[rows], np.array([j for at, j in log_odds if at == lag and j < size], int))
        )
    names = (*dataset.table.names, *(node.column for node in roots if not node.nominal))
    table = replace(with_earlier(dataset.table, rows, parts), names=names, labels=labels).stored()

    dataset, last = dataset.with_rows(kept), parts[1][1]
    z = standardised(table.sample(1000))
    products = z[:, last] * z[:, len(dataset.table.names) + np.arange(len(last))]
    persistence = float(np.median(products.mean(axis=0))) if len(last) else 0.0
    design = dataset.design
    if design.clusters is None:  # Stretches of consecutive rows, so many within each condition.
        runs = np.zeros(dataset.rows, np.int64) if design.strata is None else design.strata
        stretch = Timeline.of_order(runs).ticks * STRETCHES // np.bincount(runs)[runs]
        design = design._replace(clusters=runs * STRETCHES + stretch)
    return dataset.with_roots(roots, table, design=design, persistence=persistence)
