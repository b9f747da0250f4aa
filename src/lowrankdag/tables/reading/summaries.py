"""Rows that summarise other rows: means, totals and the like, wherever they stand.

A label alone does not settle it: SD is also a state, MAX a gene and "average" an opinion.
"""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.tables.names import may_name_a_summary, names_a_summary
from lowrankdag.tables.reading.blocks import Place, Reading, Texts
from lowrankdag.tables.table import Table

MOST_OF_A_LABEL = 2000  # More such rows are a category.
CHECKED_COLUMNS = 12
CHECKED_ROWS = 30_000
LAST_ROWS = 8  # Among which a summary without a label is sought.
LEAST_ROWS = 10
CLOSE, EXACT = 0.06, 0.006  # In standard deviations, with a label and without.


class Candidate(NamedTuple):
    row: int
    label: str
    place: str
    among_names: bool  # The other cells of its column are distinct, or empty.


@dataclass
class Summaries:
    """Collects the rows whose label may name a summary, and then decides."""

    found: dict[tuple[int, str], list[Candidate]] = field(default_factory=dict)
    categories: set[tuple[int, str]] = field(default_factory=set)

    def note(self, j: int, texts: Texts, kept: Bools, rows: Ints, place: Place) -> None:
        labels = [k for k, level in enumerate(texts.levels) if may_name_a_summary(level)]
        if not labels or texts.declared == "ordinal":
            return
        others = texts.codes[~np.isin(texts.codes, labels) & texts.where(bool)]
        among_names = len(np.unique(others)) == len(others)
        for k in labels:
            key, where = (j, texts.levels[k]), np.flatnonzero((texts.codes == k) & kept)
            known = self.found.setdefault(key, [])
            if (np.diff(where) == 1).any() or len(known) + len(where) > MOST_OF_A_LABEL:
                self.categories.add(key)
            if key not in self.categories:
                known += [
                    Candidate(int(rows[i]), key[1], place(i), among_names) for i in where.tolist()
                ]

    def observations(self, table: Table, measured: Ints, reading: Reading) -> Bools:
        """Which rows are not summaries. ``measured`` are the table's columns of numbers."""
        labelled = [each for key, each in self.found.items() if each and key not in self.categories]
        by_row = {each.row: each for each in itertools.chain(*labelled)}
        named = [each for each in labelled if names_a_summary(each[0].label)]
        telling = {one.row for each in named for one in each if one.among_names}
        single = {each[0].row for each in named if len(each) == 1}
        kept = np.ones(table.rows, bool)
        # The rows of a very long table are not held to check them; the labels must do.
        numbers = table.in_order(measured[:CHECKED_COLUMNS])
        values = numbers.values() if table.rows <= CHECKED_ROWS and len(measured) else None
        plain = ~np.isin(np.arange(table.rows), list(by_row))
        sure: set[int] = set()
        runs = list(_runs(sorted(by_row)))
        for k, run in enumerate(runs):
            before = runs[k - 1][-1] + 1 if k else 0
            after = runs[k + 1][0] if k + 1 < len(runs) else table.rows
            groups = slice(before, run[0]), slice(run[-1] + 1, after), plain
            at_an_end = run[0] == 0 or run[-1] == table.rows - 1
            if not telling.isdisjoint(run) or (at_an_end and not single.isdisjoint(run)):
                sure.update(run)
            elif values is not None:
                rest = (
                    values[group] for group in groups[: 3 if at_an_end or len(runs) < 10 else 2]
                )
                if any(_summarises(values[run], each, CLOSE, 2).any() for each in rest):
                    sure.update(run)
        for each in labelled:  # A label that is data in one place is data in all.
            kept[[one.row for one in each]] &= not sure.issuperset(one.row for one in each)
        for row in np.flatnonzero(~kept).tolist():
            reading.skip("summaries", by_row[row].place.__str__, by_row[row].label)
        if values is not None and kept.all():
            kept[table.rows - (count := _unlabelled(values)) :] = False
            if count:
                reading.notices.append(
                    f"Skipped the last {count} of the rows: means or totals of those above."
                )
        return kept


def _runs(rows: list[int]) -> Iterator[list[int]]:
    for _, run in itertools.groupby(enumerate(rows), lambda pair: pair[1] - pair[0]):
        yield [row for _, row in run]


def _statistics(values: Floats, kinds: int) -> Floats:
    """Each column's mean, sum and standard deviation; then its median, error and extremes."""
    with warnings.catch_warnings(action="ignore"):  # Of columns with no value.
        count, spread = (~np.isnan(values)).sum(axis=0), np.nanstd(values, axis=0, ddof=1)
        found = [mean := np.nanmean(values, axis=0), mean * count, spread]
        if kinds > 3:
            found += [np.nanmedian(values, axis=0), spread / count**0.5]
            found += [np.nanmin(values, axis=0), np.nanmax(values, axis=0)]
        return np.array(found)


def _summarises(
    rows: Floats, values: Floats, tolerance: float, least: int, kinds: int = 3
) -> Bools:
    """Which of the rows are, in all their cells, one of the first statistics of these values."""
    if len(values) < 3:
        return np.zeros(len(rows), bool)
    statistics = _statistics(values, kinds)
    judged = ~np.isnan(rows) & (statistics[2] > 0)
    near = np.abs(rows - statistics[:kinds, None]) <= tolerance * statistics[2]
    return (near | ~judged).all(axis=2).any(axis=0) & (judged.sum(axis=1) >= least)


def _unlabelled(values: Floats) -> int:
    """How many of the last rows are statistics of the rest, with a mean or a sum among them."""
    # Nearly every table fails this loose test, which is quick.
    head, last = values[:-LAST_ROWS], values[-LAST_ROWS:]
    if len(head) >= 100:
        mean, total, spread = _statistics(head, 3)
        reach = 2 * np.nan_to_num(np.abs(last)).sum(axis=0)
        like_a_mean = ~(np.abs(last - mean) > 0.3 * spread)
        like_a_sum = ~(np.abs(last - total) > reach - 2 * np.abs(last) + spread)
        if not (like_a_mean.all(axis=1) | like_a_sum.all(axis=1)).any():
            return 0
    for count in range(min(LAST_ROWS, len(values) - LEAST_ROWS), 0, -1):
        rows, rest = values[-count:], values[:-count]
        # The centre of a balanced design is its mean too, but is seldom run last and only once.
        if np.isin(rows[0], rest).all():
            continue
        if (
            _summarises(rows, rest, EXACT, 3, 2).any()
            and _summarises(rows, rest, EXACT, 3, 7).all()
        ):
            return count
    return 0
