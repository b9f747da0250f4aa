"""Which of a table's labels become variables of the graph."""

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import counted, listing
from lowrankdag.stats.mixed import MAX_LEVELS, nominal_names
from lowrankdag.tables.table import Derived, Labels, Table

MAX_NUMERIC, MAX_VARIABLES = 500, 2000  # Past these, the search over mixed families is too slow.
MIN_VALUES = 5
COMPARED_FIRST = 200  # Rows, which tell most pairs of columns apart.


def with_categories(table: Table, refusal: str | None) -> Table:
    """The table with its nominal labels as variables, unless there is that reason against it.

    Then two-valued text stays among the numbers, and other text stays set aside.
    """
    if not (offered := _offered(table)) or refusal or _too_wide(table):
        return table
    table = table.without(dict.fromkeys(offered, "categories")).using(offered)
    unusable = _unusable(table, offered)
    labels = {name: it for name, it in table.labels.items() if name not in unusable}
    table = table.changed(labels=labels).without(unusable)
    return table.noting(*_notices(table))


def unused_categories(table: Table, refusal: str | None) -> list[str]:
    """A notice of the text that is neither a variable nor, in the end, a grouping."""
    if not refusal and _too_wide(table):
        refusal = (
            f"hub-search takes categories only beside at most {MAX_NUMERIC} numeric columns, "
            f"and {MAX_VARIABLES:,} in all"
        )
    left = [name for name in _offered(table) if name in table.set_aside]
    return [f"{refusal}. Not used: {listing(left)}."] * bool(refusal and left)


def _offered(table: Table) -> list[str]:
    labelled = (name for name in table.input_names if name in table.labels)
    return [name for name in labelled if table.labels[name].kind == "nominal" and table.categorical]


def _too_wide(table: Table) -> bool:
    offered = _offered(table)
    numeric = len(set(table.names).intersection(table.input_names) - set(offered))
    return numeric > MAX_NUMERIC or numeric + len(offered) > MAX_VARIABLES


def _unusable(table: Table, offered: list[str]) -> dict[str, str]:
    """Constants, and columns that are another one under other labels."""
    reasons: dict[str, str] = {}
    kept: dict[bytes, list[str]] = {}
    for name in offered:
        codes = table.labels[name].codes
        alike = kept.setdefault(_pattern(codes[:COMPARED_FIRST]), [])
        if len(np.unique(codes[codes >= 0])) < 2:
            reasons[name] = "constant"
        elif (codes >= 0).sum() < min(MIN_VALUES, table.rows):
            reasons[name] = "too few values"
        elif copied := _copied(table, codes, alike):
            reasons[name] = Derived(f"determined exactly by {copied!r}", [copied])
        else:
            alike.append(name)
    for name, start in zip(table.names, table.first_rows(COMPARED_FIRST).T, strict=True):
        alike = kept.get(_pattern(start), [])
        if alike and (copied := _copied(table, table.columns([name])[:, 0], alike)):
            reasons[name] = Derived(f"determined exactly by {copied!r}", [copied])
    return reasons


def _copied(table: Table, column: Floats | Ints, others: list[str]) -> str | None:
    return next((it for it in others if _pattern(table.labels[it].codes) == _pattern(column)), None)


def _pattern(column: Floats | Ints) -> bytes:
    """For each row, the first that has the same value."""
    _, first, places = np.unique(column, return_index=True, return_inverse=True)
    return first[places].tobytes()


def _notices(table: Table) -> list[str]:
    chosen = set(nominal_names(table))
    labels: dict[str, Labels] = {it: table.labels[it] for it in table.input_names if it in chosen}
    notices = [
        f"Took {counted(len(labels), 'column')} for categories: {listing(labels, 30)}. The weight "
        "of an edge at one is a strength from 0 to 1, with no sign. Undo with categorical=none."
    ] * bool(labels)
    if pooled := [name for name, it in labels.items() if len(it.levels) > MAX_LEVELS]:
        notices.append(f"Pooled the rarest levels, to leave {MAX_LEVELS}, in {listing(pooled)}.")
    missing = {name: count for name, it in labels.items() if (count := int((it.codes < 0).sum()))}
    if missing:
        worst = max(missing, key=missing.__getitem__)
        notices.append(
            f"Missing among the categories: {counted(sum(missing.values()), 'cell')}, most in "
            f"{worst!r} ({missing[worst]:,} of {table.rows:,}). The fitted graph imputed them."
        )
    return notices
