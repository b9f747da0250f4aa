"""The one way in which rows are drawn: for checks, for fits that cannot afford all, and halves."""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Ints


class Design(NamedTuple):
    """How the rows were sampled. Each array has a number for each row."""

    clusters: Ints | None = None  # Rows that depend on each other, such as one subject's.
    strata: Ints | None = None  # Rows that were drawn apart, such as one condition's.

    def of_rows(self, chosen: Bools | Ints) -> "Design":
        return Design(*(None if codes is None else codes[chosen] for codes in self))


MIN_CLUSTERS = 20  # A subsample of fewer would not stand for the table.


def sample_rows(rows: int, share: float, design: Design, rng: np.random.Generator) -> Bools:
    """That share of each stratum's clusters, without replacement. Clusters stay whole."""
    first = cluster = np.arange(rows)
    if design.clusters is not None:
        _, first, cluster = np.unique(design.clusters, return_index=True, return_inverse=True)
    order = rng.permutation(len(first))
    if design.strata is not None:
        # The strata come in a random order, so that rounding favours none of them.
        strata = rng.permutation(design.strata.max() + 1)[design.strata[first]]
        order = order[np.argsort(strata[order], kind="stable")]
    taken = np.zeros(len(first), bool)
    taken[order] = np.diff(np.floor(np.arange(len(first) + 1) * share + 1e-9)) > 0
    return taken[cluster]


def subsample_rows(rows: int, most: int, design: Design | None = None) -> Bools:
    """About so many rows, and the same ones each time. Evenly spaced ones could all be one arm."""
    if rows <= most:
        return np.ones(rows, bool)
    clusters, strata = design or Design()
    if (
        clusters is not None
        and np.count_nonzero(np.bincount(clusters)) * most < MIN_CLUSTERS * rows
    ):
        clusters = None
    return sample_rows(rows, most / rows, Design(clusters, strata), np.random.default_rng(0))
