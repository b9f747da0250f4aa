"""Batches, sites and repeated subjects: each group's own mean is taken out of every column."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import fdtrc

from lowrankdag.adjust.evidence import (
    FALSE_ALARM,
    mapped_by_row,
    placed_blocks,
    specimen,
    standardised,
    sums_by,
    tamed,
)
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import InputError, listing
from lowrankdag.findings.context import Adjustment
from lowrankdag.running.budget import Budget
from lowrankdag.tables.table import Labels, Table

SUBJECTS_FROM = 10  # So many groups are a sample of groups, and are resampled whole.
DENSE_FROM = 10  # Columns. Among fewer, a category that shifts most of them may be just a variable.
SWEEPS = 10  # For crossed groupings, whose means are taken out in turn.


@dataclass(frozen=True, eq=False)
class Groups(Remedy):
    names: tuple[str, ...]
    levels: tuple[int, ...]
    shifted: int | None  # How many columns differ between groups; None if the user named them.
    alone: int  # Rows that have a group to themselves.

    kind = "groups"
    needs_covariance = False

    @classmethod
    def find(cls, study: Study, budget: Budget) -> Self | None:
        table, shifted = study.table, None
        names = list(study.wishes.groups or ())
        if not names and cls.kind in study.wishes.kinds:
            names, shifted = _evident(table, study.wishes.condition)
        if not names:
            return None
        levels = tuple(len(np.unique(table.labels[name].codes)) for name in names)
        if table.rows - sum(levels) < 3:
            raise InputError(
                f"group {listing(names)} has {sum(levels):,} groups in {table.rows:,} rows, which "
                "leaves too little to compare within them."
            )
        return cls(tuple(names), levels, shifted, int((self_share(table, names) == 1).sum()))

    def apply(self, study: Study) -> Study:
        table, share = centred(study.table, self.names), self_share(study.table, self.names)
        # A row of a small group has lost more of its variance to the group's mean.
        stretch, mean = 1 / np.sqrt(np.where(share < 1, 1 - share, 1)), study.moments.mean
        table = mapped_by_row(table, lambda rows, block: mean + block * stretch[rows, None])
        table = (table.only_rows(share < 1) if self.alone else table).using(self.names)
        return study.holding(table, (study.table.rows - sum(self.levels) + 1) / table.rows)

    def describe(self) -> Adjustment:
        groups = zip(self.names, self.levels, strict=True)
        done = " and ".join(f"{name!r} ({levels:,} groups)" for name, levels in groups)
        why = "as asked"
        if self.shifted is not None:
            why = f"since {self.shifted:,} of the variables differ between them"
        return Adjustment(
            self.kind,
            list(self.names),
            f"Compared rows only within each {done}, {why}. "
            + f"Left out {self.alone:,} rows that are alone in theirs. " * bool(self.alone)
            + "Undo with group=0.",
        )

    def clusters(self, study: Study) -> Ints | None:
        if self.levels[0] < SUBJECTS_FROM:
            return None
        return codes_of(study.table.labels[self.names[0]])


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


def centred(table: Table, names: Sequence[str]) -> Table:
    codes = [codes_of(table.labels[name]) for name in names]
    means = [np.zeros((each.max() + 1, len(table.names))) for each in codes]
    table = mapped_by_row(
        table,
        lambda rows, block: block - sum(m[c[rows]] for m, c in zip(means, codes, strict=True)),
    )
    for _ in range(SWEEPS if len(names) > 1 else 1):
        for own, each in zip(means, codes, strict=True):
            own += group_means(table, each, len(own))
    return table


def _evident(table: Table, condition: str | None) -> tuple[list[str], int]:
    """The labels that group the rows, the strongest first, and how many columns they shift."""
    left = [name for name in table.labels if name in table.set_aside and name != condition]
    chosen: list[str] = []
    shifted = np.zeros(len(table.names), bool)
    sample = specimen(table) if left else table
    while left:
        known = chosen if condition is None else [condition, *chosen]
        z = standardised(tamed((centred(sample, known) if known else sample).values()))
        tests = {name: _differences(z, sample.labels[name]) for name in left}
        left = [name for name in left if _groups_rows(table, name, *tests[name])]
        if left:
            chosen.append(max(left, key=lambda name: (tests[name][1].round(6).sum(), name)))
            shifted |= tests[chosen[-1]][0]
            left.remove(chosen[-1])
    return chosen, int(shifted.sum())


def _differences(z: Floats, labels: Labels) -> tuple[Bools, Floats]:
    """Which columns differ between groups, and the share of their variance that this explains."""
    _, codes, sizes = np.unique(labels.codes, return_inverse=True, return_counts=True)
    between, within = len(sizes) - 1, len(z) - len(sizes)
    if between < 1 or within < 10:
        return np.zeros(len(z.T), bool), np.zeros(len(z.T))
    explained = (sums_by(codes, len(sizes), z) ** 2 / sizes[:, None]).sum(axis=0)
    share = np.minimum(explained / np.maximum((z**2).sum(axis=0), 1), 1 - 1e-12)
    chance = fdtrc(between, within, share / (1 - share) * within / between)
    return chance < FALSE_ALARM / len(z.T), 1 - (1 - share) * (len(z) - 1) / within


def _groups_rows(table: Table, name: str, differs: Bools, explained: Floats) -> bool:
    """A category that could be a variable is a grouping only if it shifts most of many columns."""
    if (explained > 1 - 1e-6).any():  # Comparing within groups would leave nothing of a column.
        return False
    if table.labels[name].kind == "identifier" or not table.categorical:
        return bool(differs.any())
    return len(differs) >= DENSE_FROM and bool(differs.mean() > 0.5)
