"""From a source's blocks to a table of the columns that were asked for."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from lowrankdag import limits
from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import InputError, listing
from lowrankdag.tables.reading.blocks import Reading, Source
from lowrankdag.tables.reading.censoring import BOUNDS, with_bounds_filled
from lowrankdag.tables.reading.columns import Column, Columns
from lowrankdag.tables.reading.gap_codes import with_codes_as_gaps, with_likely_codes_as_gaps
from lowrankdag.tables.reading.request import Request
from lowrankdag.tables.repeats import counted_out, evened
from lowrankdag.tables.stores import RowStore, in_even_blocks
from lowrankdag.tables.table import ON_REQUEST, Labels, Table


def assemble(source: Source, request: Request, reading: Reading) -> Table:
    names = unique_names(source.names, reading.notices)
    columns, store = Columns(source.names, names, request, reading), RowStore()
    kept, wanted = columns.kept, columns.wanted
    for block in in_even_blocks(map(columns.read, source.blocks)):
        store.append(block)

    seen = {names[j]: column for j, column in sorted(columns.seen.items()) if names[j] in kept}
    texts = {name: column for name, column in seen.items() if column.numeric is False}
    units = {name: column.unit for name, column in seen.items() if column.unit} | columns.units
    table = Table(tuple(names[j] for j in wanted), columns.rows, store, tuple(names), units=units)
    table = _carrying_bounds(table, seen)
    index = columns.index.compact(np.concatenate([[], *columns.index_codes]))
    if columns.index.dates and len(index) == table.rows:
        name = source.index_name if source.index_name not in ("", *names) else "the index"
        dates = cast(Labels, columns.index.settle(name, index, [])[0])
        table = replace(table, labels={**table.labels, name: dates})
    unnamed = len(names) > 1 and not source.names[0] and request.chosen is None
    is_dated = names[0] in texts and texts[names[0]].levels.dates
    if unnamed and names[0] in kept - request.kinds.keys() and not is_dated:
        table = table.without({names[0]: "row names"})
        texts.pop(names[0], None)
    table = with_codes_as_gaps(table, request.gap_numbers, texts)
    measured = np.flatnonzero([name not in texts for name in table.names])
    if not (observations := columns.summaries.observations(table, measured, reading)).all():
        table = evened(table.only_rows(observations))
    if request.counts in texts:
        raise InputError(f"counts names {request.counts!r}, which does not hold numbers.")
    table = _with_labels(counted_out(table, request.counts), texts, reading.notices)
    if request.guess_gaps:
        table = with_likely_codes_as_gaps(table)
    table = with_bounds_filled(table, reading.decimal or ".")
    return table.knowing({name: ON_REQUEST for name in names if name not in kept})


def unique_names(names: Sequence[str], notices: list[str]) -> list[str]:
    limits.check_columns(len(names))
    limits.check_names(names)
    taken, unique, renamed = set(names), dict[str, None](), []
    numbers: dict[str, Iterator[int]] = {}
    for j, name in enumerate(names, 1):
        if not name or name in unique:
            suffixes = numbers.setdefault(name, itertools.count(2))
            options = (f"{name} ({k})" for k in suffixes) if name else [f"column {j}"]
            name = next((new for new in options if new not in taken), f"unnamed column {j}")
            renamed += [name] * bool(names[j - 1])
        taken.add(name)
        unique[name] = None
    notices += [f"Numbered the repeated names: {listing(renamed)}."] * bool(renamed)
    return list(unique)


def _carrying_bounds(table: Table, seen: dict[str, Column]) -> Table:
    labels = {}
    for name, column in seen.items():
        if column.censored:
            codes = np.full(table.rows, -1)
            for rows, found in column.censored:
                codes[rows] = found
            labels[BOUNDS + name] = Labels.of(codes, list(column.bounds), "nominal")
    return replace(table, labels=labels)


def _with_labels(table: Table, texts: dict[str, Column], notices: list[str]) -> Table:
    """Give text its final codes, which the order of the rows does not decide."""
    places = {name: j for j, name in enumerate(table.names) if name in texts}
    found: dict[str, list[Ints]] = {name: [] for name in places if not texts[name].levels.unusable}
    for block in table.blocks() if found else ():
        for name, parts in found.items():
            parts.append(texts[name].levels.compact(block[:, places[name]]))
    labels, reasons, recodings = dict(table.labels), {}, {}
    for name, j in places.items():
        codes = np.concatenate([np.empty(0, np.int8), *found.pop(name, [])])
        settled, reason, values = texts[name].levels.settle(name, codes, notices)
        if settled:
            labels[name] = settled
        if reason:
            reasons[name] = reason
        elif settled:
            recodings[j] = values

    def recoded(block: Floats) -> Floats:
        block = block.copy()
        for j, values in recodings.items():
            block[:, j] = values[np.nan_to_num(block[:, j], nan=-1).astype(int)]
        return block

    return (table.mapped(recoded) if recodings else table).changed(labels=labels).without(reasons)
