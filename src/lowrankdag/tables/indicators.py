"""One-hot columns: the indicators of one category, which exclude each other by construction."""

import re
from collections.abc import Collection

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import listing
from lowrankdag.tables.table import Derived, Labels, Table

MOST_COLUMNS = 2000
SAMPLE_ROWS = 2000
LEAST_MEETINGS = 8  # Rows in which independent columns would both be 1.
REST = "(other)"  # The level whose indicator was dropped.
_SEPARATOR = re.compile(r"[_=:.\[ -]")


def with_indicators_joined(table: Table, named: Collection[str] = ()) -> Table:
    """Each set as one category, unless one of its columns is ``named`` by an option."""
    for members, codes in _sets(table) if table.categorical else ():
        prefix = _prefix(members)
        name = prefix.rstrip("_=:.[ -") or "/".join(members)
        if name in table.input_names or not set(members).isdisjoint(named):
            continue
        levels = [member.removeprefix(prefix) for member in members]
        levels += [REST] * bool((codes == len(levels)).any())
        ranks = np.append(np.argsort(np.argsort(levels)), -1)
        labels = {key: it for key, it in table.labels.items() if key not in members}
        labels[name] = Labels.of(ranks[codes], sorted(levels), "nominal")
        names = list(table.input_names)
        names.insert(min(map(names.index, members)), name)
        table = table.changed(labels=labels, input_names=tuple(names))
        table = table.without(
            dict.fromkeys(members, Derived(f"one-hot levels of {name!r}", [name]))
        )
        table = table.knowing({name: "categories"}).noting(
            f"Joined the one-hot columns {listing(members, 6)} into the category {name!r}. "
            "To keep them apart, name them in columns."
        )
    return table


def indicator_notices(table: Table) -> list[str]:
    return [
        f"{listing(members, 6)} look like one-hot columns of one category. Edges among them say "
        "only that they exclude each other; give the category as one column instead."
        for members, _ in _sets(table)
    ]


def _sets(table: Table) -> list[tuple[list[str], np.ndarray]]:
    """Each set's columns, and for each row the one that is 1: past the last if none, -1 if a gap.

    Columns that are never 1 together are a set if their names start alike, or if one always is 1.
    Otherwise they may be events that exclude each other for a reason, as some mutations do.
    """
    if table.sparse or not table.real_rows:
        return []
    summary = table.summary
    binary = np.flatnonzero(summary.whole & (summary.lowest == 0) & (summary.highest == 1))
    if not 2 <= len(binary) <= MOST_COLUMNS:
        return []
    flags = table.only_columns(sorted(table.names[j] for j in binary))
    ones = np.nan_to_num(flags.sample(SAMPLE_ROWS)).astype(np.float32)
    meetings = ones.T @ ones
    np.fill_diagonal(meetings, 0)
    groups: dict[tuple[int, str], list[int]] = {}
    for j, name in enumerate(flags.names):
        for mark in _SEPARATOR.finditer(name):
            groups.setdefault((mark.end(), name[: mark.end()]), []).append(j)
    candidates = [groups[key] for key in sorted(groups)]
    candidates += [np.flatnonzero(row == 0).tolist() for row in meetings]
    found, tried, taken = [], set(), set[int]()
    for group in ([j for j in each if j not in taken] for each in candidates):
        if len(group) < 2 or meetings[group[0], group].any() or tuple(group) in tried:
            continue
        tried.add(tuple(group))
        members = [flags.names[j] for j in group]
        shares = ones[:, group].mean(axis=0)
        expected = len(ones) * (shares.sum() ** 2 - shares @ shares) / 2
        is_whole = len(group) > 2 and ones[:, group].any(axis=1).mean() > 0.5
        is_named = bool(_prefix(members)) and expected >= LEAST_MEETINGS
        if not (is_whole or is_named) or meetings[np.ix_(group, group)].any():
            continue
        codes = np.concatenate(list(map(_codes, flags.only_columns(members).blocks())))
        # Of two that always add up to 1, one is set aside as a copy.
        has_rest = bool((codes == len(group)).any())
        if (codes >= -1).all() and (is_named if has_rest else len(group) > 2):
            found.append((members, codes))
            taken.update(group)
    return found


def _codes(block: Floats) -> np.ndarray:
    """With -2 for a row in which several are 1."""
    count = (block == 1).sum(axis=1)
    rest = np.where(np.isnan(block).any(axis=1), -1, block.shape[1])
    return np.select([count > 1, count == 1], [-2, (block == 1).argmax(axis=1)], rest)


def _prefix(names: list[str]) -> str:
    """What they all start with, up to a separator."""
    starts = ["", *(names[0][: mark.end()] for mark in _SEPARATOR.finditer(names[0]))]
    return max((x for x in starts if all(name.startswith(x) for name in names)), key=len)
