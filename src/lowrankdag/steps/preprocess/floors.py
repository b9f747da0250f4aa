"""A floor, such as zero sales or a limit of detection: a Gaussian variable that was censored.

It is an ordinal column with one wide level, and leaves the same trace. A quantity that acts as it
stands, floor and all, leaves none.
"""

import numpy as np

from lowrankdag.errors import counted, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.model.dataset import Dataset
from lowrankdag.stats.descriptive import chi2_critical
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Unsupported
from lowrankdag.steps.preprocess.levels import (
    MAX_ORDINAL_LEVELS,
    Levels,
    as_ordinal,
    as_scores,
    traced,
)

MIN_SHARE = 0.05  # Of the rows, at the floor.
SPIKE = 5  # Times as many as have any other value, which counts do not show.
NEARLY_ALL = 0.9
KNOTS = 64


class Floors(Levels):
    kind = "floors"

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        sample, columns = dataset.measured.only_rows(dataset.subsample()).values(), {}
        shares = (sample == dataset.measured.summary.lowest).mean(axis=0)
        for j in np.flatnonzero(shares >= MIN_SHARE).tolist():
            values, counts = np.unique(sample[~np.isnan(sample[:, j]), j], return_counts=True)
            if len(values) > MAX_ORDINAL_LEVELS and counts[0] > SPIKE * counts[1:].max():
                # Runs of values make one level each, so that the transform stays small.
                starts = np.unique(np.r_[0, np.linspace(1, len(values), KNOTS)[:-1].astype(int)])
                sums, counts = (np.add.reduceat(it, starts) for it in (values * counts, counts))
                columns[j] = np.r_[values[0], (sums / counts)[1:]], counts
        if not columns:
            return NotNeeded()
        if pilot.adjusted.moments.too_few_rows:
            return Unsupported("There are too few rows for so many columns")
        censored, evidence = traced(pilot.on(as_scores(dataset, columns)), columns)
        if evidence <= chi2_critical(1):
            return NotNeeded()
        # Scores also bend a floor that acts as it stands, so the values must show the trace too.
        # But if most columns have floors, so do their effects, and no line fits the values anyway.
        also, evidence = traced(pilot, columns)
        if evidence <= chi2_critical(1) and 2 * len(columns) <= len(dataset.numeric):
            return NotNeeded()
        censored |= also  # To leave out a hub costs more than to take in a column wrongly.
        # Floors in one table mostly have one cause, so a few objections are errors of the pilot.
        censored = columns if len(censored) >= NEARLY_ALL * len(columns) else censored
        names = [dataset.names[j] for j in censored]
        reason = (
            f"Took {counted(len(names), 'column')} ({listing(sorted(names), 4)}) for continuous "
            "variables that were cut off at a floor, since many rows have the lowest value and "
            "their neighbours stay dependent as they then would. Undo with adjust=no-floors."
        )
        marks = {j: {"censored": True} for j in censored}
        return Applied(as_ordinal(dataset, censored).with_nodes(marks), names, reason)
