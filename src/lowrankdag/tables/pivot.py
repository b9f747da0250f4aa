"""From a long table, with a row for each reading, to one with a column for each variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lowrankdag import limits
from lowrankdag.errors import InputError, counted, listing, suggestion
from lowrankdag.tables.stores import in_even_blocks
from lowrankdag.tables.table import Table


def pivot_columns(pivot: Any) -> tuple[str, str]:
    if not isinstance(pivot, list | tuple) or len(pivot) != 2 or pivot[0] == pivot[1]:
        raise InputError(
            f"pivot must be two columns, of the variables' names and of their values: {pivot!r}."
        )
    return str(pivot[0]), str(pivot[1])


def pivoted(table: Table, variable: str, value: str) -> Table:
    """A row is told by its stamp and its labels, but for those that only describe the variable."""
    if value not in table.names:
        hint = suggestion(value, table.names)
        raise InputError(f"pivot names {value!r}, which is not a column of numbers.{hint}")
    codes, names, _ = table.labels[variable]
    if (codes < 0).any():
        raise InputError(f"{variable!r} names no variable in data row {codes.argmin() + 1}.")
    keys = {
        name: labels
        for name, labels in table.labels.items()
        if len(np.unique([codes, labels.codes], axis=1).T) > len(names)
    }
    _check_names(names, list(keys), variable)
    rows = np.array([labels.codes for labels in keys.values()], np.int64)
    _, first, row = np.unique(rows, axis=1, return_index=True, return_inverse=True)
    row, first = np.argsort(np.argsort(first))[row], np.sort(first)  # In the order met.
    if len(first) * len(names) > limits.MADE_CELLS:
        raise limits.past("The table that pivot makes", limits.MADE_CELLS, "cells")
    _, once = np.unique(row * len(names) + codes, return_index=True)
    for again in np.setdiff1d(np.arange(table.rows), once)[:1]:
        raise InputError(
            f"Data row {again + 1} is a second value of {names[codes[again]]!r} for the same "
            f"{listing(keys)}. Remove it, or name a column that tells them apart as the group."
        )
    values = np.full((len(first), len(names)), np.nan)
    values[row, codes] = table.columns([value])[:, 0]
    others = [name for name in table.input_names if name not in (variable, value, *keys)]
    notice = f"Made {counted(len(names), 'column')} of {value!r}, one for each {variable!r}."
    return Table(
        names,
        len(first),
        lambda: in_even_blocks([values]),
        (*keys, *names),
        {name: table.set_aside.get(name, "labels") for name in keys},
        (*table.notes, notice + f" Not used: {listing(others)}." * bool(others)),
        {name: labels._replace(codes=labels.codes[first]) for name, labels in keys.items()},
    )


def _check_names(names: Sequence[str], keys: Sequence[str], variable: str) -> None:
    limits.check_columns(len(names))
    if not keys:
        raise InputError(
            "pivot needs a column of times or labels that says which rows go together."
        )
    if both := [name for name in keys if name in names]:
        raise InputError(f"{listing(both)} is both a column and a value of {variable!r}.")
