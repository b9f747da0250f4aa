"""Changes of scale that bring skewed columns closer to the methods' assumptions."""

import numpy as np
from scipy.special import ndtri

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, listing
from lowrankdag.tables.table import Table

TRANSFORMS = ("log", "normal-scores")


def transformed(table: Table, transform: str) -> Table:
    return _logarithms(table) if transform == "log" else _normal_scores(table)


def _logarithms(table: Table) -> Table:
    names, lowest = np.array(table.names, object), table.summary.lowest
    if (lowest < 0).any():
        raise InputError(
            f"The log transform needs values of zero or more, but there are negative ones in "
            f"{listing(names[lowest < 0])}. Use normal-scores, or exclude them."
        )
    shift = (lowest == 0).astype(float)
    logged = table.mapped(lambda block: np.log(block + shift))
    with_zeros = f" Columns with zeros became log(1 + x): {listing(names[lowest == 0])}."
    return logged.noting("Weights are between natural logarithms." + with_zeros * int(shift.any()))


def _normal_scores(table: Table) -> Table:
    """Replace each value by the normal quantile of its mid-rank.

    In a long or a large sparse table, ranks are counted in a subsample, so that it is not held in
    memory.
    """
    width = max(len(table.names), 1)
    most = max(2_000_000 // width, 20_000)
    reference = table.subsample(min(most, 20_000_000 // width) if table.sparse else most).values()
    ordered = [np.sort(column[~np.isnan(column)]) for column in reference.T]

    def scores(block: Floats) -> Floats:
        return np.column_stack(list(map(normal_scores, block.T, ordered)))

    return table.mapped(scores).stored().noting("Weights are between normal scores.")


def normal_scores(column: Floats, ordered: Floats) -> Floats:
    """The normal quantile of each value's mid-rank among those in order."""
    below, up_to = ordered.searchsorted(column, "left"), ordered.searchsorted(column, "right")
    twice_rank = below + up_to
    return np.where(np.isnan(column), np.nan, ndtri((twice_rank + 1) / (2 * len(ordered) + 2)))
