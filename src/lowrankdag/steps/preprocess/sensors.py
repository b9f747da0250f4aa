"""Sensor noise: a noisy reading does not screen off what it measures, so its effects seem linked.

Quick searches on the covariance less the errors take turns with fits of the errors to a graph.
"""

from dataclasses import replace

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import counted, listing
from lowrankdag.fitting.diagnostics import curvature
from lowrankdag.fitting.learner import Learner
from lowrankdag.graph.core import pattern
from lowrankdag.methods.base import Method
from lowrankdag.model.dataset import Dataset
from lowrankdag.stats.descriptive import chi2_critical
from lowrankdag.stats.em import precision_of
from lowrankdag.stats.measurement_error import fit_errors, removable, trace_of
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step, Unsupported
from lowrankdag.steps.context.cause_search import STRONG, CauseSearch, search_of
from lowrankdag.steps.curves import MIN_PARTIAL_R2
from lowrankdag.steps.preprocess.counts import deconvolved
from lowrankdag.steps.preprocess.levels import Levels

START = 0.05  # Of each variance.
PENALTIES = (3, 2, 1, 1)  # Of an edge, in each round: at first none is to be bought with the noise.
MIN_COLUMNS, MAX_COLUMNS = 5, 300
MIN_SHARE = 0.01


class Sensors(Step):
    kind = "sensors"

    @staticmethod
    def suits(method: Method) -> bool:
        return Levels.suits(method)

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        size, ordinal = len(dataset.numeric), any(it.hermite is not None for it in dataset.nodes)
        # The noise of cutting or of counting is known, and has been taken out.
        if size < MIN_COLUMNS or dataset.tabular or ordinal or dataset.efficiency < 1:
            return NotNeeded()
        moments, search = pilot.innovations.moments, search_of(pilot)
        tails, heads = np.nonzero(edges := search.plain.edges.copy())
        strengths = moments.lr_statistics(tails, heads, moments.slopes(tails, heads))
        edges[tails, heads] = strengths > STRONG * search.bic
        # The trace must pay for the errors of a few hubs, or the fit could not.
        least = chi2_critical(1) + size
        if trace_of(moments.correlation, moments.rows, edges, np.full(size, START))[1] < least:
            return NotNeeded()
        if size > MAX_COLUMNS or moments.rows < 3 * size:
            advice = "The effects of some hubs stay dependent, as they would under sensor noise."
            return Unsupported("There are too many columns, or too few rows,", advice, seen=True)

        precision = precision_of(moments) * moments.std * moments.std[:, None]
        edges, shares, cost = _fitted(search, precision)
        # A leaf's error is as good as its own noise, and to remove it would only cost rows.
        shares = shares * (edges.any(axis=1) & (shares > MIN_SHARE))
        cost += search.bic * np.count_nonzero(shares)
        if cost > search.plain.cost or search.can_beat(cost):
            return NotNeeded()
        plain = pattern(len(dataset.names), pilot.dag.tails, pilot.dag.heads).toarray()[
            :size, :size
        ]
        if cost > search.judged(plain).cost or curvature(pilot, MIN_PARTIAL_R2):
            return NotNeeded()

        removed, efficiency = removable(shares, precision)
        names = [dataset.names[j] for j in np.argsort(-shares)[: np.count_nonzero(shares)]]
        reason = (
            f"Took sensor noise out of {counted(len(names), 'column')} ({listing(names, 4)}), at "
            f"most {shares.max():.0%} of a variance, since the table is then explained better, "
            f"with {counted(int(edges.sum()), 'edge')} in place of {plain.sum():,}. "
            "Undo with adjust=no-sensors."
        )
        table = deconvolved(pilot, removed * moments.std**2)
        return Applied(replace(dataset, table=table, efficiency=efficiency), names, reason)


def _fitted(search: CauseSearch, precision: Floats) -> tuple[Bools, Floats, float]:
    """A graph, each error's share of its column's variance, and the cost of both."""
    shares, edges = np.full(search.size, START), None
    for penalty in PENALTIES:
        removed, efficiency = removable(shares, precision)
        start = edges if penalty == 1 else None
        edges = search.sketch(np.diag(removed), penalty / efficiency, start)
        shares, deviance = fit_errors(search.moments, edges, shares)
    assert edges is not None
    return edges, shares, deviance + search.cost_of(edges)
