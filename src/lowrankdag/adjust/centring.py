"""Sums and means by group, and tables with them taken out."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Floats, Ints
from lowrankdag.tables.table import Labels, Table

SWEEPS = 10  # For crossed groupings, whose means are taken out in turn.


def codes_of(labels: Labels) -> Ints:
    """Rows with no label are a group of their own."""
    return labels.codes.astype(np.int64) + 1


def usual_group_size(codes: Ints) -> float:
    """The size of a row's group, on average over the rows."""
    return float(np.bincount(codes)[codes].mean())


def group_shares(codes: Ints, levels: int) -> Floats:
    return np.bincount(codes, minlength=levels) / len(codes)


def self_share(table: Table, names: Sequence[str]) -> Floats:
    """Each row's share in the mean of its smallest group."""
    codes = [codes_of(table.labels[name]) for name in names]
    return np.max([1 / np.bincount(each)[each] for each in codes], axis=0)


def sums_by(codes: Ints, levels: int, values: Floats) -> Floats:
    """A row for each level, with the sum of the rows that have it."""
    members = sparse.csr_array(
        (np.ones(len(codes)), (codes, np.arange(len(codes)))), (levels, len(codes))
    )
    return np.asarray(members @ values)


def group_means(table: Table, codes: Ints, levels: int) -> Floats:
    totals, counts = np.zeros((2, levels, len(table.names)))
    for rows, block in table.placed_blocks():
        totals += sums_by(codes[rows], levels, np.nan_to_num(block))
        counts += sums_by(codes[rows], levels, 1.0 - np.isnan(block))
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

    def added(rows: slice, block: Floats) -> Floats:
        return block + sign * sum(means[codes[name][rows]] for name, means in shifts.items())

    return table.mapped_by_row(added)


def centred(table: Table, names: Sequence[str]) -> Table:
    return shifted(table, shifts_of(table, names), -1)


def standardised_within(values: Floats, codes: Ints) -> Floats:
    """Z-scores among the rows that share a code. Gaps stay."""
    levels = codes.max() + 1
    counts = np.maximum(sums_by(codes, levels, 1.0 - np.isnan(values)), 1)
    centred = values - (sums_by(codes, levels, np.nan_to_num(values)) / counts)[codes]
    std = np.sqrt(sums_by(codes, levels, np.nan_to_num(centred) ** 2) / counts)
    return centred / np.where(std > 1e-12 * std.max(axis=0), std, np.inf)[codes]
