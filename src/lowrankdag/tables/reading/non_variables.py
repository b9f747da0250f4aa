"""The columns that cannot be variables: empty, constant, or there to number or time the rows."""

import re
from collections.abc import Collection

import numpy as np

from lowrankdag.errors import listing
from lowrankdag.tables.names import (
    names_a_counter,
    names_a_tally,
    names_an_identifier,
    names_subjects,
    words_of,
)
from lowrankdag.tables.stamps import EPOCHS
from lowrankdag.tables.table import Labels, Table

LEAST_COUNTER_ROWS = 10
LEAST_VALUES = 5
_DATE = re.compile(r"date|datetime|timestamp")
_TIME = re.compile(r"\b(date|datetime|time|timestamp)\b")
_STEPS = re.compile(r"t|(time)?step|tick|second|minute|hour|day|week|month|quarter|year")
_EPOCH = re.compile(r"(.* )?(ts|time|timestamp|epoch|unix|utc|at)( (s|ms|us|ns))?")
_MAY_TIME = re.compile("date|time|ts|epoch|unix|utc|at", re.IGNORECASE)


def without_non_variables(table: Table, keep: Collection[str]) -> Table:
    """Those in ``keep`` were asked for by name, so they are not taken for identifiers or dates."""
    if table.rows < 2 or not table.real_rows:
        return table
    summary, reasons, counters = table.summary, {}, list[str]()
    labels = {x: it for x, it in table.labels.items() if table.set_aside.get(x) != "constant"}
    keep, span = set(keep), summary.highest - summary.lowest
    rounding = 4 * np.spacing(np.abs(np.nan_to_num(summary.lowest, posinf=0)))
    flat = (span <= rounding) | (span < 1e-150)
    scarce = (summary.observed < LEAST_VALUES) & (2 * summary.observed < table.rows)
    counts_rows = summary.whole & (span == table.rows - 1) & (table.rows >= LEAST_COUNTER_ROWS)
    for j, name in enumerate(table.names):
        if not summary.observed[j]:
            reasons[name] = "empty"
        elif scarce[j]:
            reasons[name] = f"fewer than {LEAST_VALUES} values"
        elif flat[j]:
            reasons[name] = "constant"
        elif name in keep or name in table.labels:
            continue
        elif names_a_tally(name) or (name == "ambiguous" and "no_feature" in table.names):
            reasons[name] = "tallies of reads, not genes"
        elif summary.whole[j] and span[j] > 1 and names_an_identifier(name):
            found = Labels.of_numbers(table.columns([name])[:, 0], "identifier")
            if names_subjects(name) or not found.repeats:
                reasons[name] = "identifiers"
                labels |= {name: found} if found.repeats else {}
        elif counts_rows[j] and len(counters) < 12 and _is_sorted(table, name, strictly=True):
            if names_a_counter(name):
                reasons[name] = "identifiers"
            elif _TIME.search(words_of(name)) or _STEPS.fullmatch(words_of(name)):
                reasons[name] = "dates"
            else:
                counters.append(name)
        elif _MAY_TIME.search(name) and _times_the_rows(table, name, summary.lowest[j]):
            reasons[name] = "dates"
    dates = (name for name, reason in reasons.items() if reason == "dates")
    labels |= {name: Labels.of_numbers(table.columns([name])[:, 0], "time") for name in dates}
    if counters:
        table = table.noting(
            f"Kept {listing(counters)}, which goes in steps of 1 from row to row. Exclude it if "
            "it only numbers the rows."
        )
    return table.changed(labels=labels).without(reasons)


def _times_the_rows(table: Table, name: str, lowest: float) -> bool:
    words = words_of(name)
    if _DATE.fullmatch(words) or (_EPOCH.fullmatch(words) and lowest > EPOCHS[0]):
        return True
    return bool(_TIME.search(words) and _is_sorted(table, name))


def _is_sorted(table: Table, name: str, strictly: bool = False) -> bool:
    steps = np.diff(table.subsample(table.rows if strictly else 100_000).columns([name])[:, 0])
    return bool(((steps >= 0).all() or (steps <= 0).all()) and (steps.all() or not strictly))
