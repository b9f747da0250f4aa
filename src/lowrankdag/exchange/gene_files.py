"""The files of gene network tools: a list of regulators in, a ranking out."""

import csv
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lowrankdag.errors import InputError
from lowrankdag.exchange.tables_out import csv_text, separator_for
from lowrankdag.files import PathLike, reading_text, write_whole
from lowrankdag.findings.tables import Candidate
from lowrankdag.knowledge import ColumnFinder
from lowrankdag.tables.names import read_name
from lowrankdag.tables.reading.cells import tidy

PYSCENIC_COLUMNS = ("TF", "target", "importance")


def read_regulators(
    given: Any, columns: Collection[str], aliases: Mapping[str, Sequence[str]] = {}
) -> list[str]:
    """The names in a list, or in a file that has one or more on each line."""
    if isinstance(given, str | os.PathLike):
        with reading_text(given) as text:
            present, find = set(columns), ColumnFinder(columns, aliases)
            lines = [_as_read(line, present) for line in text.splitlines()]
        given = [name for line in lines if line for name in _names_in(line, present, find)]
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError(f"regulators must be a list of names or a file of them, not {given!r}.")
    names = list(given)
    for name in names:
        if isinstance(name, bool) or not isinstance(name, str | int | np.integer):
            raise InputError(f"regulators must hold names, not {name!r}.")
    if not names:
        raise InputError("regulators is empty, so no variable could be a parent.")
    return sorted(set(map(str, names)))


def _as_read(text: str, columns: Collection[str]) -> str:
    """A name as a table's header would have given it, unless it is a column as it stands."""
    return text.strip() if text.strip() in columns else read_name(tidy(text))


def _names_in(line: str, columns: Collection[str], find: ColumnFinder) -> list[str]:
    if find(line) or line.startswith("#"):
        return [line] * bool(find(line))
    separator = next((each for each in "\t,;" if each in line), " ")
    try:
        cells = [_as_read(cell, columns) for cell in next(csv.reader([line], delimiter=separator))]
    except csv.Error as error:
        raise InputError(f"It is not a list of names: {error}.") from None
    found = list({tuple(find(cell)): cell for cell in cells if find(cell)}.values())
    # In a table the other cells describe the regulator; in a list on one line they are more.
    return cells if len(found) > 1 else found or cells[:1]


def write_ranking(path: PathLike, links: Sequence[Candidate]) -> None:
    write_whole(path, csv_text([PYSCENIC_COLUMNS, *links], separator_for(path)))
