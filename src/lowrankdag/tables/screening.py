"""Finding the columns that cannot be variables: labels, constants and exact copies."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from lowrankdag.errors import listing
from lowrankdag.tables.moments import Moments
from lowrankdag.tables.names import names_an_identifier, names_subjects, words_of
from lowrankdag.tables.table import Labels, Table

DEPENDENT = 1e-13  # A column with less of its variance left is rounding error.
LEAST_COUNTER_ROWS = 10
_DATE = re.compile(r"date|datetime|timestamp")
_TIME = re.compile(r"\b(date|datetime|time|timestamp)\b")


def without_labels(table: Table, keep: Collection[str]) -> Table:
    """Set aside the empty and constant columns, and those that number or time the rows."""
    if table.rows < 2:
        return table
    summary, reasons, subjects = table.summary, {}, []
    start = table.first_rows(1000)
    steps = np.diff(start, axis=0)
    sorted_by = np.asarray((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0))
    span = summary.highest - summary.lowest
    counter = (np.abs(steps) == 1).all(axis=0) & (span == table.rows - 1) & summary.whole
    flat = span <= 4 * np.spacing(np.abs(np.nan_to_num(summary.lowest, posinf=0)))
    for j, name in enumerate(table.names):
        words = words_of(name)
        if not summary.observed[j]:
            reasons[name] = "empty"
        elif flat[j] or span[j] < 1e-150:
            reasons[name] = "constant"
        elif name in keep or name in table.labels:
            continue
        elif summary.whole[j] and span[j] > 1 and names_subjects(name):
            reasons[name] = "identifiers"
            subjects.append(name)
        elif (counter[j] and table.rows >= LEAST_COUNTER_ROWS) or (
            names_an_identifier(name)
            and summary.whole[j]
            and (words.endswith("id") or len(np.unique(start[:, j])) == len(start))
        ):
            reasons[name] = "identifiers"
        elif _DATE.fullmatch(words) or (_TIME.search(words) and sorted_by[j]):
            reasons[name] = "dates"
    labels = dict(table.labels)
    for name in subjects:
        found = Labels.of_numbers(table.columns([name])[:, 0], "identifier")
        if found.repeats:
            labels[name] = found
    return (replace(table, labels=labels) if subjects else table).without(reasons)


def redundant_columns(table: Table, moments: Moments) -> dict[str, str]:
    """The columns that earlier ones determine exactly, each with the reason.

    With about as many columns as rows, all are dependent by chance, and only pairs are sought.
    """
    names, size = table.names, len(table.names)
    if table.has_gaps:
        # EM only creeps towards an exact dependence; the complete rows show it at once.
        complete = table.only_rows(table.complete)
        if complete.rows > size + 5:
            moments = Moments.of(complete.blocks())
    correlation = moments.correlation
    copies = np.triu(1 - correlation**2 < DEPENDENT, 1)
    sources = {int(j): [int(copies[:, j].argmax())] for j in np.flatnonzero(copies.any(axis=0))}
    kept = [j for j in range(size) if j not in sources]
    if len(kept) < moments.rows - 2:
        for j, others in _dependencies(correlation[np.ix_(kept, kept)]).items():
            sources[kept[j]] = [kept[k] for k in others]
    return {
        names[j]: f"determined exactly by {listing((names[k] for k in sources[j]), 6)}"
        for j in sorted(sources)
    }


def _dependencies(correlation: np.ndarray) -> dict[int, list[int]]:
    """Cholesky elimination in the columns' order, passing over those with no variance left."""
    size, found = len(correlation), {}
    try:
        if np.linalg.cholesky(correlation).diagonal().min() ** 2 > 1e4 * DEPENDENT:
            return {}
    except np.linalg.LinAlgError:
        pass
    inverse = np.zeros((size, size))  # Of the factor; its rows whiten the columns kept.
    for j in range(size):
        loadings = inverse[:j, :j] @ correlation[:j, j]
        slopes = loadings @ inverse[:j, :j]
        left = 1 - loadings @ loadings
        # Rounding error grows with the slopes.
        if left < DEPENDENT + 1e-15 * (slopes @ slopes):
            found[j] = np.flatnonzero(np.abs(slopes) > 1e-5 * np.abs(slopes).max()).tolist()
        else:
            inverse[j, :j], inverse[j, j] = -slopes / np.sqrt(left), 1 / np.sqrt(left)
    return found
