"""What the user knows of an experiment: each condition's targets, as a mapping or a file."""

import csv
import io
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lowrankdag.errors import InputError
from lowrankdag.files import PathLike, reading_text
from lowrankdag.tables.names import read_name
from lowrankdag.tables.reading.cells import spelled
from lowrankdag.tables.spellings import meaning
from lowrankdag.tables.table import JOINT

HEADERS = ("condition", "target")


def read_targets(given: Any, labels: Sequence[str] = ()) -> dict[str, list[str]]:
    """A condition may be spelled otherwise than among the table's ``labels``, as 1 for 1.0."""
    targets: dict[str, set[str]] = {}
    for label, name in _pairs(given):
        found = matching(label := label_text("targets", label), labels)
        own = targets.setdefault(found[0] if len(found) == 1 else label, set())
        own.add(label_text("targets", name))
    return {label: sorted(names) for label, names in sorted(targets.items())}


def matching(name: str, labels: Sequence[str]) -> list[str]:
    """The label itself; or the one that means the same, as 1.0 does 1; or all with such parts."""
    if name in labels:
        return [name]
    wanted = _meanings(name)
    if same := [label for label in labels if _meanings(label) == wanted]:
        return same * (len(same) == 1)
    return [label for label in labels if {*wanted} <= {*_meanings(label)}]


def _meanings(label: str) -> list[object]:
    found = (meaning(part.removesuffix(" 00:00:00")) for part in label.split(JOINT))
    return [{"false": 0, "true": 1}.get(str(it), it) for it in found]


def label_text(option: str, label: Any) -> str:
    """A tuple has a part for each column of the condition."""
    if isinstance(label, tuple | list) and label:
        return JOINT.join(label_text(option, part) for part in label)
    if not isinstance(label, str | int | float | np.number | np.bool_):
        raise InputError(f"{option} must hold names, not {label!r}.")
    return str(spelled(label))


def _pairs(given: Any) -> Iterable[tuple[Any, Any]]:
    if isinstance(given, str | os.PathLike):
        return _pairs_in(given)
    if hasattr(given, "columns") and set(HEADERS) <= set(given.columns):
        return zip(given["condition"], given["target"], strict=True)
    if not isinstance(given, Mapping):
        raise InputError(f"targets must map conditions to columns, or be a file; not {given!r}.")
    return ((label, name) for label, names in given.items() for name in _each(names))


def _each(names: Any) -> Iterable[Any]:
    """A lone name stands for a list of one."""
    return names if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _pairs_in(path: PathLike) -> list[tuple[str, str]]:
    """Each line has a condition and then its targets, or fills the columns that a header names."""
    with reading_text(path) as text:
        text = text.lstrip("\r\n")
        separator = max("\t;,", key=text.partition("\n")[0].count)
        try:
            lines = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
            rows = [[cell.strip() for cell in row] for row in lines if any(map(str.strip, row))]
        except csv.Error as error:
            raise InputError(f"It is not a table of conditions and targets: {error}.") from None
        if not rows or len(rows[0]) < 2:
            raise InputError("It must have a condition and a target on each line.")
    header = [cell.lower().removesuffix("s") for cell in rows[0]]
    if set(HEADERS) <= set(header):
        places = [header.index(name) for name in HEADERS]
        rows = [[row[j] for j in places] for row in rows[1:] if len(row) > max(places)]
    return [(read_name(label), read_name(name)) for label, *names in rows for name in names if name]
