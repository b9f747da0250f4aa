"""Means by group, and tables with them taken out."""

from collections.abc import Mapping, Sequence

import numpy as np

from lowrankdag.adjust.evidence import mapped_by_row, placed_blocks, sums_by
from lowrankdag.arrays import Floats, Ints
from lowrankdag.tables.table import Labels, Table

SWEEPS = 10  # For crossed groupings, whose means are taken out in turn.


def codes_of(labels: Labels) -> Ints:
    """Rows with no label are a group of their own."""
    return labels.codes.astype(np.int64) + 1


def self_share(table: Table, names: Sequence[str]) -> Floats:
    """Each row's share in the mean of its smallest group."""
    codes = [codes_of(table.labels[name]) for name in names]
    return np.max([1 / np.bincount(each)[each] for each in codes], axis=0)


def group_means(table: Table, codes: Ints, levels: int) -> Floats:
    totals, counts = np.zeros((2, levels, len(table.names)))
    for rows, block in placed_blocks(table):
        totals += sums_by(codes[rows], len(totals), np.nan_to_num(block))
        counts += sums_by(codes[rows], len(totals), 1.0 - np.isnan(block))
    return totals / np.maximum(counts, 1)


def shifts_of(table: Table, names: Sequence[str]) -> dict[str, Floats]:
    """For each grouping, each group's means, fitted together so that they add up."""
    codes = {name: codes_of(table.labels[name]) for name in names}
    shifts = {name: np.zeros((codes[name].max() + 1, len(table.names))) for name in names}
    for _ in range(SWEEPS if len(names) > 1 else 1):
        for name, own in shifts.items():
            own += group_means(shifted(table, shifts, -1), codes[name], len(own))
    return shifts


def shifted(table: Table, shifts: Mapping[str, Floats], sign: int) -> Table:
    codes = {name: codes_of(table.labels[name]) for name in shifts}
    return mapped_by_row(
        table, lambda rows, block: block + sign * sum(shifts[it][codes[it][rows]] for it in shifts)
    )


def centred(table: Table, names: Sequence[str]) -> Table:
    return shifted(table, shifts_of(table, names), -1)
