"""Batches, sites and repeated subjects: each group's own mean is taken out of every column."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lowrankdag.adjust.centring import centred, codes_of, self_share, shifts_of
from lowrankdag.adjust.groupings import evident
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.study import Study
from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import InputError, listing
from lowrankdag.findings.context import Adjustment
from lowrankdag.running.budget import Budget

SUBJECTS_FROM = 10  # So many groups are a sample of groups, and are resampled whole.


@dataclass(frozen=True, eq=False)
class Groups(Remedy):
    names: tuple[str, ...]
    levels: tuple[int, ...]
    shifted: int | None  # How many columns differ between groups; None if the user named them.
    alone: int  # Rows that have a group to themselves.
    sites: dict[str, Floats]  # The groupings that are variables too, with each group's means.

    kind = "groups"
    needs_covariance = False

    @classmethod
    def find(cls, study: Study, budget: Budget) -> Self | None:
        table, shifted = study.table, None
        names = list(study.wishes.groups or ())
        if not names and cls.kind in study.wishes.kinds:
            names, shifted = evident(table, study.wishes.condition, study.knowledge)
        if not names:
            return None
        levels = tuple(len(np.unique(table.labels[name].codes)) for name in names)
        if table.rows - sum(levels) < 3:
            raise InputError(
                f"group {listing(names)} has {sum(levels):,} groups in {table.rows:,} rows, which "
                "leaves too little to compare within them."
            )
        # A site's edges would add one to the rank, and so break a cap.
        capped = not isinstance(getattr(study.method, "rank", "auto"), str)
        shown = set() if capped else set(study.nominal) - set(study.knowledge.leaves)
        means = shifts_of(table, names) if shown.intersection(names) else {}
        sites = {name: means[name] for name in names if name in shown}
        alone = int((self_share(table, names) == 1).sum())
        return cls(tuple(names), levels, shifted, alone, sites)

    def apply(self, study: Study) -> Study:
        table, share = centred(study.table, self.names), self_share(study.table, self.names)
        # A row of a small group has lost more of its variance to the group's mean.
        stretch, mean = 1 / np.sqrt(np.where(share < 1, 1 - share, 1)), study.moments.mean
        table = table.mapped_by_row(lambda rows, block: mean + block * stretch[rows, None])
        table = table.only_rows(share < 1) if self.alone else table
        table = table.labelling(self.names, "identifier", "groups").using(self.names)
        return study.holding(table, (study.table.rows - sum(self.levels) + 1) / table.rows)

    def describe(self) -> Adjustment:
        groups = zip(self.names, self.levels, strict=True)
        done = " and ".join(f"{name!r} ({levels:,} groups)" for name, levels in groups)
        why = "as asked"
        if self.shifted is not None:
            why = f"since {self.shifted:,} of the variables differ between them"
        reason = f"Compared rows only within each {done}, {why}. "
        if self.alone:
            reason += f"Left out {self.alone:,} rows that are alone in theirs. "
        if self.sites:
            reason += (
                f"The graph shows {listing(self.sites)} as a cause of what it shifts; if its "
                "groups are experiments, name it as the condition. "
            )
        return Adjustment(self.kind, list(self.names), reason + "Undo with group=0.")

    def clusters(self, study: Study) -> Ints | None:
        if self.levels[0] < SUBJECTS_FROM:
            return None
        return codes_of(study.table.labels[self.names[0]])
