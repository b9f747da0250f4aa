"""Counts: the noise of counting hides a cause's true level, and its effects then seem to be linked.

Poisson noise has a variance that the counts themselves give, so it can be taken out.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

from lowrankdag.arrays import Floats
from lowrankdag.errors import counted
from lowrankdag.fitting.learner import Learner
from lowrankdag.methods.base import Method
from lowrankdag.model.dataset import Dataset, applying
from lowrankdag.stats.em import filled, precision_of
from lowrankdag.stats.measurement_error import removable
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.wide import LARGEST_FACTOR, WideMoments
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step, Unsupported
from lowrankdag.tables.table import Table

NOT_POISSON = 1.3  # Noise of so many times a column's unexplained variance is not there.
MIN_SHARE, MIN_COLUMNS = 0.1, 5


class Counts(Step):
    kind = "counts"
    needs_covariance = False

    @staticmethod
    def suits(method: Method) -> bool:
        return not method.mechanisms.needs_rows

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        size = len(dataset.numeric)
        nodes = enumerate(dataset.nodes[:size])
        transforms = {j: it.transform for j, it in nodes if it.transform and it.hermite is None}
        if not transforms:
            return NotNeeded()
        counts = dataset.measured.only_rows(dataset.subsample()).values()
        others = (counts < 0) | (np.abs(counts - np.rint(counts)) > 0)
        is_count = np.isin(np.arange(size), list(transforms)) & (others.mean(axis=0) < 0.05)
        # A few columns of whole numbers are more often rounded measurements.
        if is_count.sum() < max(size / 2, MIN_COLUMNS):
            return NotNeeded()
        # Only a parent's noise makes false edges.
        sources = len(pilot.innovations.observed.correlation)
        if pilot.innovations.moments.rows < 3 * sources:
            return Unsupported("Fewer than three rows for each possible cause are too few")
        if sources > LARGEST_FACTOR:
            return Unsupported("The table is too wide", "Name the regulators.")
        # A Poisson count y varies by √y, and so its rescaled value by half of this range.
        counts, rescaled = np.where(others, np.nan, counts), applying(transforms)
        above, below = (rescaled(np.maximum(counts + way * np.sqrt(counts), 0)) for way in (1, -1))
        squares = ((above - below) / 2) ** 2
        noise = np.nansum(squares, axis=0) / np.maximum((~np.isnan(squares)).sum(axis=0), 1)
        noise, is_count = noise[:sources], is_count[:sources]
        precision = precision_of(_among_sources(pilot.innovations.observed))
        share = (noise * precision.diagonal())[is_count]
        if share.max(initial=0) < MIN_SHARE or np.quantile(share, 0.9) > NOT_POISSON:
            return NotNeeded()
        noise, efficiency = removable(np.where(is_count, noise, 0), precision)
        names = [dataset.names[j] for j in np.flatnonzero(noise)]
        reason = (
            f"Read {counted(len(names), 'column')} of whole numbers as counts, and took Poisson "
            "noise out of their variances, since it would link the effects of a common cause. "
            "Undo with adjust=no-counts."
        )
        table, efficiency = deconvolved(pilot, noise), dataset.efficiency * efficiency
        return Applied(replace(dataset, table=table, efficiency=efficiency), names, reason)


def deconvolved(pilot: Learner, noise: Floats) -> Table:
    """The rows, shrunk so that their covariance given the context has that much less variance."""
    observed, table, size = pilot.innovations.observed, pilot.dataset.table, len(noise)
    moments = _among_sources(observed)
    whole = moments.correlation + 1e-10 * np.eye(size)
    shares, axes = eigh(np.diag(noise / moments.std**2), whole)
    kept = np.sqrt(1 - np.clip(shares, 0, 1))
    # Columns that cannot be parents are stretched, so as to keep their covariances with the rest.
    others = axes * (1 - 1 / np.maximum(kept, 1e-3)) @ (axes.T @ observed.correlation[:, size:])
    shrinking = np.hstack([axes * (1 - kept) @ axes.T @ whole, others])
    shrinking *= observed.std / moments.std[:, None]
    shrinking = np.pad(shrinking, ((0, 0), (0, len(table.names) - len(observed.std))))
    precision, innovations = precision_of(moments), pilot.innovations.table

    def blocks() -> Iterator[Floats]:
        for block, own in zip(table.blocks(), innovations.blocks(), strict=True):
            yield block - filled(own[:, :size] - moments.mean, precision) @ shrinking

    return replace(table, blocks=blocks).stored()


def _among_sources(moments: Moments) -> Moments:
    if not isinstance(moments, WideMoments):
        return moments
    size = len(moments.correlation)
    return Moments(moments.rows, moments.mean[:size], moments.covariance[:, :size])
