"""What the columns say of each row's condition, and which label is the control's."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from lowrankdag.errors import InputError, listing
from lowrankdag.exchange.target_files import matching
from lowrankdag.tables.table import JOINT, Labels, Table

MAX_DOSES = 12
_PLAIN = r"(neg(ative)?.?)?(control|ctrl)s?|non.?target(ing)?|scrambled?|vehicle|dmso|mock"
_WORDS = (
    rf"{_PLAIN}|(neg(ative)?.?)?ctls?|ref(erence)?|base(line)?|obs(ervational)?|wt|wild.?type|ntc?"
    r"|untreated|unperturbed|unstim(ulated)?|placebo|none|normal|before|healthy|sham|saline"
)
_PATTERNS = (  # The least clear first. Only a plain word may touch its number: WT1 is a gene.
    r"0+(\.0*)?\s*([a-zµμ%/]*)",
    rf"(si|sh|sg)?[\W_]?(({_WORDS})([\W_]+\d.*)?|({_PLAIN})\d+)|.*[^\W_][ _-](control|ctrl)",
    _WORDS,
)


def condition_names(given: Any) -> tuple[str, ...]:
    names = [] if given is None else [given] if isinstance(given, str) else given or [given]
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"condition must be a column's name or a list of names, not {given!r}.")
    return tuple(dict.fromkeys(names))


def control_score(label: str) -> int:
    """How clearly the label names a control: by a dose of zero, a word with an affix, or a word."""
    return sum(
        max(k * bool(re.fullmatch(it, part.strip(), re.I)) for k, it in enumerate(_PATTERNS, 1))
        for part in label.split(JOINT)
    )


def with_conditions(
    table: Table, columns: Sequence[str], control: str | None, kept: Collection[str | None]
) -> Table:
    """With whole conditions as the labels of the first of these columns.

    A dose that varies within them is part of them too, unless it is to be ``kept`` as a variable.
    """
    if not columns:
        return table
    joined = Labels.joined([table.labels[name] for name in columns])
    if doses := [name for name in _doses(table, joined, control) if name not in kept]:
        table = table.labelling(doses, "identifier", "labels").noting(
            f"Took {listing(doses)} for a dose, and so for part of the condition: it has few "
            "values, and is zero in the control alone. To pool the doses, exclude it."
        )
        joined = Labels.joined([joined, *(table.labels[name] for name in doses)])
    parts = (*columns, *doses)
    labels = {name: it for name, it in table.labels.items() if name not in parts}
    sources = {columns[0]: parts} if parts[1:] else {}
    return table.changed(labels=labels | {columns[0]: joined}, parts=sources).using(parts)


def _doses(table: Table, conditions: Labels, control: str | None) -> Iterator[str]:
    levels = conditions.levels
    controls = matching(control, levels) if control else filter(control_score, levels)
    treated = ~np.isin(conditions.codes, list(map(levels.index, controls)))
    if treated.all():
        return
    steps = (np.diff(np.sort(table.sample(100), axis=0), axis=0) > 0).sum(axis=0)
    few = sorted(np.array(table.names)[steps < MAX_DOSES].tolist())
    for name, values in zip(few, table.columns(few).T if few else (), strict=True):
        if np.array_equal(values > 0, treated) and len(np.unique(values)) <= MAX_DOSES:
            pairs = np.unique([values[treated], conditions.codes[treated]], axis=1)
            if len(pairs.T) > len(np.unique(pairs[1])):
                yield name
