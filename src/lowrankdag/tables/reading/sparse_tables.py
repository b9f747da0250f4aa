"""A table over a whole matrix, and labels from what a file says of its samples."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lowrankdag.errors import InputError
from lowrankdag.tables.reading.assemble import Request, counted_out, unique_names
from lowrankdag.tables.reading.blocks import Texts
from lowrankdag.tables.reading.columns import LARGEST
from lowrankdag.tables.reading.gap_codes import with_codes_as_gaps
from lowrankdag.tables.reading.levels import Levels
from lowrankdag.tables.stores import MatrixRows
from lowrankdag.tables.table import ON_REQUEST, Labels, Table

if TYPE_CHECKING:
    from lowrankdag.tables.reading.whole_matrices import Matrix

FACTS = "facts about the samples, for group or condition"


def table_over(matrix: "Matrix", transpose: bool, request: Request, notices: list[str]) -> Table:
    from lowrankdag.tables.reading.whole_matrices import checked

    values, columns, rows, facts, genes_in_rows = matrix
    if transpose or genes_in_rows:
        values, columns, rows, facts = values.T, rows, columns, {}
    values = checked(values)
    names = unique_names(columns or [str(j) for j in range(values.shape[1])], notices)
    unwanted = set(request.excluded) - set(names)
    chosen = np.array([name not in unwanted for name in rows or ()] or [True] * values.shape[0])
    unwanted &= set(rows or ())
    request = replace(request, excluded=[x for x in request.excluded if x not in unwanted])
    kept = without_facts(request, facts).kept(names)

    source = MatrixRows(values, np.arange(values.shape[0]))
    dense = isinstance(values, np.ndarray)
    table = Table(tuple(names), values.shape[0], source, tuple(names), sparse=not dense)
    table = table.without({name: ON_REQUEST for name in names if name not in kept})
    table = with_codes_as_gaps(with_facts(table, facts, request), request.gap_numbers, ())
    table = counted_out(table.only_rows(chosen) if unwanted else table, request.counts)
    ends = table.summary.lowest, table.summary.highest
    if (too_large := (ends[0] < -LARGEST) | (ends[1] > LARGEST)).any():
        name = table.names[too_large.argmax()]
        raise InputError(f"Column {name!r} has a cell that is infinite or too large to square.")
    table = table.labelling([x for x in request.nominal if x in kept], "nominal", "categories")
    return table.labelling([x for x in request.labels if x not in facts], "identifier", "labels")


def without_facts(request: Request, facts: Mapping[str, Any]) -> Request:
    """What it says of the table's own columns."""
    labels, excluded = (
        [x for x in xs if x not in facts] for xs in (request.labels, request.excluded)
    )
    return replace(request, labels=labels, excluded=excluded)


def with_facts(table: Table, facts: Mapping[str, Any], request: Request) -> Table:
    """Those that group the rows, and those that are asked for. None is a variable."""
    labels, variables = {}, set(table.input_names)
    for name, fact in facts.items():
        asked = name in request.labels
        if name in variables and asked:
            raise InputError(f"{name!r} is both a variable and a fact about the samples.")
        if name in variables or (name in request.excluded and not asked):
            continue
        if isinstance(fact, Texts):
            levels = Levels("identifier")
            codes = levels.coded(fact, np.ones(len(fact.codes), bool))
            found = levels.settle(name, levels.compact(codes))[0]
        else:
            found = Labels.of_numbers(fact, "identifier") if asked else None
        if found and (asked or (found.repeats and len(found.levels) > 1)):
            labels[name] = found
    table = table.changed(
        labels={**table.labels, **labels}, input_names=(*table.input_names, *labels)
    )
    return table.knowing(dict.fromkeys(labels, FACTS))
