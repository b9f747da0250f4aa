"""Changes of scale that bring skewed columns closer to the methods' assumptions."""

import numpy as np
from scipy.special import ndtri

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

    Ranks are counted among at most 2 million cells' worth of evenly spaced rows, so that a long
    table is not held in memory.
    """
    stride = 1 + table.rows * len(table.names) // 2_000_000 if table.rows > 20_000 else 1
    reference = table.only_rows(np.arange(table.rows) % stride == 0).values()
    ordered = [np.sort(column[~np.isnan(column)]) for column in reference.T]

    def scores(block: np.ndarray) -> np.ndarray:
        twice_rank = np.column_stack(
            [
                np.searchsorted(known, column, "left") + np.searchsorted(known, column, "right")
                for known, column in zip(ordered, block.T, strict=True)
            ]
        )
        quantile = (twice_rank + 1) / (2 * np.array([len(known) for known in ordered]) + 2)
        return np.where(np.isnan(block), np.nan, ndtri(quantile))

    return table.mapped(scores).stored().noting("Weights are between normal scores.")
