"""Numbers with few levels, such as five-point answers: coarse measures of continuous variables.

A coarse measure does not screen off what it measures, so its neighbours stay dependent, by an
amount that the levels predict. A setting with few values, which acts as it stands, leaves no such
trace. The trace is the evidence.
"""

from dataclasses import replace

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import counted, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.methods.base import Method, Setting
from lowrankdag.methods.registry import HubSearch
from lowrankdag.model.dataset import Dataset, applying
from lowrankdag.model.transforms import Scores
from lowrankdag.stats.descriptive import chi2_critical, standardised
from lowrankdag.stats.measurement_error import trace_of
from lowrankdag.stats.mixed import FEW_LEVELS
from lowrankdag.stats.polychoric import hermite, level_scores
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step, Unsupported
from lowrankdag.tables.table import Table

MAX_ORDINAL_LEVELS = 10
PENALTY, EFFORT = 3, 0.1  # Of the search, so that it is quick and buys few edges with the trace.
NONLINEAR_SHARE = 0.25

Counted = tuple[Floats, Ints]  # A column's values in order, and how often each occurs.


class Levels(Step):
    kind = "levels"

    @staticmethod
    def suits(method: Method) -> bool:
        return isinstance(method, HubSearch) and not method.settles_directions

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        columns = _few_levelled(dataset.table)
        if not (columns := {j: it for j, it in columns.items() if not dataset.nodes[j].transform}):
            return NotNeeded()
        if pilot.adjusted.moments.too_few_rows:
            return Unsupported("There are too few rows for so many columns")
        coarse, evidence = traced(pilot.on(as_scores(dataset, columns)), columns)
        all_few = sum(len(it[0]) <= FEW_LEVELS for it in columns.values()) == len(dataset.names)
        if evidence > chi2_critical(1) or (
            all_few and evidence > 0 and _are_monotone(dataset, _scores_of(columns))
        ):
            dataset, columns = as_ordinal(dataset, coarse), coarse
            done = (
                "Took {} for coarse measures of continuous variables, since they have few levels "
                "and leave their neighbours dependent as such measures do."
            )
        elif all_few:
            dataset = replace(dataset, tabular=True)
            done = "Fitted {} by tables of probabilities, since all have few levels."
        else:
            return NotNeeded()
        names = [dataset.names[j] for j in columns]
        which = f"{counted(len(names), 'column')} ({listing(sorted(names), 4)})"
        return Applied(dataset, names, f"{done.format(which)} Undo with adjust=no-levels.")


def traced(pilot: Learner, columns: dict[int, Counted]) -> tuple[dict[int, Counted], float]:
    """Those of the columns that may leave the trace, and the deviance that it saves."""
    moments = pilot.innovations.moments
    noise = np.zeros(len(pilot.dataset.numeric))
    for j, (values, counts) in columns.items():
        variance = np.cov(values, fweights=counts, ddof=0)
        noise[j] = (1 - hermite(counts)[0] ** 2) * variance / moments.std[j] ** 2
    quick, uncapped = HubSearch(effort=EFFORT, seed=pilot.method.seed), Setting(rank=len(noise))
    fewer = moments.with_n_effective(moments.rows / PENALTY)
    edges = quick.fit(fewer, uncapped, pilot.budget, pilot.numeric_constraints).weights != 0
    coarse, evidence = trace_of(moments.correlation, moments.rows, edges, noise)
    return {j: each for j, each in columns.items() if coarse[j]}, evidence


def as_scores(dataset: Dataset, columns: dict[int, Counted]) -> Dataset:
    return dataset.transformed(_scores_of(columns))


def as_ordinal(dataset: Dataset, columns: dict[int, Counted]) -> Dataset:
    cuts = {j: {"hermite": hermite(counts)} for j, (_, counts) in columns.items()}
    return as_scores(dataset, columns).with_nodes(cuts)


def _few_levelled(table: Table) -> dict[int, Counted]:
    steps = (np.diff(np.sort(table.first_rows(100), axis=0), axis=0) > 0).sum(axis=0)
    places = np.flatnonzero(steps < MAX_ORDINAL_LEVELS)
    columns = (
        zip(places.tolist(), table.in_order(places).values().T, strict=True) if len(places) else ()
    )
    found = {j: np.unique(it[~np.isnan(it)], return_counts=True) for j, it in columns}
    return {j: it for j, it in found.items() if 1 < len(it[0]) <= MAX_ORDINAL_LEVELS}


def _scores_of(columns: dict[int, Counted]) -> dict[int, Scores]:
    return {j: _scores(*each) for j, each in columns.items()}


def _scores(values: Floats, counts: Ints) -> Scores:
    """Each level at its Gaussian score, with the mean and the variance that the column had."""
    scores, mean = level_scores(counts), np.average(values, weights=counts)
    stretch = np.sqrt(counts @ (values - mean) ** 2 / (counts @ scores**2))
    return Scores(values.tolist(), (mean + stretch * scores).tolist())


def _are_monotone(dataset: Dataset, scores: dict[int, Scores]) -> bool:
    """Whether correlations hold nearly all of the pairs' dependence, by Pearson's χ²."""
    values = dataset.table.only_rows(dataset.subsample()).values()
    levels = np.array([len(each.knots) for each in scores.values()])
    if np.median(levels) < 3:  # Two levels are monotone however they interact.
        return False
    indicators = np.hstack([values[:, [j]] == each.knots for j, each in scores.items()])
    shares, owner = np.maximum(indicators.mean(axis=0), 1e-9), np.repeat(list(scores), levels)
    terms = (indicators - shares) / np.sqrt(shares * len(values))
    whole = ((terms.T @ terms)[owner[:, None] != owner] ** 2).sum()
    z = standardised(applying(scores)(values))
    linear = ((z.T @ z / len(z)) ** 2).sum() - (z**2).mean(axis=0) @ (z**2).mean(axis=0)
    chance = ((levels - 1).sum() ** 2 - ((levels - 1) ** 2).sum()) / len(z)
    return bool(whole - chance < (1 + NONLINEAR_SHARE) * linear)
