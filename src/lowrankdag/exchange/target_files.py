"""What the user knows of an experiment: each condition's targets, as a mapping or a file."""

import csv
import io
import os
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from lowrankdag.errors import InputError
from lowrankdag.files import PathLike, reading_text
from lowrankdag.tables.names import read_name
from lowrankdag.tables.reading.cells import spelled
from lowrankdag.tables.spellings import meaning

HEADERS = ("condition", "target")


def read_targets(given: Any, labels: Collection[str] = ()) -> dict[str, list[str]]:
    """A condition may be spelled otherwise than among the table's ``labels``, as 1 for 1.0."""
    alike: dict[object, list[str]] = {}
    for label in labels:
        alike.setdefault(_meaning(label), []).append(label)
    targets: dict[str, set[str]] = {}
    for label, name in _pairs(given):
        found = alike.get(_meaning(label := _text(label)), [])
        targets.setdefault(found[0] if len(found) == 1 else label, set()).add(_text(name))
    return {label: sorted(names) for label, names in sorted(targets.items())}


def _meaning(label: str) -> object:
    found = meaning(label.removesuffix(" 00:00:00"))
    return {"false": 0, "true": 1}.get(str(found), found)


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


def _text(name: Any) -> str:
    if not isinstance(name, str | int | float | np.number | np.bool_):
        raise InputError(f"targets must hold names, not {name!r}.")
    return str(spelled(name))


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
