"""A table over a whole matrix, and labels from what a file says of its samples."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lowrankdag import limits
from lowrankdag.errors import InputError
from lowrankdag.tables.reading.assemble import unique_names
from lowrankdag.tables.reading.blocks import Texts
from lowrankdag.tables.reading.columns import LARGEST
from lowrankdag.tables.reading.gap_codes import with_codes_as_gaps
from lowrankdag.tables.reading.levels import Levels
from lowrankdag.tables.reading.request import Request
from lowrankdag.tables.repeats import counted_out
from lowrankdag.tables.stores import MatrixRows
from lowrankdag.tables.table import ON_REQUEST, Table

GENE = "Gene Expression"
FACTS = "facts about the samples, for group or condition"


class Matrix(NamedTuple):
    values: Any
    columns: Sequence[str] | None = None
    rows: Sequence[str] | None = None
    facts: Mapping[str, Any] = {}  # Of the rows: Texts or, for numbers, a function that gives them.
    kinds: Sequence[str] = ()  # Of the columns: 10x's feature types.
    aliases: Sequence[Sequence[str]] = ()
    fixed: bool = False  # The format says which side has the genes.


def table_over(matrix: Matrix, transpose: bool, request: Request, notices: list[str]) -> Table:
    from scipy import sparse

    values, columns, rows, facts, kinds, aliases, fixed = matrix
    if transpose and not fixed:
        values, columns, rows, facts, kinds, aliases = values.T, rows, columns, {}, (), ()
    if getattr(values, "ndim", 0) != 2 or values.dtype.kind not in "biuf":
        raise InputError("The matrix must have two dimensions and hold real numbers.")
    limits.check_columns(values.shape[1])
    limits.check_sides(values.shape)
    dense = isinstance(values, np.ndarray)
    values = np.asarray(values) if dense else sparse.csr_array(values)
    names = unique_names(columns or [str(j) for j in range(values.shape[1])], notices)
    unwanted = set(request.excluded) - set(names)
    chosen = np.array([name not in unwanted for name in rows or ()] or [True] * values.shape[0])
    unwanted &= set(rows or ())
    kept = request.less(unwanted, facts).kept(names)

    source = MatrixRows(values, np.arange(values.shape[0]))
    table = Table(tuple(names), values.shape[0], source, tuple(names), sparse=not dense)
    table = table.without({name: ON_REQUEST for name in names if name not in kept})
    if GENE in kinds and request.chosen is None:  # Antibodies and guides are counted otherwise.
        others = ((name, kind) for name, kind in zip(names, kinds, strict=True) if kind != GENE)
        table = table.without({x: f"{kind}, not genes" for x, kind in others if x in kept})
    table = with_facts(with_aliases(table, aliases), facts, request, notices)
    table = with_codes_as_gaps(table, request.gap_numbers, ())
    table = counted_out(table.only_rows(chosen) if unwanted else table, request.counts)
    ends = table.summary.lowest, table.summary.highest
    if (too_large := (ends[0] < -LARGEST) | (ends[1] > LARGEST)).any():
        name = table.names[too_large.argmax()]
        raise InputError(f"Column {name!r} has a cell that is infinite or too large to square.")
    table = table.labelling([x for x in request.nominal if x in kept], "nominal", "categories")
    return table.labelling([x for x in request.labels if x not in facts], "identifier", "labels")


def with_aliases(table: Table, aliases: Sequence[Sequence[str]]) -> Table:
    others = dict(zip(table.input_names, zip(*aliases, strict=True), strict=False))
    return table.changed(aliases=others) if others else table


def with_facts(table: Table, facts: Mapping[str, Any], request: Request, notes: list[str]) -> Table:
    """Those that group the rows, and those that are asked for. None is a variable."""
    labels, variables = {}, set(table.input_names)
    for name, fact in facts.items():
        asked = name in request.labels
        if name in variables and asked:
            raise InputError(f"{name!r} is both a variable and a fact about the samples.")
        offered = isinstance(fact, Texts) and name not in request.excluded
        if name in variables or not (asked or offered):
            continue
        fact = fact if isinstance(fact, Texts) else fact()
        levels = Levels("identifier", request.gaps_in_text)
        codes = levels.compact(levels.coded(fact, np.ones(len(fact.codes), bool)))
        found = levels.settle(name, codes, notes)[0]
        if found and (asked or (found.repeats and len(found.levels) > 1)):
            labels[name] = found
    table = table.changed(
        labels={**table.labels, **labels}, input_names=(*table.input_names, *labels)
    )
    return table.knowing(dict.fromkeys(labels, FACTS))
